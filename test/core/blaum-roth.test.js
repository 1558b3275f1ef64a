import { createCodec } from 'arraycodes'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { defaultFamily } from '../../src/core/base/codes/default-p.ts'
import border from '../fixtures/default-families.json'
import { xorshiftShards } from '../support/data.js'
import { modelAccepts } from '../support/model.js'
import {
  BACKENDS,
  code,
  copies,
  differing,
  expectError,
  failedPatterns,
  SEED,
  stripeOf,
  upTo,
} from '../support/stripes.js'

const blaumRoth = (k, r, more) => code('blaum-roth', k, r, more)

test.each([3, 5, 7, 11].flatMap((p) => upTo(p - 1, 2).map((n) => [p, n])))(
  'with p = %i and %i shards, every code matches the model and rebuilds every loss',
  (p, n) => {
    for (const r of upTo(n - 1, 1)) {
      const codec = createCodec(blaumRoth(n - r, r, { p, backend: BACKENDS[r % 2] }))
      const shards = stripeOf(codec, codec.rows * 16)
      expect(modelAccepts(codec.params, codec.rows, shards)).toBe(true)
      expect(failedPatterns(codec, undefined, shards)).toEqual([])
    }
  },
)

describe.each([
  [29, 51],
  [64, 64],
  [192, 64],
])('%i+%i', (k, r) => {
  const codec = createCodec({ dataShards: k, parityShards: r })
  const made = () => stripeOf(codec, codec.rows * 35)

  test('matches the model, and rebuilds samples of its losses', () => {
    const shards = made()
    expect(
      modelAccepts(
        codec.params,
        codec.rows,
        shards.map((shard) => shard.subarray(32 * codec.rows)),
      ),
    ).toBe(true)
    const samples = [1, 2, 9, r >> 1, r].map(
      (count) =>
        fc.sample(fc.subarray(upTo(k + r), { minLength: count, maxLength: count }), { seed: SEED, numRuns: 1 })[0],
    )
    expect(failedPatterns(codec, [...samples, upTo(r)], shards)).toEqual([])
  })

  test('corrects any one shard of a block, and takes small writes', () => {
    const shards = made()
    const hurt = copies(shards)
    hurt[k + r - 1][0] ^= 1
    hurt[k + 32][16 * codec.rows] ^= 1
    hurt[k - 1][35 * codec.rows - 1] ^= 1
    expect([codec.verify(hurt), codec.correct(hurt)]).toEqual([false, [k - 1, k + 32, k + r - 1]])
    expect(differing(hurt, shards)).toEqual([])
    const [after] = xorshiftShards(1, 300, 9)
    codec.update(hurt.slice(k), { shard: 3, offset: 5, before: shards[3].slice(5, 305), after })
    hurt[3].set(after, 5)
    expect(codec.verify(hurt)).toBe(true)
  })
})

test('rebuilding e shards takes the XORs of e checks, however many there are', () => {
  const xorsOf = (k, r) => [[3], [3, 8], [0, 3, 8, 20]].map((lost) => createCodec(blaumRoth(k, r)).cost(lost).xors)
  expect(xorsOf(10, 20)).toEqual(xorsOf(26, 4))
})

test('one data symbol of 20+10 changes 143 parity symbols on average', () => {
  expect(Math.round(createCodec(blaumRoth(20, 10)).cost().update)).toBe(143)
})

test.each([
  [1, 4, 5],
  [4, 2, 17],
  [7, 10, 17],
  [9, 9, 19],
  [20, 10, 31],
  [192, 64, 257],
])('the default p of %i+%i is %i', (k, r, p) => {
  expect(createCodec(blaumRoth(k, r)).params.p).toBe(p)
})

// The fixture lists where the last release took a shape. This file may never change.
test('it is the default for just the shapes that had no code before', () => {
  const wrong = upTo(64, 1).flatMap((r) =>
    upTo(256 - r, 1)
      .filter((k) => {
        const family = border[r]?.some(([first, last]) => first <= k && k <= last)
          ? r === 3
            ? 'star'
            : 'evenodd'
          : 'blaum-roth'
        return defaultFamily({ dataShards: k, parityShards: r }) !== family
      })
      .map((k) => `${k}+${r}`),
  )
  expect(wrong).toEqual([])
})

test.each([
  [{ dataShards: 40, parityShards: 6 }, 'blaum-roth'],
  [{ dataShards: 252, parityShards: 4, symbolSize: 32 }, 'blaum-roth'],
  [{ dataShards: 4, parityShards: 9, p: 13 }, 'blaum-roth'],
  [{ dataShards: 154, parityShards: 4, p: 163 }, 'evenodd'],
])('%j is %s', (options, family) => {
  expect(createCodec(options).params.family).toBe(family)
})

test.each([
  ['ERR_LIMIT', code('evenodd', 10, 20)],
  ['ERR_LIMIT', code('rdp', 100, 8)],
  ['ERR_LIMIT', code('optimal-repair', 20, 4)],
  ['ERR_LIMIT', { dataShards: 2, parityShards: 9, shifts: [0, 1] }],
  ['ERR_OPTION', code('star', 10, 4)],
])('%s for %j points to it', (errorCode, options) => {
  expectError(() => createCodec(options), errorCode, /family "blaum-roth" takes any/)
})

test.each([
  ['ERR_LIMIT', blaumRoth(10, 65), /parityShards must be at most 64, but is 65/],
  ['ERR_LIMIT', blaumRoth(200, 57), /at most 256, but is 257/],
  ['ERR_NOT_MDS', blaumRoth(4, 4, { p: 7 }), /could not rebuild shards 0, 7; .*p: 17 works/],
  ['ERR_OPTION', blaumRoth(7, 1, { p: 7 }), /p must be at least dataShards \+ parityShards = 8/],
  ['ERR_OPTION', blaumRoth(4, 4, { p: 9 }), /p must be a prime/],
])('%s for %j', (errorCode, options, message) => {
  expectError(() => createCodec(options), errorCode, message)
})
