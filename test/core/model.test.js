import { createCodec } from 'arraycodes'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { modelAccepts } from '../support/model.js'
import { checkAgainstModel, randomCodes } from '../support/random-codes.js'
import { BACKENDS, code, failedPatterns, SAMPLES, SEED, stripeOf, upTo } from '../support/stripes.js'

const GRID = [
  ...['evenodd', 'rdp'].flatMap((family) => [
    ...upTo(4, 1).flatMap((r) => [1, 2, 3, 4, 5, 7].map((k) => code(family, k, r))),
    code(family, 2, 3, { p: 3 }),
    code(family, 6, 3, { p: 7 }),
    code(family, 4, 5),
    code(family, 1, 8),
    code(family, 2, 8),
    code(family, 13, 2, { p: 19 }),
    code(family, 7, 1, { p: 3 }),
  ]),
  code('evenodd', 4, 3, { p: 7, shifts: [5, 0, 3, 6] }),
  code('rdp', 4, 4, { p: 11, shifts: [0, 1, 2, 3, 10] }),
  ...[1, 2, 3, 5, 7].flatMap((k) => [code('star', k, 3), code('star-plus', k, 3), code('evenodd-plus', k, 2)]),
  code('star', 3, 3, { p: 3 }),
  code('star', 7, 3, { p: 7 }),
  code('star-plus', 5, 3, { p: 25 }),
  code('star-plus', 3, 3, { p: 15 }),
  code('evenodd-plus', 5, 2, { p: 35 }),
  ...[2, 3, 5, 8].flatMap((tau) => [1, 2, 3, 7].map((k) => code('evenodd-plus', k, 2, { tau }))),
  ...[1, 2, 5, 8].map((k) => code('evenodd-paired', k, 2)),
  code('optimal-repair', 2, 2),
  code('optimal-repair', 5, 2, { base: 'rdp', e: 3 }),
  code('optimal-repair', 4, 3),
  code('optimal-repair', 3, 3, { helpers: 4 }),
  code('optimal-repair', 3, 4, { helpers: 5 }),
  code('weak-optimal', 5, 3),
  code('weak-optimal', 4, 3, { p: 17, coupled: true }),
  code('weak-optimal', 4, 4),
  code('weak-optimal', 4, 5),
]

describe.each(BACKENDS)('%s', (backend) => {
  test.each(GRID)('encodes as the model does, and rebuilds every loss: %j', (options) => {
    const codec = createCodec({ ...options, symbolSize: 16, backend })
    const shards = stripeOf(codec, codec.rows * 19)
    expect(modelAccepts(codec.params, codec.rows, shards)).toBe(true)
    expect(failedPatterns(codec, undefined, shards)).toEqual([])
  })

  test.each([5, 17])('every unrolled kernel for p = %i matches the model', (p) => {
    for (const options of upTo(p, 1).flatMap((k) => [
      code('star', k, 3),
      code('evenodd', k, 2),
      code('evenodd', k, 4),
    ])) {
      const codec = createCodec({ ...options, p, backend })
      expect(modelAccepts(codec.params, codec.rows, stripeOf(codec)), JSON.stringify(options)).toBe(true)
    }
  })

  test('every width of the shift register matches the model', () => {
    for (const options of upTo(21, 3).flatMap((k) => [code('star', k, 3), code('rdp', k, 4)])) {
      const codec = createCodec({ ...options, p: 29, backend })
      expect(modelAccepts(codec.params, codec.rows, stripeOf(codec)), JSON.stringify(options)).toBe(true)
      expect(
        failedPatterns(codec, [
          [0, 1],
          [0, 1, 2],
          [1, options.dataShards],
        ]),
      ).toEqual([])
    }
  })
})

test('random codes, sizes and losses agree with the model, on both back ends and in place', () => {
  fc.assert(fc.property(randomCodes, checkAgainstModel), { seed: SEED, numRuns: 80 })
})

test.each([1, 2, 3, 7, 105])('a short block of whole vectors may follow blocks of %i-byte symbols, in place', (odd) => {
  const options = code('star', 3, 3, { p: 7 })
  checkAgainstModel({ options, symbolSize: 32 + odd, blocks: 3, shortSymbols: 32, order: upTo(6), losses: 2 })
})

test.each(SAMPLES)('the model notices one flipped bit in any shard: %j', (options) => {
  const codec = createCodec(options)
  const shards = stripeOf(codec, codec.rows)
  for (const [index, shard] of shards.entries()) {
    const flipped = shard.with(shard.length - 1, shard.at(-1) ^ 1)
    expect(modelAccepts(codec.params, codec.rows, shards.with(index, flipped))).toBe(false)
  }
})

test('the last row of one lost shard and the first of the next are not taken for neighbours', () => {
  const codec = createCodec(code('rdp', 2, 2, { p: 13, shifts: [1, 6, 5], symbolSize: 128 }))
  expect(failedPatterns(codec)).toEqual([])
})
