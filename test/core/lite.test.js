// `arraycodes/lite` is `arraycodes` for the slope codes with their defaults.
import * as full from 'arraycodes'
import * as lite from 'arraycodes/lite'
import { describe, expect, test } from 'vitest'
import { xorshiftShards } from '../support/data.js'
import {
  BACKENDS,
  code,
  copies,
  differing,
  expectError,
  sampledLosses,
  stripeOf,
  upTo,
  without,
} from '../support/stripes.js'

test('it exports two names, and its codec has only the calls of the base', () => {
  expect(Object.keys(lite).sort()).toEqual(['ArrayCodeError', 'createCodec'])
  expect(lite.ArrayCodeError).toBe(full.ArrayCodeError)
  expect(
    Object.keys(lite.createCodec({ dataShards: 4, parityShards: 2 }))
      .sort()
      .join(' '),
  ).toBe('backend decodeBuffer encode encodeBuffer params reconstruct rows shardSize verify')
})

test('every shape has the params of the full codec, and takes them back', () => {
  for (const family of [undefined, 'blaum-roth', 'rdp']) {
    for (const r of family === 'rdp' ? [1, 2, 3, 4, 8] : [...upTo(9, 1), 64]) {
      for (const k of upTo(family === 'rdp' ? 20 : 256 - r, 1)) {
        const { params, rows } = full.createCodec(code(family, k, r))
        const codec = lite.createCodec(code(family, k, r))
        const text = JSON.stringify(params)
        expect([JSON.stringify(codec.params), codec.rows]).toEqual([text, rows])
        expect(JSON.stringify(lite.createCodec(JSON.parse(text)).params)).toBe(text)
      }
    }
  }
})

describe.each(BACKENDS)('on %s', (backend) => {
  test.each([
    code('evenodd', 1, 1),
    code('evenodd', 30, 1),
    code('evenodd', 4, 2),
    code('star', 17, 3),
    code('evenodd', 10, 4),
    code('evenodd', 8, 7),
    code('rdp', 16, 2),
    code('rdp', 6, 5),
    code('blaum-roth', 3, 2),
    code('blaum-roth', 10, 4),
    code('blaum-roth', 10, 20),
  ])('%j has the bytes of the full codec', (options) => {
    const codec = lite.createCodec({ ...options, backend })
    const k = options.dataShards
    expect(codec.backend).toBe(backend)
    for (const rowBytes of [1, 16, 75, 1111]) {
      const shards = stripeOf(full.createCodec(options), rowBytes * codec.rows)
      expect(differing(codec.encode(shards.slice(0, k)), shards.slice(k))).toEqual([])
      for (const lost of sampledLosses(options, 6)) {
        expect(differing(codec.reconstruct(without(shards, lost)), shards)).toEqual([])
      }
      const hurt = copies(shards)
      hurt[0][hurt[0].length - 1] ^= 1
      expect([codec.verify(shards), codec.verify(hurt)]).toEqual([true, false])
    }
  })

  test.each([0, 1, 1001, 300_000])('%i bytes make the same shards, and come back', (length) => {
    const options = { dataShards: 5, parityShards: 3 }
    const codec = lite.createCodec({ ...options, backend })
    const [bytes] = xorshiftShards(1, length)
    const shards = codec.encodeBuffer(bytes)
    expect(differing(shards, full.createCodec(options).encodeBuffer(bytes))).toEqual([])
    expect(differing([codec.decodeBuffer(without(shards, [0, 4, 6]), length)], [bytes])).toEqual([])
  })
})

test.each([
  { family: 'optimal-repair' },
  { family: 'star' },
  { family: 'evenodd', parityShards: 9 },
  { family: 'evenodd', dataShards: 22, parityShards: 8 },
  { p: 7 },
  { symbolSize: 32 },
  { shifts: [0, 1, 3, 2] },
  { family: 'blaum-roth', shifts: [0, 1, 2, 3] },
  { tau: 1 },
  { fuse: false },
])('%j is refused with a pointer to the full entry', (more) => {
  expectError(() => lite.createCodec({ dataShards: 4, parityShards: 2, ...more }), 'ERR_OPTION', /"arraycodes"/)
})

test.each([
  [undefined, 'ERR_OPTION'],
  [{ dataShards: 0, parityShards: 2 }, 'ERR_OPTION'],
  [{ dataShards: 4, parityShards: 2, backend: 'gpu' }, 'ERR_OPTION'],
  [{ dataShards: 255, parityShards: 2 }, 'ERR_LIMIT'],
])('%j is refused as the full entry refuses it', (options, errorCode) => {
  for (const { createCodec } of [lite, full]) expectError(() => createCodec(options), errorCode)
})
