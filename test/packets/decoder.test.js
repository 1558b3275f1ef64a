// The decoder against single faults: damage, noise, late and repeated datagrams, restarts and faulty peers.
import { execFileSync } from 'node:child_process'
import { createPacketDecoder, createPacketEncoder } from 'arraycodes/packets'
import { expect, test } from 'vitest'
import { encoderFrom, pushAll, seeded, sortedHex } from '../support/packet-link.js'
import { datagramOf, fieldsOf } from '../support/packet-model.js'

const refusal = (code, text) => expect.objectContaining({ code, message: expect.stringContaining(text) })
const counts = (some) => ({ received: 0, recovered: 0, lost: 0, rejected: 0, arrived: 0, missing: 0, ...some })
const changed = (datagram, changes) => datagramOf({ ...fieldsOf(datagram), ...changes })

/** One group of 3+2. */
function groupOf(number, seed = number) {
  const payloads = [20, 33, 7].map(seeded(seed).bytes)
  return { payloads, datagrams: pushAll(encoderFrom(number, 3, 2), payloads) }
}

test.each([
  [null, 'options must be an object'],
  [{ maxGroups: 0 }, 'maxGroups must be an integer from 1 to 65536'],
  [{ maxGroups: Number.POSITIVE_INFINITY }, 'maxGroups'],
  [{ maxDatagram: 17 }, 'maxDatagram must be an integer from 18 to 65535'],
  [{ maxDatagram: 2 ** 32 }, 'maxDatagram'],
  [{ dataPackets: 10 }, 'unknown key "dataPackets"'],
])('refuses the options %j', (options, text) => {
  expect(() => createPacketDecoder(options)).toThrow(refusal('ERR_OPTION', text))
})

test('refuses what is no Uint8Array', () => {
  expect(() => createPacketDecoder().push(new ArrayBuffer(20))).toThrow(refusal('ERR_SHARD', 'must be a Uint8Array'))
})

test('every flipped bit and every cut is rejected, and neither spoils the group nor takes its place', () => {
  const { payloads, datagrams } = groupOf(1)
  const spoilt = datagrams.flatMap((datagram) => [
    ...Array.from(datagram, (_, length) => datagram.subarray(0, length)),
    ...Array.from({ length: 8 * datagram.length }, (_, at) =>
      datagram.with(at >> 3, datagram[at >> 3] ^ (1 << (at & 7))),
    ),
  ])
  const decoder = createPacketDecoder({ maxGroups: 1 })
  expect(pushAll(decoder, [...datagrams.slice(3), ...spoilt])).toEqual([])
  expect(sortedHex(decoder.push(datagrams[0]))).toEqual(sortedHex(payloads))
  expect(decoder.stats).toEqual(counts({ received: 1, recovered: 2, rejected: spoilt.length, arrived: 3, missing: 2 }))
})

test.each([
  ['another version', 0, { version: 0 }],
  ['an m of 0', 3, { m: 0 }],
  ['an m of 65', 3, { m: 65, body: new Uint8Array(66) }],
  ['an r of 65', 3, { m: 2, r: 65, body: new Uint8Array(66) }],
  ['more than maxDatagram bytes', 0, { body: new Uint8Array(1193) }],
  ['a parity index of r', 3, { index: 2 }],
  ['a shard that is no multiple of the rows', 3, { body: new Uint8Array(41) }],
  ['a shard too short for any payload', 3, { body: new Uint8Array(4) }],
])('a right check does not save %s', (_name, at, changes) => {
  const decoder = createPacketDecoder()
  expect(decoder.push(changed(groupOf(1).datagrams[at], changes))).toEqual([])
  expect(decoder.stats).toEqual(counts({ rejected: 1 }))
})

test('what is rebuilt from the parity of other payloads is not handed over, and the right parity still works', () => {
  const [{ payloads, datagrams }, other] = [groupOf(1), groupOf(1, 99)]
  const decoder = createPacketDecoder()
  expect(pushAll(decoder, [datagrams[0], datagrams[2], other.datagrams[3]])).toEqual([payloads[0], payloads[2]])
  expect(decoder.push(datagrams[3])).toEqual([payloads[1]])
  expect(decoder.stats).toEqual(counts({ received: 2, recovered: 1, rejected: 1, arrived: 3, missing: 1 }))
})

test.each([
  ['m is too small', { m: 2 }],
  ['shard is too short', { body: new Uint8Array(12) }],
])('parity whose %s for the data is rejected, before it or after it', (_name, changes) => {
  const { payloads, datagrams } = groupOf(1)
  const [data, wrong] = [datagrams[2], changed(datagrams[3], changes)]
  for (const first of [
    [data, wrong],
    [wrong, data],
  ]) {
    const decoder = createPacketDecoder()
    expect(sortedHex(pushAll(decoder, [...first, ...datagrams.slice(3)]))).toEqual(sortedHex(payloads))
    expect(decoder.stats.rejected).toBe(1)
  }
})

test('a forgotten group is not rebuilt, but its late data is handed over once and no longer counts as lost', () => {
  const { payloads, datagrams } = groupOf(1)
  const decoder = createPacketDecoder({ maxGroups: 1 })
  pushAll(decoder, [datagrams[1], groupOf(2).datagrams[0]])
  expect(decoder.stats).toEqual(counts({ received: 2, lost: 1, arrived: 2, missing: 1 }))
  expect(pushAll(decoder, [...datagrams.slice(3), datagrams[1]])).toEqual([])
  expect(decoder.stats).toEqual(counts({ received: 2, lost: 2, arrived: 4, missing: 2 }))
  expect(pushAll(decoder, [datagrams[0], datagrams[0]])).toEqual([payloads[0]])
  expect(decoder.stats).toEqual(counts({ received: 3, lost: 1, arrived: 5, missing: 1 }))
})

test('copies are known for 16,000 forgotten groups of one sender, across the wrap, but not for ever', () => {
  const [encoder, decoder] = [encoderFrom(2 ** 32 - 5001, 1, 1), createPacketDecoder()]
  const payloads = (count) => Array(count).fill(Uint8Array.of(1))
  const datagrams = pushAll(encoder, payloads(16_064))
  expect(pushAll(decoder, datagrams)).toHaveLength(16_064)
  expect(pushAll(decoder, datagrams)).toHaveLength(0)
  pushAll(decoder, pushAll(encoder, payloads(500)))
  expect(decoder.push(datagrams[0])).toHaveLength(1)
})

test('a sender that starts again and again with the same payloads is never taken for its earlier self', () => {
  const { payloads } = groupOf(1)
  const decoder = createPacketDecoder()
  for (let run = 0; run < 300; run++) {
    const datagrams = pushAll(createPacketEncoder({ dataPackets: 3, parityPackets: 2 }), payloads)
    expect(sortedHex(pushAll(decoder, datagrams.slice(2)))).toEqual(sortedHex(payloads))
  }
})

test('it keeps no array of the caller, and its payloads and stats are the caller’s', () => {
  const { payloads, datagrams } = groupOf(1)
  const decoder = createPacketDecoder()
  const scratch = Buffer.alloc(100)
  const given = [0, 3, 4].flatMap((at) => {
    scratch.fill(0xee).set(datagrams[at], 3)
    const made = decoder.push(scratch.subarray(3, 3 + datagrams[at].length))
    decoder.stats.received = 99
    return structuredClone(made, { transfer: made.map(({ buffer }) => buffer) })
  })
  expect(sortedHex(given.map(({ buffer }) => new Uint8Array(buffer)))).toEqual(sortedHex(payloads))
  expect(decoder.stats).toEqual(counts({ received: 1, recovered: 2, arrived: 3, missing: 2 }))
})

test.each([
  ['ever new senders whose groups never end', 'create()', 5000],
  ['one sender without parity', 'encoder', 35_000],
])('its memory stops growing under %s', (_name, sender, warmUp) => {
  const script = `
    const { createPacketEncoder, createPacketDecoder } = require('arraycodes/packets')
    const decoder = createPacketDecoder()
    const create = () => createPacketEncoder({ dataPackets: 2, parityPackets: 0 })
    const encoder = create()
    function bytesAfter(payloads) {
      for (let i = 0; i < payloads; i++) decoder.push(${sender}.push(new Uint8Array(9))[0])
      gc()
      gc()
      return process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers
    }
    const before = bytesAfter(${warmUp})
    console.log(bytesAfter(20000) - before)`
  const growth = execFileSync(process.execPath, ['--expose-gc', '-e', script], { encoding: 'utf8' })
  expect(Number.parseInt(growth, 10)).toBeLessThan(400_000)
})
