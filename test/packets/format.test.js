// The wire format: the package against the model of its page, and both against the golden datagrams.
import { readdirSync, readFileSync } from 'node:fs'
import { createPacketDecoder } from 'arraycodes/packets'
import { describe, expect, test } from 'vitest'
import { encoderFrom, hex, pushAll, seeded, sortedHex } from '../support/packet-link.js'
import {
  datagramOf,
  decodeGroup,
  encodeGroup,
  fieldsOf,
  isCodeword,
  primeOf,
  shardOf,
} from '../support/packet-model.js'

const GOLDEN = 'test/fixtures/golden-packets'
const fromHex = (text) => Uint8Array.from(Buffer.from(text, 'hex'))

function encode(group, payloads, r) {
  const encoder = encoderFrom(group, Math.min(payloads.length + 1, 64), r)
  return [...pushAll(encoder, payloads), ...encoder.flush()]
}

// These files must never change.
describe.each(readdirSync(GOLDEN))('the golden group %s', (name) => {
  const golden = JSON.parse(readFileSync(`${GOLDEN}/${name}`, 'utf8'))
  const [payloads, datagrams] = [golden.payloads.map(fromHex), golden.datagrams.map(fromHex)]

  test('is what the encoder writes', () => {
    expect(encode(golden.group, payloads, golden.r).map(hex)).toEqual(golden.datagrams)
  })

  test('is read from its last m datagrams', () => {
    expect(sortedHex(pushAll(createPacketDecoder(), datagrams.slice(golden.r)))).toEqual(sortedHex(payloads))
  })

  test('meets the equations of the page', () => {
    const parity = datagrams.slice(payloads.length).map((datagram) => fieldsOf(datagram).body)
    const shards = [...datagrams.slice(0, payloads.length).map((data) => shardOf(data, parity[0].length)), ...parity]
    expect(isCodeword(shards, golden.r)).toBe(true)
    expect(isCodeword(shards.toReversed(), golden.r + 1)).toBe(false)
  })
})

test.each([
  [1, 1, 0],
  [3, 2, 200],
  [4, 2, 250],
  [10, 4, 1150],
  [2, 15, 30],
  [16, 2, 300],
  [20, 10, 500],
])('the model writes and reads the same bytes at %i+%i with up to %i bytes', (m, r, longest) => {
  const random = seeded(m)
  const payloads = Array.from({ length: m }, (_, at) => random.bytes(at ? random.below(longest) : longest))
  const group = random.below(2 ** 32)
  const datagrams = encode(group, payloads, r)
  expect(datagrams.map(hex)).toEqual(encodeGroup(group, payloads, r).map(hex))
  expect(decodeGroup(random.shuffled(datagrams.slice(1)).slice(0, m)).map(hex)).toEqual(payloads.map(hex))
})

test('groups with less parity than the rate, or none, are those of the model, which reads them', () => {
  const random = seeded(3)
  const encoder = encoderFrom(2 ** 32 - 4, 6, 18)
  const shapes = [
    [3, 0],
    [1, 1],
    [5, 0],
    [3, 2],
    [4, 2],
    [1, 17],
    [2, 0],
    [5, 18],
  ]
  for (const [at, [m, parityPackets]] of shapes.entries()) {
    const payloads = Array.from({ length: m }, () => random.bytes(random.below(60)))
    const datagrams = [...pushAll(encoder, payloads), ...encoder.flush({ parityPackets })]
    expect(datagrams.map(hex)).toEqual(encodeGroup((at - 4) >>> 0, payloads, parityPackets).map(hex))
    if (parityPackets > 0) expect(decodeGroup(datagrams.slice(-m)).map(hex)).toEqual(payloads.map(hex))
  }
})

test('a rate without parity sends the data datagrams of the model, in groups of k', () => {
  const payloads = [4, 0, 9, 30, 2].map(seeded(4).bytes)
  const expected = [...encodeGroup(7, payloads.slice(0, 3), 0), ...encodeGroup(8, payloads.slice(3), 0)]
  expect(pushAll(encoderFrom(7, 3, 0), payloads).map(hex)).toEqual(expected.map(hex))
})

test('the check is of XXH32 at every short length', () => {
  const encoder = encoderFrom(0, 64, 1)
  for (let index = 0; index < 64; index++) {
    const body = seeded(index).bytes(index)
    expect(encoder.push(body)[0]).toEqual(datagramOf({ kind: 0, index, group: 0, body }))
  }
})

test('every size of group has the prime of the page', () => {
  for (let n = 2; n <= 128; n++) {
    const parity = encode(0, Array(n >> 1).fill(new Uint8Array(0)), n - (n >> 1)).at(-1)
    expect(parity.length - 10, `n = ${n}`).toBe(Math.max(8, primeOf(n) - 1))
  }
})

test('the example on the page is right', () => {
  const [, example] = readFileSync('docs/packet-format.md', 'utf8').match(/## An example.*?```text\n.*?\n(.*?)\n```/s)
  const shown = example.split('\n').map((line) => line.replace(/^\w+ \d| /g, ''))
  expect(shown).toEqual(encode(0x01234567, [Buffer.from('hello'), Buffer.from('!')], 2).map(hex))
})
