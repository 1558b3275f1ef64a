import { createCodec } from 'arraycodes'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { xorshiftShards } from '../support/data.js'
import { BACKENDS, code, copies, differing, expectError, SAMPLES, SEED, stripeOf, upTo } from '../support/stripes.js'

describe.each(BACKENDS)('%s', (backend) => {
  test.each(SAMPLES)('any write gives the parity of encoding anew: %j', (options) => {
    const codec = createCodec({ ...options, backend })
    const k = options.dataShards
    const shards = stripeOf(codec)
    const shardSize = shards[0].length
    const lengths = fc.oneof(fc.nat(40), fc.nat(shardSize))
    const property = fc.property(fc.nat(k - 1), fc.nat(shardSize), lengths, (shard, offset, length) => {
      const before = shards[shard].slice(offset, offset + length)
      const write = { shard, offset, before, after: xorshiftShards(1, before.length, offset + 1)[0] }
      const byDeltas = copies(shards)
      const deltas = codec.parityDeltas({ ...write, shardSize })
      for (const [index, delta] of deltas.entries()) {
        for (const [at, byte] of delta.bytes.entries()) byDeltas[delta.shard][delta.offset + at] ^= byte
        const next = deltas[index + 1]
        if (next?.shard === delta.shard) expect(next.offset).toBeGreaterThan(delta.offset + delta.bytes.length)
      }
      codec.update(shards.slice(k), write)
      shards[shard].set(write.after, offset)
      const parity = codec.encode(shards.slice(0, k))
      expect(differing(shards.slice(k), parity)).toEqual([])
      expect(differing(byDeltas.slice(k), parity)).toEqual([])
    })
    fc.assert(property, {
      seed: SEED,
      numRuns: 30,
      examples: [
        [0, 0, shardSize],
        [1, shardSize - 1, 1],
        [0, shardSize, 0],
      ],
    })
  })
})

test.each(SAMPLES)('deltas cover just the symbols that change, as many as cost() says: %j', (options) => {
  const codec = createCodec(options)
  const { dataShards, symbolSize } = codec.params
  const [before, after] = [0, 0xff].map((byte) => new Uint8Array(symbolSize).fill(byte))
  const shardSize = codec.rows * symbolSize
  const deltas = upTo(dataShards).flatMap((shard) =>
    upTo(codec.rows).flatMap((row) =>
      codec.parityDeltas({ shardSize, shard, offset: row * symbolSize, before, after }),
    ),
  )
  expect(deltas.some(({ bytes }) => bytes.includes(0))).toBe(false)
  const symbols = deltas.reduce((total, { bytes }) => total + bytes.length / symbolSize, 0)
  expect(symbols / (dataShards * codec.rows)).toBe(codec.cost().update)
})

test('a write deep in a shard of a terabyte touches two bytes', () => {
  const codec = createCodec(code('evenodd-plus', 7, 2))
  const offset = 2 ** 39 + 5
  const write = { shardSize: 2 ** 40, shard: 3, offset, before: Uint8Array.of(1), after: Uint8Array.of(3) }
  expect(codec.parityDeltas(write)).toEqual([
    { shard: 7, offset, bytes: Uint8Array.of(2) },
    { shard: 8, offset: offset + 3 * 16, bytes: Uint8Array.of(2) },
  ])
})

describe('a bad write changes nothing', () => {
  const codec = createCodec({ dataShards: 4, parityShards: 2 })
  const parity = stripeOf(codec).slice(4)
  const write = { shard: 0, offset: 0, before: new Uint8Array(8), after: new Uint8Array(8).fill(1) }

  test.each([
    [{ shard: 4 }, /a data shard.* from 0 to 3, but is 4/],
    [{ offset: 0.5 }, /offset .* but is 0.5/],
    [{ offset: 141 }, /8 bytes at offset 141 pass the shard's end at 148/],
    [{ after: new Uint8Array(7) }, /before has 8 bytes and after has 7/],
    [{ before: [0] }, /before must be a Uint8Array/],
    [{ after: parity[1].subarray(0, 8) }, /parity\[1\] overlaps after/],
    [{ shardSize: 152 }, /shardSize must be 148, but is 152/],
  ])('%#', (fault, message) => {
    const before = copies(parity)
    expectError(() => codec.update(parity, { ...write, ...fault }), 'ERR_SHARD', message)
    expect(differing(parity, before)).toEqual([])
  })
})
