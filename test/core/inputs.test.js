import { runInNewContext } from 'node:vm'
import { createCodec } from 'arraycodes'
import { describe, expect, test } from 'vitest'
import { xorshiftShards } from '../support/data.js'
import { modelAccepts } from '../support/model.js'
import {
  BACKENDS,
  copies,
  differing,
  expectError,
  failedPatterns,
  SAMPLES,
  stripeOf,
  upTo,
  without,
} from '../support/stripes.js'

const GUARD = 0xee

/** Ways in which an array can come to a codec. Each gives `size` bytes inside a larger array full of GUARD. */
const CONTAINERS = {
  'an odd offset': (size) => new Uint8Array(size + 40).fill(GUARD).subarray(3, size + 3),
  'a pooled Buffer': (size) =>
    Buffer.allocUnsafe(size + 40)
      .fill(GUARD)
      .subarray(3, size + 3),
  'shared memory': (size) => new Uint8Array(new SharedArrayBuffer(size + 40)).fill(GUARD).subarray(3, size + 3),
  'another realm': (size) => runInNewContext(`new Uint8Array(${size + 40}).fill(${GUARD}).subarray(3, ${size + 3})`),
}

describe.each(BACKENDS)('%s', (backend) => {
  const codec = createCodec({ dataShards: 4, parityShards: 2, backend })
  const shards = stripeOf(codec)
  const data = shards.slice(0, 4)
  const size = shards[0].length

  test.each(Object.keys(CONTAINERS))('takes arrays in %s, and writes only inside its outputs', (name) => {
    const views = shards.map(() => CONTAINERS[name](size))
    for (const shard of upTo(4)) views[shard].set(data[shard])
    const parity = codec.encode(views.slice(0, 4), views.slice(4))
    expect(parity[0]).toBe(views[4])
    expect(differing(views, shards)).toEqual([])
    expect(differing(codec.reconstruct(without(views, [0, 5])), shards)).toEqual([])
    const into = [views[0].fill(1), views[5].fill(1)]
    expect(codec.reconstruct(without(views, [0, 5]), { into })[5]).toBe(views[5])
    expect(differing(views, shards)).toEqual([])
    expect(codec.reconstruct(without(views, [0, 5]), { only: [5], into: [views[5].fill(1)] })[0]).toBeNull()
    expect(differing(views, shards)).toEqual([])
    views[2][7] ^= 1
    expect(codec.correct(views)).toEqual([2])
    for (const { buffer, byteOffset } of views) {
      const around = [...new Uint8Array(buffer, byteOffset - 3, 3), ...new Uint8Array(buffer, byteOffset + size, 37)]
      expect(new Set(around)).toEqual(new Set([GUARD]))
    }
  })

  test('rebuilds shard 0, and leaves the list given alone', () => {
    const given = [undefined, ...shards.slice(1)]
    expect(differing(codec.reconstruct(given), shards)).toEqual([])
    expect(given[0]).toBeUndefined()
  })

  test('succeeds when nothing is missing', () => {
    const result = codec.reconstruct(shards)
    expect(result).not.toBe(shards)
    expect(differing(result, shards)).toEqual([])
  })

  test('results belong to the caller: later calls neither change nor detach them', () => {
    const parity = codec.encode(data)
    const rebuilt = codec.reconstruct(without(shards, [1]))
    stripeOf(createCodec({ dataShards: 10, parityShards: 4, symbolSize: 4096, backend }))
    codec.allocate(2 ** 22).free()
    expect(differing([...data, ...parity], shards)).toEqual([])
    expect(differing(rebuilt, shards)).toEqual([])
  })

  test('empty shards are shards', () => {
    const empty = stripeOf(codec, 0)
    expect(codec.reconstruct(without(empty, [0, 4]))).toEqual(upTo(6).map(() => new Uint8Array(0)))
    expect(codec.verify(empty)).toBe(true)
  })

  test('pads a buffer with zeros, and returns no padding', () => {
    for (const length of [0, 1, 15, 16, 17, 255, 256, 257, 5001]) {
      const backing = new Uint8Array(length + 64).fill(0xff)
      backing.set(xorshiftShards(1, length)[0])
      const bytes = backing.subarray(0, length)
      const encoded = codec.encodeBuffer(bytes)
      expect(encoded[0].length).toBe(4 * Math.ceil(length / 16))
      expect(Buffer.concat(encoded.slice(0, 4)).subarray(length).some(Boolean)).toBe(false)
      for (const lost of [[], [0, 1], [2, 3], [3, 4]])
        expect(codec.decodeBuffer(without(encoded, lost), length)).toEqual(bytes)
    }
  })

  const detached = new Uint8Array(size)
  structuredClone(detached.buffer, { transfer: [detached.buffer] })
  const whole = new Uint8Array(2 * size)

  test.each([
    [
      'ERR_TOO_FEW_SHARDS',
      /only 3 of 6 shards are there, and 4 are needed; missing: 0, 2, 5/,
      () => codec.reconstruct(without(shards, [0, 2, 5])),
    ],
    ['ERR_TOO_FEW_SHARDS', /only 0 of 6/, () => codec.decodeBuffer(new Array(6), 0)],
    ['ERR_TOO_FEW_SHARDS', /only 3 of 6/, () => codec.cost([0, 1, 2])],
    ['ERR_SHARD', /data must be an array of 4 entries, but is an array of 6/, () => codec.encode(shards)],
    ['ERR_SHARD', /data must be an array .* \(Uint8Array\)/, () => codec.encode(new Uint8Array(4))],
    ['ERR_SHARD', /data\[1\] must be a Uint8Array, but is null/, () => codec.encode(data.with(1, null))],
    [
      'ERR_SHARD',
      /data\[1\] must be a Uint8Array, .*Uint16Array/,
      () => codec.encode(data.with(1, new Uint16Array(size))),
    ],
    ['ERR_SHARD', /data\[0\] is detached/, () => codec.encode(data.map(() => detached))],
    [
      'ERR_SHARD',
      /data\[2\] has 4 bytes, but the shards before it have 148/,
      () => codec.encode(data.with(2, new Uint8Array(4))),
    ],
    ['ERR_SHARD', /shards\[1\] has 0 bytes/, () => codec.reconstruct(shards.with(1, new Uint8Array(0)))],
    ['ERR_SHARD', /is 13, .* 4 rows; the next size that works is 16/, () => codec.encode(xorshiftShards(4, 13))],
    ['ERR_SHARD', /parity\[0\] has 8 bytes/, () => codec.encode(data, xorshiftShards(2, 8))],
    ['ERR_SHARD', /parity\[1\] overlaps data\[3\]/, () => codec.encode(data, [whole.subarray(size), data[3]])],
    [
      'ERR_SHARD',
      /parity\[1\] overlaps parity\[0\]/,
      () => codec.encode(data, [whole.subarray(0, size), whole.subarray(size - 1, -1)]),
    ],
    ['ERR_SHARD', /shards\[5\] overlaps shards\[4\]/, () => codec.correct(shards.with(5, shards[4]))],
    ['ERR_SHARD', /index in only .* from 0 to 5, but is 6/, () => codec.reconstruct(shards, { only: [6] })],
    ['ERR_SHARD', /into must be an array of 0 entries/, () => codec.reconstruct(shards, { into: [whole] })],
    ['ERR_SHARD', /into\[0\] has 296 bytes/, () => codec.reconstruct(shards.with(0, null), { into: [whole] })],
    [
      'ERR_SHARD',
      /into\[0\] overlaps shards\[2\]/,
      () => codec.reconstruct(shards.with(0, null), { into: [shards[2]] }),
    ],
    ['ERR_OPTION', /unknown key "onyl"/, () => codec.reconstruct(shards, { onyl: [0] })],
    ['ERR_SHARD', /length .* from 0 to 592, but is 593/, () => codec.decodeBuffer(shards, 593)],
    ['ERR_SHARD', /length .* but is NaN/, () => codec.decodeBuffer(shards, Number.NaN)],
    ['ERR_SHARD', /bytes must be a Uint8Array, but is "text"/, () => codec.encodeBuffer('text')],
    ['ERR_SHARD', /shardSize .* but is "16"/, () => codec.allocate('16')],
    ['ERR_SHARD', /the next size that works is 20/, () => codec.allocate(17)],
    ['ERR_LIMIT', /must fit in 4 GiB/, () => codec.allocate(2 ** 32)],
  ])('%s: %s', (errorCode, message, call) => {
    const before = copies([...shards, whole])
    expectError(call, errorCode, message)
    expect(differing([...shards, whole], before)).toEqual([])
  })

  test('outputs may lie side by side in one buffer', () => {
    const both = new Uint8Array(2 * size)
    expect(differing(codec.encode(data, [both.subarray(0, size), both.subarray(size)]), shards.slice(4))).toEqual([])
  })

  test.each(SAMPLES)('`only` rebuilds what is asked for and nothing else: %j', (options) => {
    const sample = createCodec({ ...options, backend })
    const all = stripeOf(sample)
    const k = options.dataShards
    for (const lost of [[0, 2], [1, k], [k, k + 1], upTo(options.parityShards, k - 1)]) {
      for (const wanted of lost) {
        const result = sample.reconstruct(without(all, lost), { only: [wanted] })
        expect(differing(result, all)).toEqual(lost.filter((shard) => shard !== wanted))
        expect(result.filter((shard) => shard === null)).toHaveLength(lost.length - 1)
      }
    }
  })

  test.each([4112, 5003, 2 ** 53 - 1])('symbols of %i bytes go through the window in slices', (symbolSize) => {
    const wide = createCodec({ dataShards: 5, parityShards: 3, symbolSize, backend })
    const all = stripeOf(wide, 4 * 12_345)
    expect(modelAccepts(wide.params, 4, all)).toBe(true)
    expect(
      failedPatterns(
        wide,
        [
          [0, 2, 3],
          [1, 5],
        ],
        all,
      ),
    ).toEqual([])
    all[1][30_000] ^= 4
    expect(wide.correct(all)).toEqual([1])
  })
})

test('an output may not overlap an input through a clone of their SharedArrayBuffer', () => {
  const codec = createCodec({ dataShards: 2, parityShards: 1 })
  const memory = new SharedArrayBuffer(192)
  const before = Buffer.from(new Uint8Array(memory).fill(7))
  const data = [0, 64].map((offset) => new Uint8Array(memory, offset, 64))
  const encodeInto = (buffer, offset) => codec.encode(data, [new Uint8Array(buffer, offset, 64)])
  expect(() => encodeInto(structuredClone(memory), 127)).toThrow('parity[0] overlaps data[1]')
  expect(Buffer.from(memory)).toEqual(before)
  for (const [buffer, offset] of [
    [structuredClone(memory), 128],
    [new SharedArrayBuffer(192), 64],
  ]) {
    expect(encodeInto(buffer, offset)).toEqual([new Uint8Array(64)])
  }
})
