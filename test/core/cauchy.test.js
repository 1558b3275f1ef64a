// The cauchy family: each way to a rebuild, its limits, and how much work it does.
import { createHash } from 'node:crypto'
import { createCodec, families } from 'arraycodes'
import { describe, expect, test } from 'vitest'
import { createEngine } from '../../src/core/codec/full-engine.ts'
import vectors from '../fixtures/cauchy-vectors.json'
import { xorshiftShards } from '../support/data.js'
import { checkInForm, checkUpdateAndCorrect, inForm } from '../support/forms.js'
import { BACKENDS, code, expectError, lossPatterns, SAMPLES, sampledLosses, upTo } from '../support/stripes.js'

const cauchy = (k, r, more) => code('cauchy', k, r, more)

describe.each(BACKENDS)('on %s', (backend) => {
  test('the known answers hold in a stripe', () => {
    for (const { options, shardSize, sha256 } of vectors) {
      inForm('transform', { ...options, backend }, (codec) => {
        const { shards, encode } = codec.allocate(shardSize)
        for (const [index, shard] of xorshiftShards(options.dataShards, shardSize).entries()) shards[index].set(shard)
        encode()
        const digests = shards
          .slice(options.dataShards)
          .map((shard) => createHash('sha256').update(shard).digest('hex'))
        expect(digests).toEqual(sha256)
      })
    }
  })

  // One group of data or several, and one of parity or several.
  test.each([cauchy(1, 3), cauchy(4, 1), cauchy(4, 4), cauchy(6, 3), cauchy(3, 5)])('every loss of %j', (options) =>
    checkInForm('transform', { ...options, backend }, lossPatterns(options), 21),
  )

  test.each([cauchy(20, 10), cauchy(10, 20), cauchy(30, 17), cauchy(17, 30), cauchy(200, 9)])(
    'sampled losses of %j',
    (options) => checkInForm('transform', { ...options, backend }, sampledLosses(options, 10), 37),
  )

  test.each([cauchy(128, 128), cauchy(64, 192), cauchy(1, 255)])('the largest code %j', (options) =>
    checkInForm('transform', { ...options, backend }, sampledLosses(options, 2), 5),
  )

  test.each([
    ['several tiles and calls', 16, 16 * 150 + 3],
    ['narrow symbols', 5, 52],
    ['symbols of three vectors', 48, 48 * 7 + 20],
    ['wide symbols that end inside a vector', 421, 2 * 421 + 150],
    ['symbols that the window slices', 5000, 5000],
  ])('%s', (_, symbolSize, rowBytes) => {
    const options = cauchy(6, 5, { symbolSize, backend })
    checkInForm('transform', options, sampledLosses(options, 4), rowBytes)
  })

  test.each([cauchy(20, 10), cauchy(5, 40)])('%j is updated and corrected', (options) =>
    checkUpdateAndCorrect(createCodec({ ...options, backend })),
  )
})

test('its params have no p, and `families` names it among all the others', () => {
  expect(createCodec(cauchy(4, 9)).params).toStrictEqual({ ...cauchy(4, 9), symbolSize: 16 })
  expect(new Set(families)).toEqual(new Set(SAMPLES.map(({ family }) => family)))
  expect(Object.isFrozen(families)).toBe(true)
})

test.each([
  [cauchy(4, 2, { p: 5 }), 'ERR_OPTION', /cauchy has no option p/],
  [cauchy(4, 0), 'ERR_OPTION', /parityShards must be an integer of at least 1/],
  [cauchy(129, 65), 'ERR_LIMIT', /at most 256, but is 129 \+ 128/],
  [cauchy(9, 241), 'ERR_LIMIT', /at most 256, but is 241 \+ 16/],
  [cauchy(1, 256), 'ERR_LIMIT', /at most 256, but is 256 \+ 1/],
  [{ family: 'star', dataShards: 64, parityShards: 65 }, 'ERR_LIMIT', /at most 3, but is 65; family "cauchy"/],
  [{ dataShards: 64, parityShards: 65 }, 'ERR_LIMIT', /at most 64, but is 65; family "cauchy" takes this many/],
])('%j is refused', (options, errorCode, message) => {
  expectError(() => createCodec(options), errorCode, message)
})

test('a rebuild reads just k shards, and a repair k whole ones', () => {
  for (const options of [cauchy(20, 10), cauchy(10, 20), cauchy(16, 16)]) {
    const { transforms, k } = createEngine(options)
    for (const lost of sampledLosses(options, 20)) expect(transforms.rebuild(lost, lost).inputs).toHaveLength(k)
    expect(createCodec(options).planRepair(1, { shardSize: 800, seekCost: 0 }).bytes).toBe(800 * k)
  }
})

test('the work for a data symbol grows with the logarithm of r, and one lost shard takes far less', () => {
  const xors = (size, lost) => createCodec(cauchy(size, size)).cost(lost).xors / size
  const everyOther = (size) => upTo(size).map((i) => 2 * i)
  expect(xors(64) / xors(16)).toBeLessThan(2.2)
  expect(xors(64, everyOther(64)) / xors(16, everyOther(16))).toBeLessThan(2.2)
  expect(xors(64, [5]) / xors(64)).toBeLessThan(0.2)
})
