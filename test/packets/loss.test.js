// `arrived` and `missing` against what a seeded link really did.
import { createPacketDecoder } from 'arraycodes/packets'
import { describe, expect, test } from 'vitest'
import { encoderFrom, pushAll, seeded } from '../support/packet-link.js'
import { burstLoss, outages, randomLoss } from '../support/packet-loss.js'

const PAYLOAD = new Uint8Array(1)
const lossOf = ({ arrived, missing }) => (100 * missing) / (arrived + missing)
const countsOf = ({ stats: { arrived, missing } }) => ({ arrived, missing })

/** The datagrams of `count` groups, in a list for each. `shapeOf(at, random)` gives a group's m and r. */
function groupsOf(count, shapeOf, first = 2 ** 32 - 100) {
  const [encoder, random] = [encoderFrom(first, 64, 20), seeded(5)]
  return Array.from({ length: count }, (_, at) => {
    const [m, parityPackets] = shapeOf(at, random)
    return [...pushAll(encoder, Array(m).fill(PAYLOAD)), ...encoder.flush({ parityPackets })]
  })
}

const steady = (m, r) => () => [m, r]
const varying = (parityOf) => (_, random) => {
  const m = 1 + random.below(10)
  return [m, parityOf(m)]
}

function reordered(datagrams, places) {
  const random = seeded(places)
  const timed = datagrams.map((datagram, at) => ({ datagram, time: at + random.below(places + 1) }))
  return timed.sort((a, b) => a.time - b.time).map(({ datagram }) => datagram)
}

function decoded(datagrams, options) {
  const decoder = createPacketDecoder(options)
  for (const datagram of datagrams) decoder.push(datagram)
  return decoder
}

describe.each([
  ['10+4', 700, steady(10, 4)],
  ['4+2', 1500, steady(4, 2)],
  ['10+1', 900, steady(10, 1)],
  ['1+1', 3000, steady(1, 1)],
  ['10+0', 1000, steady(10, 0)],
  ['1+0', 5000, steady(1, 0)],
  ['any length, with parity in proportion', 1200, varying((m) => Math.ceil(0.4 * m))],
  ['any length, with parity only if long', 1500, varying((m) => m >> 2)],
  ['any length, without parity', 1800, varying(() => 0)],
  [
    'changing rates',
    1000,
    (at) =>
      [
        [10, 4],
        [10, 0],
        [4, 2],
        [20, 2],
        [3, 0],
      ][Math.floor(at / 50) % 5],
  ],
])('in groups of %s', (_name, count, shapeOf) => {
  const sent = groupsOf(count, shapeOf).flat()

  test('nothing is ever missing on a clean link', () => {
    const decoder = createPacketDecoder()
    expect(sent.findIndex((datagram) => decoder.push(datagram) && decoder.stats.missing !== 0)).toBe(-1)
  })

  test('copies and reordering leave nothing missing', () => {
    const twice = sent.flatMap((datagram) => [datagram, datagram])
    expect(countsOf(decoded(reordered(twice, 40)))).toEqual({ arrived: sent.length, missing: 0 })
  })

  test.each([
    ['5% random loss', () => randomLoss(0.05), 0],
    ['50% random loss', () => randomLoss(0.5), 0],
    ['20% random loss, reordered by 20 places', () => randomLoss(0.2), 20],
    ['20% loss in short bursts', () => burstLoss(0.2, 4), 0],
    ['19% loss in bursts of 50', () => outages(0.19, 50), 0],
  ])('the estimate is within 2 points at %s', (_name, createLink, places) => {
    const isLost = createLink()
    const left = sent.filter(() => !isLost())
    const { stats } = decoded(reordered(left, places))
    expect(stats.arrived).toBe(left.length)
    expect(Math.abs(lossOf(stats) - 100 * (1 - left.length / sent.length))).toBeLessThan(2)
  })
})

test.each([
  [4, 2, 0.2],
  [4, 2, 0.5],
  [10, 4, 0.2],
  [1, 0, 0.2],
])('audio at %i+%i: the estimate follows a loss of %f, and its end, within a second', (m, r, share) => {
  const seconds = 24
  const sent = groupsOf((seconds * 50) / m, steady(m, r)).flat()
  const [decoder, isLost, each] = [createPacketDecoder(), randomLoss(share), sent.length / seconds]
  const errors = Array.from({ length: seconds }, (_, second) => {
    const before = decoder.stats
    const left = sent.slice(second * each, (second + 1) * each).filter(() => second % 6 < 3 || !isLost())
    pushAll(decoder, left)
    const { arrived, missing } = decoder.stats
    const estimate = lossOf({ arrived: arrived - before.arrived, missing: missing - before.missing })
    return Math.abs(estimate - 100 * (1 - left.length / each))
  })
  // A loss at the very end of a second shows in the next, and one datagram is up to 2 points.
  expect(Math.max(...errors)).toBeLessThan(share > 0.2 ? 10 : 5)
  expect(errors.reduce((sum, error) => sum + error) / seconds).toBeLessThan(2)
  expect(errors.filter((_, second) => [1, 2].includes(second % 6))).toEqual(Array(8).fill(0))
})

test.each([
  [[10, 4], [1, 0], 1],
  [[10, 4], [1, 0], 20],
  [[32, 8], [1, 0], 20],
  [[4, 2], [10, 0], 2],
  [[1, 0], [10, 4], 1],
  [[1, 0], [10, 4], 3],
])('soon after a change from %j to %j, %i lost groups count at the new rate', (before, after, count) => {
  const groups = groupsOf(100, (at) => (at < 40 ? before : after))
  expect(decoded(groups.toSpliced(43, count).flat()).stats.missing).toBe(count * (after[0] + after[1]))
})

test('parity that is turned off just after a bad spell is not taken for lost', () => {
  const groups = groupsOf(100, (at) => [10, at < 52 ? 4 : 0])
  const isLost = randomLoss(0.2)
  const decoder = decoded(groups.flatMap((group, at) => group.filter(() => at >= 50 || !isLost())))
  expect(decoder.stats.arrived + decoder.stats.missing).toBe(groups.flat().length)
})

test.each([1, 64])('whole groups are missing until they come, however late, with maxGroups %i', (maxGroups) => {
  const groups = groupsOf(400, steady(10, 4))
  const decoder = decoded([...groups.slice(0, 5), ...groups.slice(8, 390), ...groups.slice(391)].flat(), { maxGroups })
  expect(decoder.stats.missing).toBe(4 * 14)
  pushAll(decoder, groups[390])
  expect(decoder.stats.missing).toBe(3 * 14)
  pushAll(decoder, groups.flat())
  expect(countsOf(decoder)).toEqual({ arrived: 400 * 14, missing: 0 })
})

test('an outage of 4,000 groups counts in full', () => {
  const [before, after] = [100, 4110].map((first) => groupsOf(10, steady(4, 2), first).flat())
  expect(countsOf(decoded([...before, ...after]))).toEqual({ arrived: 120, missing: 24_000 })
})

test('a sender that starts again in the middle of a group is no loss, and the losses of each run stay', () => {
  const random = seeded(6)
  const runs = Array.from({ length: 100 }, () =>
    groupsOf(3, steady(4, 2), random.below(2 ** 32))
      .flat()
      .slice(0, 15),
  )
  expect(decoded(runs.flat()).stats.missing).toBe(0)
  expect(decoded(runs.flatMap((run) => run.toSpliced(6, 6))).stats.missing).toBe(600)
})

test('senders that take turns are counted apart', () => {
  const senders = Array.from({ length: 20 }, (_, at) => groupsOf(30, steady(1 + at, 2), 10_000 * at))
  const turns = Array.from({ length: 30 }, (_, turn) => senders.flatMap((groups) => groups[turn]))
  expect(decoded(turns.toSpliced(12, 1).flat()).stats.missing).toBe(turns[12].length)
})
