import fc from 'fast-check'
import { test } from 'vitest'
import { checkPatterns, createCodec } from '../support/fusing.js'
import { randomCodes } from '../support/random-codes.js'
import { SEED } from '../support/stripes.js'

test('thousands of random codes and losses agree with the model as fused code', () => {
  const check = ({ options, symbolSize, blocks, order, losses }) => {
    const { dataShards: k, parityShards: r } = options
    const lost = order.filter((shard) => shard < k + r).slice(0, 1 + (losses % r))
    const codec = createCodec(options)
    // Large programs and unrolled encoders are never fused.
    fc.pre(lost.some((shard) => shard < k) && codec.rows < 100 && codec.cost(lost).xors < 15_000)
    checkPatterns({ ...options, symbolSize: symbolSize % 16 ? 16 : symbolSize }, [lost], 1 + blocks)
  }
  fc.assert(fc.property(randomCodes, check), { seed: SEED + 2, numRuns: 4000 })
})
