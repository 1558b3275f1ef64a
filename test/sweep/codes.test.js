import { createCodec } from 'arraycodes'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { modelAccepts } from '../support/model.js'
import { checkAgainstModel, randomCodes } from '../support/random-codes.js'
import { code, failedPatterns, lossPatterns, SEED, stripeOf, upTo } from '../support/stripes.js'

test('thousands of random codes agree with the model', () => {
  fc.assert(fc.property(randomCodes, checkAgainstModel), { seed: SEED + 1, numRuns: 4000 })
})

test.each([
  ...upTo(17, 1).flatMap((k) => [
    code('evenodd', k, 2),
    code('star', k, 3),
    code('star-plus', k, 3),
    code('evenodd', k, 4),
  ]),
  ...[25, 35, 49].map((p) => code('star-plus', 5, 3, { p })),
  code('evenodd', 6, 8),
  code('rdp', 10, 5),
  code('optimal-repair', 7, 3),
  code('optimal-repair', 5, 4, { helpers: 7 }),
  code('weak-optimal', 7, 3),
  code('weak-optimal', 6, 4),
  code('weak-optimal', 4, 4, { p: 47 }),
  code('weak-optimal', 4, 5, { coupled: true }),
  code('weak-optimal', 4, 6),
  code('weak-optimal', 4, 7),
])('%j rebuilds every loss', (options) => {
  expect(failedPatterns(createCodec({ ...options, symbolSize: 16 }))).toEqual([])
})

test.each([
  code('evenodd', 200, 4),
  code('evenodd', 16, 8),
  code('evenodd', 4, 4, { p: 16381 }),
  code('evenodd-plus', 4, 2, { tau: 1024 }),
  code('optimal-repair', 10, 4),
  code('optimal-repair', 16, 2),
  code('weak-optimal', 10, 3),
  code('weak-optimal', 8, 4),
  code('weak-optimal', 7, 5),
])('the large code %j matches the model, and rebuilds a spread of losses', (options) => {
  const codec = createCodec({ ...options, symbolSize: 16 })
  const shards = stripeOf(codec, 17 * codec.rows)
  expect(modelAccepts(codec.params, codec.rows, shards)).toBe(true)
  const { dataShards: k, parityShards: r } = options
  const patterns =
    k + r <= 18 ? lossPatterns(options) : upTo(k).map((first) => upTo(r).map((i) => (first + 5 * i) % (k + r)))
  const step = Math.ceil(patterns.length / 12)
  expect(
    failedPatterns(
      codec,
      patterns.filter((_, index) => index % step === 0),
      shards,
    ),
  ).toEqual([])
})

test.each(['evenodd', 'rdp'])('%s rebuilds every loss with any three shifts, in wide symbols', (family) => {
  for (const p of [5, 7, 11, 13]) {
    const lists = upTo(p ** 3).map((number) => upTo(3).map((digit) => Math.floor(number / p ** digit) % p))
    for (const shifts of lists.filter((list) => new Set(list).size === 3)) {
      for (const r of [2, 3]) {
        const codec = createCodec(code(family, family === 'rdp' ? 2 : 3, r, { p, shifts, symbolSize: 128 }))
        expect(failedPatterns(codec), JSON.stringify(codec.params)).toEqual([])
      }
    }
  }
})
