// The encoder alone: its options, limits, groups and rates, and whose arrays are whose.
import { execFileSync } from 'node:child_process'
import * as packets from 'arraycodes/packets'
import { build } from 'esbuild'
import { expect, test } from 'vitest'
import { scratch } from '../support/disk.js'
import { encoderFrom, pushAll, seeded } from '../support/packet-link.js'
import { fieldsOf } from '../support/packet-model.js'

const { createPacketEncoder } = packets
const rate = (dataPackets, parityPackets, more) => ({ dataPackets, parityPackets, ...more })
const refusal = (code, text) => expect.objectContaining({ code, message: expect.stringContaining(text) })
const lengths = (datagrams) => datagrams.map(({ length }) => length)

test('the entry exports just its two functions and the error', () => {
  expect(Object.keys(packets).sort()).toEqual(['ArrayCodeError', 'createPacketDecoder', 'createPacketEncoder'])
})

test.each([
  [undefined, 'options must be an object'],
  [rate(0, 1), 'dataPackets must be an integer from 1 to 64, but is 0'],
  [rate(65, 1), 'dataPackets'],
  [rate(4, 65), 'parityPackets'],
  [rate(4, '2'), 'parityPackets'],
  [rate(4, 2, { mtu: 1200 }), 'unknown key "mtu"'],
  ...[17, 65_536, 1200.5, Number.NaN, null].map((maxDatagram) => [rate(4, 2, { maxDatagram }), 'from 18 to 65535']),
  [rate(10, 4, { maxDatagram: 25 }), 'no room for a payload at 10+4; that rate needs at least 26'],
])('refuses the options %j', (options, text) => {
  expect(() => createPacketEncoder(options)).toThrow(refusal('ERR_OPTION', text))
})

test('maxPayload is at least 1,164 of 1,200 while k + r is at most 32, and at least 1,094 at any rate', () => {
  const rates = Array.from({ length: 64 * 64 }, (_, at) => rate((at >> 6) + 1, (at % 64) + 1))
  const least = (some) => Math.min(...some.map((options) => createPacketEncoder(options).maxPayload))
  expect(least(rates.filter(({ dataPackets, parityPackets }) => dataPackets + parityPackets <= 32))).toBe(1164)
  expect(least(rates)).toBe(1094)
})

test.each([48, 100, 1200])('the longest payload fits %i bytes wherever the group is flushed', (maxDatagram) => {
  const encoder = createPacketEncoder(rate(30, 2, { maxDatagram }))
  for (let m = 1; m <= 30; m++) {
    const datagrams = [...pushAll(encoder, Array(m).fill(new Uint8Array(encoder.maxPayload))), ...encoder.flush()]
    expect(datagrams).toHaveLength(m + 2)
    expect(Math.max(...lengths(datagrams))).toBeLessThanOrEqual(maxDatagram)
  }
})

test.each([100, 1200, 1472])('and it fits %i bytes with any parity that a flush asks for', (maxDatagram) => {
  for (const r of [17, 18, 22, 28]) {
    const encoder = createPacketEncoder(rate(2, r, { maxDatagram }))
    for (let parityPackets = 0; parityPackets <= r; parityPackets++) {
      const datagrams = [...encoder.push(new Uint8Array(encoder.maxPayload)), ...encoder.flush({ parityPackets })]
      expect(datagrams).toHaveLength(1 + parityPackets)
      expect(Math.max(...lengths(datagrams))).toBeLessThanOrEqual(maxDatagram)
    }
  }
})

test('a flush with less parity leaves the rate as it is', () => {
  const encoder = createPacketEncoder(rate(2, 4))
  const flushed = (options) => encoder.push(new Uint8Array(1)) && encoder.flush(options).length
  expect([{ parityPackets: 1 }, undefined, { parityPackets: 0 }, {}].map(flushed)).toEqual([1, 4, 0, 4])
  expect(encoder.flush({ parityPackets: 2 })).toEqual([])
  expect(pushAll(encoder, [new Uint8Array(1), new Uint8Array(1)])).toHaveLength(6)
})

test('a field that setRate is not given stays as it was last set, even if that is not yet in force', () => {
  const encoder = createPacketEncoder(rate(2, 1))
  const push = () => encoder.push(new Uint8Array(1)).length
  push()
  encoder.setRate({ dataPackets: 3 })
  encoder.setRate({ parityPackets: 5, dataPackets: undefined })
  encoder.setRate({})
  expect([push(), push(), push(), push()]).toEqual([2, 1, 1, 6])
  encoder.setRate({ parityPackets: 0 })
  expect([push(), push(), push(), push(), encoder.flush().length]).toEqual([1, 1, 1, 1, 0])
})

test('data goes out at once, and a short group of short payloads has short parity, also after a long one', () => {
  const encoder = createPacketEncoder(rate(64, 2))
  expect(encoder.flush()).toEqual([])
  expect(lengths([...encoder.push(new Uint8Array(1000)), ...encoder.flush()])).toEqual([1008, 1018, 1018])
  expect(lengths([...encoder.push(new Uint8Array(10)), ...encoder.flush()])).toEqual([18, 26, 26])
  expect(encoder.flush()).toEqual([])
})

test('a refused payload or rate changes nothing', () => {
  const [encoder, twin] = [0, 1].map(() => encoderFrom(7, 2, 1, { maxDatagram: 38 }))
  const payloads = [5, 22, 0, 3].map(seeded(1).bytes)
  const datagrams = payloads.flatMap((payload) => {
    expect(() => encoder.push(new Uint8Array(23))).toThrow(refusal('ERR_LIMIT', 'has 23 bytes, but maxPayload is 22'))
    expect(() => encoder.push('text')).toThrow(refusal('ERR_SHARD', 'payload must be a Uint8Array'))
    expect(() => encoder.setRate(rate(20, 10))).toThrow(refusal('ERR_OPTION', 'needs at least 40'))
    expect(() => encoder.setRate(rate(3, -1))).toThrow(refusal('ERR_OPTION', 'parityPackets'))
    expect(() => encoder.setRate({ dataPackets: null })).toThrow(refusal('ERR_OPTION', 'dataPackets'))
    for (const parityPackets of [2, -1, 0.5, '1', null]) {
      expect(() => encoder.flush({ parityPackets })).toThrow(refusal('ERR_OPTION', 'must be an integer from 0 to 1'))
    }
    expect(() => encoder.flush(1)).toThrow(refusal('ERR_OPTION', 'options must be an object'))
    expect(() => encoder.flush(rate(1, 1))).toThrow(refusal('ERR_OPTION', 'unknown key "dataPackets"'))
    expect(() => encoder.setRate(rate(3, 1, { maxDatagram: 99 }))).toThrow(refusal('ERR_OPTION', 'unknown key'))
    return encoder.push(payload)
  })
  expect(datagrams).toEqual(pushAll(twin, payloads))
})

test('a new rate holds at once in an empty group, and otherwise from the next', () => {
  const encoder = createPacketEncoder(rate(9, 9))
  const push = () => encoder.push(new Uint8Array(1)).length
  encoder.setRate(rate(2, 1))
  expect(push()).toBe(1)
  encoder.setRate(rate(5, 5))
  encoder.setRate(rate(1, 30))
  expect([encoder.maxPayload, push(), encoder.maxPayload, push()]).toEqual([1182, 2, 1164, 31])
})

test('it keeps no array of the caller, and each datagram has a buffer of its own that may be transferred', () => {
  const payloads = [100, 3, 700, 0, 64, 9].map(seeded(2).bytes)
  const encoder = encoderFrom(1, 3, 2)
  const scratch = Buffer.alloc(1000)
  const datagrams = payloads.flatMap((payload) => {
    scratch.fill(0xee).set(payload, 13)
    const made = encoder.push(scratch.subarray(13, 13 + payload.length))
    expect(made.map(({ buffer }) => buffer.byteLength)).toEqual(lengths(made))
    return structuredClone(made, { transfer: made.map(({ buffer }) => buffer) })
  })
  expect(datagrams).toEqual(pushAll(encoderFrom(1, 3, 2), payloads))
})

test('group numbers count up and wrap', () => {
  const datagrams = pushAll(encoderFrom(2 ** 32 - 2, 1, 1), Array(3).fill(new Uint8Array(0)))
  expect(datagrams.map((datagram) => 2 ** 32 - fieldsOf(datagram).group)).toEqual([2, 2, 1, 1, 2 ** 32, 2 ** 32])
})

test.each([
  ['with crypto', '', 0],
  ['without crypto', 'delete globalThis.crypto', 0],
  ['in the middle of a group', '', 1],
  ['after a whole group', '', 2],
])('each run from a start-up snapshot has group numbers of its own, %s', async (_name, prelude, pushes) => {
  const contents = `
    ${prelude}
    const encoder = require('arraycodes/packets').createPacketEncoder({ dataPackets: 2, parityPackets: 1 })
    for (let i = 0; i < ${pushes}; i++) encoder.push(Uint8Array.of(0))
    require('node:v8').startupSnapshot.setDeserializeMainFunction(() => console.log(String(encoder.push(Uint8Array.of(1))[0])))`
  const dir = scratch()
  await build({ stdin: { contents, resolveDir: '.' }, bundle: true, platform: 'node', outfile: dir.path('main.js') })
  const node = (...args) =>
    execFileSync(process.execPath, ['--snapshot-blob', 'blob', ...args], { cwd: dir.path(), stdio: 'pipe' })
  node('--build-snapshot', 'main.js')
  const decoder = packets.createPacketDecoder()
  const datagrams = [node(), node()].map((line) => Uint8Array.from(String(line).split(',')))
  expect(pushAll(decoder, datagrams)).toEqual([Uint8Array.of(1), Uint8Array.of(1)])
})

test('it works in a host with no crypto, no text coding and no WebAssembly, and starts at random there too', () => {
  const script = `
    for (const name of ['crypto', 'TextEncoder', 'TextDecoder', 'WebAssembly', 'setTimeout']) delete globalThis[name]
    const { createPacketEncoder, createPacketDecoder } = require('arraycodes/packets')
    const decoder = createPacketDecoder()
    for (const byte of [1, 2]) {
      const [, parity] = createPacketEncoder({ dataPackets: 1, parityPackets: 1 }).push(Uint8Array.of(byte))
      console.log(String(decoder.push(parity)))
    }`
  expect(execFileSync(process.execPath, ['-'], { input: script, encoding: 'utf8' })).toBe('1\n2\n')
})
