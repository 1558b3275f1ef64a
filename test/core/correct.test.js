import { createCodec } from 'arraycodes'
import { describe, expect, test } from 'vitest'
import { xorshiftShards } from '../support/data.js'
import { BACKENDS, copies, differing, expectError, SAMPLES, stripeOf, subsets, upTo } from '../support/stripes.js'

describe.each(BACKENDS)('%s', (backend) => {
  describe.each(SAMPLES)('%j', (options) => {
    const codec = createCodec({ ...options, backend })
    const good = stripeOf(codec)
    const n = good.length
    const size = good[0].length
    const block = codec.rows * codec.params.symbolSize

    test('good shards verify, and are left alone', () => {
      const shards = copies(good)
      expect([codec.verify(shards), codec.correct(shards)]).toEqual([true, []])
      expect(differing(shards, good)).toEqual([])
    })

    test('finds and mends one flipped bit, or a whole shard of noise, in any shard', () => {
      const harms = [0, block + 17, size - 1].map((at) => (shard) => shard.set([shard[at] ^ 0x10], at))
      for (const wrong of upTo(n)) {
        for (const harm of [...harms, (shard) => shard.set(xorshiftShards(1, size, 99)[0])]) {
          const shards = copies(good)
          harm(shards[wrong])
          expect([codec.verify(shards), codec.correct(shards)]).toEqual([false, [wrong]])
          expect(differing(shards, good)).toEqual([])
        }
      }
    })

    test('each block may have its own wrong shard', () => {
      const shards = copies(good)
      for (const [index, wrong] of [n - 1, 0, 2].entries()) shards[wrong][index * block + 3] ^= 0xff
      expect(codec.correct(shards)).toEqual([0, 2, n - 1])
      expect(differing(shards, good)).toEqual([])
    })

    if (options.parityShards < 3) return

    test('refuses two wrong shards in a block, and mends no other block', () => {
      for (const pair of subsets(upTo(n), 2)) {
        const shards = copies(good)
        shards[1][0] ^= 1
        for (const wrong of pair) shards[wrong][block] ^= 1
        const before = copies(shards)
        expectError(() => codec.correct(shards), 'ERR_CORRUPT', `bytes ${block} to ${2 * block - 1}`)
        expect(differing(shards, before)).toEqual([])
      }
    })
  })

  test('mends damage scattered over long shards', () => {
    const codec = createCodec({ dataShards: 10, parityShards: 3, backend })
    const good = stripeOf(codec, 200_016)
    const shards = copies(good)
    for (let at = 0; at < 200_016; at += 1001) shards[at % 12][at] ^= 0x80
    expect(codec.correct(shards)).toEqual(upTo(12))
    expect(differing(shards, good)).toEqual([])
  })

  test('one parity shard detects damage but cannot place it', () => {
    const codec = createCodec({ dataShards: 3, parityShards: 1, backend })
    const shards = stripeOf(codec)
    shards[0][0] ^= 1
    expect(codec.verify(shards)).toBe(false)
    expectError(() => codec.correct(shards), 'ERR_CORRUPT', /one parity shard cannot tell/)
  })
})
