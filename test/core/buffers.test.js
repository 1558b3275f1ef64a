import { createCodec } from 'arraycodes'
import { describe, expect, test } from 'vitest'
import { xorshiftShards } from '../support/data.js'
import { BACKENDS, copies, differing, expectError, SAMPLES, stripeOf, upTo, without } from '../support/stripes.js'

const dirty = (length) => new Uint8Array(length).fill(0xa5)

describe.each(BACKENDS)('%s', (backend) => {
  test.each(SAMPLES)('into gives the bytes of fresh arrays, whatever it held: %j', (options) => {
    const codec = createCodec({ ...options, backend })
    for (const length of [0, 1, 7 * codec.rows, options.dataShards * codec.rows * 40 - 1]) {
      const [bytes] = xorshiftShards(1, length)
      const fresh = codec.encodeBuffer(bytes)
      expect(codec.shardSize(length)).toBe(fresh[0].length)
      const into = fresh.map((shard) => dirty(shard.length))
      expect(codec.encodeBuffer(bytes, { into }).every((shard, i) => shard === into[i])).toBe(true)
      expect(differing(into, fresh)).toEqual([])

      const room = dirty(length + 2)
      const decoded = codec.decodeBuffer(without(into, [0, options.dataShards - 1]), length, { into: room.subarray(1) })
      expect(decoded.buffer).toBe(room.buffer)
      expect(differing([decoded, room], [bytes, Buffer.concat([dirty(1), bytes, dirty(1)])])).toEqual([])
    }
  })

  test.each(SAMPLES)('update without before builds parity from pieces in any order: %j', (options) => {
    const codec = createCodec({ ...options, backend })
    const shards = stripeOf(codec)
    const k = options.dataShards
    const parity = shards.slice(k).map((shard) => new Uint8Array(shard.length))
    for (const shard of upTo(k).reverse()) {
      const cut = shard % 2 === 0 ? 0 : 3 + shard
      codec.update(parity, { shard, offset: cut, after: shards[shard].subarray(cut) })
      codec.update(parity, { shard, offset: 0, after: shards[shard].subarray(0, cut) })
    }
    expect(differing(parity, shards.slice(k))).toEqual([])
  })
})

describe('with 4+2', () => {
  const codec = createCodec({ dataShards: 4, parityShards: 2 })
  const [bytes] = xorshiftShards(1, 1000)
  const shards = codec.encodeBuffer(bytes)

  test('an ArrayBuffer is taken as its bytes, and every fresh result has a buffer to itself', () => {
    const results = [...codec.encodeBuffer(bytes.buffer), codec.decodeBuffer(without(shards, [3]), 1000)]
    expect(differing(results, [...shards, bytes])).toEqual([])
    expect(results.map(({ buffer }) => buffer.byteLength)).toEqual(results.map(({ length }) => length))
  })

  test('encodeBuffer can still be given to map', () => {
    expect(differing([bytes, bytes].map(codec.encodeBuffer)[1], shards)).toEqual([])
  })

  test.each([
    [/length must be an integer/, () => codec.shardSize(-1)],
    [/into must be an array of 6/, (into) => codec.encodeBuffer(bytes, { into: into.slice(1) })],
    [/shardSize\(900\) is 228/, (into) => codec.encodeBuffer(bytes.subarray(0, 900), { into })],
    [/into\[5\] overlaps into\[0\]/, (into) => codec.encodeBuffer(bytes, { into: into.with(5, into[0]) })],
    [/into has 252 bytes, but length is 1000/, (into) => codec.decodeBuffer(shards, 1000, { into: into[0] })],
    [/into overlaps shards\[1\]/, (into) => codec.decodeBuffer(into, 200, { into: into[1] })],
  ])('a bad call changes nothing: %s', (message, call) => {
    const into = copies(shards).reverse()
    expectError(() => call(into), 'ERR_SHARD', message)
    expect(differing(into.reverse(), shards)).toEqual([])
  })
})
