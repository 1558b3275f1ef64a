// examples/live-stream: over a simulated link with a simulated clock, and once over loopback UDP.
import { expect, test } from 'vitest'
import { createAssembler, cut } from '../../examples/live-stream/frames.js'
import { createReceiver, REPORTS_A_SECOND } from '../../examples/live-stream/receiver.js'
import { createSender } from '../../examples/live-stream/sender.js'
import { launch } from '../support/disk.js'
import { seeded } from '../support/packet-link.js'
import { videoFrameSize, xorshift } from '../support/packet-loss.js'
import { fieldsOf } from '../support/packet-model.js'

const FRAMES_A_SECOND = 30
/** In frames, each way. */
const DELAY = 2
const noise = Buffer.from(seeded(1).bytes(60_000))

/** `carry(datagrams, second)` gives those that get through. Returns a function that sums up a span of seconds. */
function simulate(seconds, carry) {
  const [sender, receiver, random] = [createSender(), createReceiver(), xorshift(99)]
  const ticks = []
  for (let tick = 0; tick < seconds * FRAMES_A_SECOND; tick++) {
    const second = tick / FRAMES_A_SECOND
    const frame = noise.subarray(tick, tick + videoFrameSize(tick, random))
    const sent = sender.send(frame)
    const reports = tick % (FRAMES_A_SECOND / REPORTS_A_SECOND) === 0 ? [receiver.report()] : []
    ticks.push({ frame, sent, datagrams: carry(sent, second), reports: carry(reports, second), played: 0 })
    const due = ticks[tick - DELAY]
    if (!due) continue
    due.reports.forEach(sender.steer)
    for (const { frame } of due.datagrams.flatMap(receiver.receive)) {
      expect(frame.equals(due.frame)).toBe(true)
      due.played++
    }
  }
  return (from, to) => {
    const span = ticks.slice(from * FRAMES_A_SECOND, to * FRAMES_A_SECOND)
    const sent = span.flatMap(({ sent }) => sent)
    const parity = sent.filter((datagram) => fieldsOf(datagram).kind === 1).length
    return {
      parity: parity / (sent.length - parity),
      played: span.filter(({ played }) => played === 1).length / span.length,
    }
  }
}

test.each([1, 2, 3])('parity follows a link that goes from no loss to a fifth and back, seed %i', (seed) => {
  const { chance } = seeded(seed)
  const between = simulate(26, (list, second) => list.filter(() => second < 5 || second >= 15 || !chance(20)))
  expect(between(0, 5)).toEqual({ parity: 0, played: 1 })
  expect(between(6, 15).played).toBeGreaterThan(0.96)
  expect(between(7, 15).parity).toBeGreaterThan(0.5)
  expect(between(7, 15).parity).toBeLessThan(0.9)
  expect(between(17, 25)).toEqual({ parity: 0, played: 1 })
})

test('it notices a queue that drops only the ends of frames', () => {
  const between = simulate(4, (list) => (list.length > 1 ? list.slice(0, -1) : list))
  expect(between(1, 3).played).toBe(1)
})

test('frames of any size come together in any order, and what is malformed or long unfinished is dropped', () => {
  const assemble = createAssembler()
  const all = (payloads) => payloads.flatMap((payload) => assemble(payload) ?? [])
  for (const size of [0, 1, 92, 93, 5000]) {
    const frame = noise.subarray(0, size)
    expect(all(seeded(size).shuffled(cut(frame, size, 100)))).toEqual([{ number: size, frame }])
  }
  expect(() => cut(noise, 0, 20)).toThrow('The frame has 60000 bytes, but 12000 is the most.')
  const halves = Array.from({ length: 33 }, (_, number) => cut(noise.subarray(0, 100), number, 100))
  expect(all([new Uint8Array(3), new Uint8Array(8), ...halves.map(([first]) => first)])).toEqual([])
  expect(all([halves[1][1], halves[0][1]]).map(({ number }) => number)).toEqual([1])
})

test('over loopback UDP, reports turn the parity on', async () => {
  const { stdout, stderr, status } = await launch(process.execPath, ['examples/live-stream/main.js', '15']).finished
  expect([status, stderr]).toEqual([0, ''])
  const seconds = [...stdout.matchAll(/overhead (\d+)%, (\d+) of/g)].map((match) => match.slice(1).map(Number))
  expect(seconds).toHaveLength(15)
  const [overhead, played] = seconds[9]
  expect(overhead).toBeGreaterThan(25)
  expect(played).toBeGreaterThan(15)
})
