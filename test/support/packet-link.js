// Seeded payloads, senders and a faulty link for the tests of `arraycodes/packets`.
import { createPacketDecoder, createPacketEncoder } from 'arraycodes/packets'
import { expect, vi } from 'vitest'
import { xorshift } from './packet-loss.js'
import { datagramOf, fieldsOf } from './packet-model.js'

export const hex = (bytes) => Buffer.from(bytes).toString('hex')
export const sortedHex = (payloads) => payloads.map(hex).sort()
export const pushAll = (coder, arrays) => arrays.flatMap((array) => coder.push(array))

export function seeded(seed) {
  const random = xorshift(Math.imul(seed, 0x9e3779b1) | 1)
  const below = (count) => Math.floor(random() * count)
  const bytes = (length) => new Uint8Array(length).map(() => below(256))
  const shuffled = (list) =>
    list
      .map((item) => [below(2 ** 30), item])
      .sort(([a], [b]) => a - b)
      .map(([, item]) => item)
  return { below, bytes, shuffled, chance: (percent) => below(100) < percent }
}

/** An encoder whose first group has this number, in place of a random one. */
export function encoderFrom(group, dataPackets, parityPackets, more) {
  const encoder = createPacketEncoder({ dataPackets, parityPackets, ...more })
  const { push } = encoder
  // The number is drawn for the first payload that is taken.
  encoder.push = (payload) => {
    const draw = vi.spyOn(crypto, 'getRandomValues').mockImplementation((words) => words.fill(group))
    try {
      const datagrams = push(payload)
      encoder.push = push
      return datagrams
    } finally {
      draw.mockRestore()
    }
  }
  return encoder
}

/** Senders that take turns, flush, change their rates and start again. Gives each datagram with its payload, if any. */
export function send(random, count, widest) {
  const width = () => 1 + random.below(widest)
  const parity = () => random.below(widest + 1)
  // The first sender's group numbers are about to wrap.
  const start = (first) => encoderFrom(first ?? random.below(2 ** 31), width(), parity())
  const encoders = [start(2 ** 32 - 3), start()].slice(random.below(2))
  const longest = [0, 40, 1200][random.below(3)]
  const sent = []
  const note = (datagrams, payload) => {
    for (const [at, datagram] of datagrams.entries()) sent.push({ datagram, payload: at === 0 ? payload : undefined })
  }
  while (sent.length < count) {
    const at = random.below(encoders.length)
    const encoder = encoders[at]
    const payload = random.bytes(Math.min(random.below(longest * 1.1), encoder.maxPayload))
    note(encoder.push(payload), payload)
    if (random.chance(5)) note(encoder.flush())
    if (random.chance(3)) {
      // The flush can then ask for any parity up to that of the new rate.
      const parityPackets = parity()
      note(encoder.flush({ parityPackets: 0 }))
      encoder.setRate({ parityPackets })
      const last = random.bytes(Math.min(longest, encoder.maxPayload))
      note(encoder.push(last), last)
      note(encoder.flush({ parityPackets: random.below(parityPackets + 1) }))
    }
    if (random.chance(3)) encoder.setRate({ dataPackets: width(), parityPackets: parity() })
    if (random.chance(1)) encoders[at] = start()
  }
  return sent
}

function spoil(random, datagram) {
  const at = random.below(datagram.length)
  const ways = [
    () => datagram.slice(0, at),
    () => datagram.with(at, datagram[at] ^ (1 + random.below(255))),
    () => datagram.with(at % 8, datagram[at % 8] ^ (1 << random.below(8))),
    () => Uint8Array.of(...datagram, 0),
    () => random.bytes(random.below(1400)),
  ]
  return ways[random.below(ways.length)]()
}

/** Loses, repeats, delays and spoils. A spoilt datagram comes without `sent`. */
function carry(random, sent) {
  const [loss, repeats, damage] = [random.below(40), random.below(30), random.below(20)]
  const delay = [0, 10, 300][random.below(3)]
  const copies = sent.flatMap((entry, time) =>
    Array.from({ length: random.chance(loss) ? 0 : random.chance(repeats) ? 3 : 1 }, () => ({
      time: time + random.below(delay),
      ...(random.chance(damage)
        ? { datagram: spoil(random, entry.datagram) }
        : { datagram: entry.datagram, sent: entry }),
    })),
  )
  return copies.sort((a, b) => a.time - b.time)
}

/** What docs/packets.md promises for each arrival, worked out by counting alone. */
function createOracle(sent, maxGroups) {
  const groups = new Map()
  for (const { datagram, payload } of sent) {
    const { group } = fieldsOf(datagram)
    if (!groups.has(group)) groups.set(group, { payloads: [], came: new Set(), given: new Set(), known: 0 })
    if (payload) groups.get(group).payloads.push(payload)
  }
  const opened = []
  const counts = { received: 0, recovered: 0, rejected: 0, arrived: 0 }
  const give = (group, payloads, count) => {
    const fresh = payloads.filter((payload) => !group.given.has(payload))
    for (const payload of fresh) group.given.add(payload)
    counts[count] += fresh.length
    return fresh
  }
  return {
    arrive({ sent: entry }) {
      if (!entry) {
        counts.rejected++
        return []
      }
      const { group: number, kind, index, m } = fieldsOf(entry.datagram)
      const group = groups.get(number)
      if (group.came.size === 0) opened.push(group)
      if (!group.came.has(entry)) counts.arrived++
      group.came.add(entry)
      group.known = Math.max(group.known, kind ? m : index + 1)
      const own = give(group, entry.payload ? [entry.payload] : [], 'received')
      const canRebuild = opened.slice(-maxGroups).includes(group) && group.came.size >= group.payloads.length
      return canRebuild ? [...own, ...give(group, group.payloads, 'recovered')] : own
    },
    stats() {
      const lost = opened.slice(0, -maxGroups).reduce((sum, { known, given }) => sum + known - given.size, 0)
      return { ...counts, lost }
    },
  }
}

/** Runs one seed over the link, and checks every answer of the decoder. Returns its stats. */
export function checkLink(seed, { count = 300, widest = 12 } = {}) {
  const random = seeded(seed)
  const sent = send(random, count, widest)
  const maxGroups = [1, 3, 64][random.below(3)]
  const [decoder, oracle] = [createPacketDecoder({ maxGroups }), createOracle(sent, maxGroups)]
  const arrivals = carry(random, sent)
  // Compared only at the end, so that a payload whose bytes change later is caught too.
  const answers = arrivals.map(({ datagram }) => decoder.push(datagram))
  const show = (payloads) =>
    sortedHex(payloads)
      .map((payload) => `<${payload}>`)
      .join('')
  expect(answers.map(show), `seed ${seed}`).toEqual(arrivals.map(oracle.arrive).map(show))
  expect(decoder.stats, `seed ${seed}`).toMatchObject(oracle.stats())
  return decoder.stats
}

/**
 * Mixes in what only a faulty peer sends: datagrams with a right check and wrong fields. The decoder must not throw, must
 * hand over only what some data datagram held, and must then still serve a good group.
 */
export function checkFaultyPeer(seed, { count = 200, widest = 8 } = {}) {
  const random = seeded(seed)
  const datagrams = send(random, count, widest).flatMap(({ datagram }) => {
    if (random.chance(70)) return [datagram]
    const fields = fieldsOf(datagram)
    const changes = [
      { version: 0 },
      { kind: 1 - fields.kind },
      { index: random.below(random.chance(50) ? widest : 64) },
      { m: random.below(random.chance(80) ? widest + 1 : 256) },
      { r: random.below(random.chance(80) ? widest + 1 : 256) },
      { body: random.bytes(fields.body.length) },
      { body: random.bytes(4 * random.below(20)) },
    ]
    return [datagram, datagramOf({ ...fields, ...changes[random.below(changes.length)] })]
  })
  const bodies = new Set(datagrams.map(fieldsOf).flatMap(({ kind, body }) => (kind === 0 ? [hex(body)] : [])))
  const decoder = createPacketDecoder({ maxGroups: 1 + random.below(64) })
  const given = pushAll(decoder, random.shuffled(datagrams.filter(() => random.chance(75))))
  expect(
    given.map(hex).filter((payload) => !bodies.has(payload)),
    `seed ${seed}`,
  ).toEqual([])
  const { received, recovered } = decoder.stats
  const areCounts = Object.values(decoder.stats).every((count) => Number.isInteger(count) && count >= 0)
  expect([received + recovered, areCounts], `seed ${seed}`).toEqual([given.length, true])
  const payloads = [random.bytes(9), random.bytes(90), random.bytes(0)]
  const good = pushAll(encoderFrom(2 ** 31 + 2 ** 30, 3, 2), payloads)
  expect(sortedHex(pushAll(decoder, good.slice(2))), `seed ${seed}`).toEqual(sortedHex(payloads))
}
