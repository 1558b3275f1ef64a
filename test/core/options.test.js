import { createCodec } from 'arraycodes'
import { describe, expect, test } from 'vitest'
import { modelCanRebuild } from '../support/model.js'
import { code, expectError, SAMPLES, subsets, upTo } from '../support/stripes.js'

const usual = { dataShards: 4, parityShards: 2 }

test.each([
  [undefined, /options must be an object, but is undefined/],
  [null, /options must be an object, but is null/],
  [{}, /dataShards must be an integer of at least 1, but is undefined/],
  [{ ...usual, dataShards: Number.NaN }, /dataShards .* but is NaN/],
  [{ ...usual, dataShards: 2.5 }, /dataShards .* but is 2.5/],
  [{ ...usual, dataShards: '4' }, /dataShards .* but is "4"/],
  [{ ...usual, dataShards: 4n }, /dataShards .* but is 4n/],
  [{ ...usual, dataShards: 0 }, /dataShards .* but is 0/],
  [{ ...usual, parityShards: -1 }, /parityShards .* but is -1/],
  [{ ...usual, parityShards: Number.POSITIVE_INFINITY }, /parityShards .* but is Infinity/],
  [{ ...usual, symbolSize: 0 }, /symbolSize .* but is 0/],
  [{ ...usual, symbolsize: 16 }, /unknown key "symbolsize"; known: .*symbolSize/],
  [{ ...usual, family: 'toString' }, /family must be one of "evenodd", .* but is "toString"/],
  [{ ...usual, backend: 'gpu' }, /backend must be one of "auto", "wasm", "js"/],
  [{ ...usual, tau: 2 }, /evenodd has no option tau; it belongs to family evenodd-plus/],
  [{ ...usual, p: 6 }, /p must be odd, but is 6/],
  [{ ...usual, p: 9 }, /p must be a prime, but is 9; .*p: 5 works/],
  [{ ...usual, p: null }, /p must be an integer/],
  [{ ...usual, shifts: [0, 1] }, /shifts must be an array of 4 integers, but is an array of 2/],
  [{ ...usual, shifts: [0, 1, 2, -3] }, /shifts\[3\] .* but is -3/],
  [{ ...usual, shifts: [0, 1, 2, 8], p: 5 }, /shifts must be below p = 5, but one is 8; .*p: 17, .* works/],
  [code('star', 4, 2), /parityShards of star must be 3, but is 2/],
  [code('evenodd-plus', 4, 2, { tau: 0 }), /tau .* but is 0/],
  [code('evenodd-plus', 6, 2, { tau: 3, p: 3 }), /no divisor below dataShards, but 3 divides 3/],
  [code('optimal-repair', 4, 2, { helpers: 6 }), /helpers must be 5, but is 6/],
  [code('optimal-repair', 2, 3), /helpers is 4, .* helpers: 3 works/],
  [code('optimal-repair', 4, 2, { base: 'star' }), /base must be one of "evenodd", "rdp"/],
  [code('optimal-repair', 4, 2, { p: 5, e: 5 }), /e must be below p = 5/],
  [code('weak-optimal', 3, 3), /dataShards of weak-optimal .* at least 4, but is 3/],
  [code('weak-optimal', 4, 4, { coupled: true }), /coupled needs an odd parityShards/],
  [code('weak-optimal', 4, 3, { coupled: 1 }), /coupled must be one of false, true, but is 1/],
])('refuses the options %o', (options, message) => {
  expectError(() => createCodec(options), 'ERR_OPTION', message)
})

test.each([
  [{ dataShards: 255, parityShards: 2 }, /at most 256, but is 257/],
  [{ dataShards: 4, parityShards: 65 }, /parityShards must be at most 64/],
  [{ ...usual, p: 2 ** 53 - 1 }, /rows .* at most 16384/],
  [code('optimal-repair', 20, 4), /rows .* at most 16384/],
  [code('weak-optimal', 200, 3), /rows .* at most 16384/],
  [code('evenodd-plus', 4, 2, { tau: 1e9 }), /rows .* at most 16384/],
  [code('evenodd', 100, 8), /too large to check/],
  [code('evenodd-plus', 200, 2, { tau: 40 }), /too large to check/],
])('%j is past the limits', (options, message) => {
  expectError(() => createCodec(options), 'ERR_LIMIT', message)
})

describe('codes that are not MDS', () => {
  const namedLoss = (error) =>
    error.message
      .match(/rebuild shards ([\d, ]+);/)[1]
      .split(', ')
      .map(Number)

  test.each([
    [code('evenodd-plus', 4, 2, { p: 7, tau: 2 }), 12, [0, 3]],
    [code('evenodd-plus', 5, 2, { p: 7, tau: 4 }), 24, [0, 3]],
    [code('weak-optimal', 6, 3, { p: 13 }), 192, [0, 4, 6]],
    [code('weak-optimal', 4, 3, { p: 3 }), 8],
    [code('weak-optimal', 4, 4, { p: 3 }), 32],
    [code('evenodd', 4, 4, { p: 7 }), 6, [0, 1, 3, 5]],
    [code('evenodd', 10, 5, { p: 17 }), 16, [0, 1, 4, 6, 12]],
    [code('evenodd-plus', 5, 2, { tau: 6 }), 96],
    [code('evenodd', 6, 2, { p: 5 }), 4, [0, 5]],
    [code('evenodd', 3, 2, { shifts: [0, 2, 2] }), 16, [1, 2]],
    [code('rdp', 5, 2, { p: 5 }), 4, [0, 5]],
    [code('rdp', 3, 4, { p: 7 }), 6],
    [code('star', 8, 3, { p: 7 }), 6, [0, 7]],
    [code('star-plus', 4, 3, { p: 9 }), 8, [0, 3]],
    [code('evenodd-plus', 4, 2, { p: 15 }), 14, [0, 3]],
    [code('evenodd-paired', 4, 2, { p: 3 }), 4, [0, 3]],
    [code('optimal-repair', 4, 4, { p: 7 }), 96],
    [code('optimal-repair', 4, 2, { p: 3 }), 16],
  ])('%j is refused, with a loss that is fatal and a code that works', (options, rows, lost) => {
    const error = expectError(() => createCodec(options), 'ERR_NOT_MDS')
    if (lost) expect(namedLoss(error)).toEqual(lost)
    expect(modelCanRebuild({ p: 17, ...options }, rows, namedLoss(error))).toBe(false)

    const [, family, list] = error.message.match(/; ([a-z-]+) with (.*) works$/)
    const suggested = JSON.parse(`{${list.replace(/(\w+):/g, '"$1":')}}`)
    expect(createCodec({ family, ...suggested }).params).toMatchObject({
      family: options.family,
      dataShards: options.dataShards,
    })
  })

  const candidates = [
    ...[2, 3, 4, 5].flatMap((k) =>
      [3, 5, 7, 9].flatMap((p) => [1, 2, 3, 4].map((tau) => code('evenodd-plus', k, 2, { p, tau }))),
    ),
    ...['evenodd', 'rdp'].flatMap((family) =>
      [2, 3, 4].flatMap((k) => [3, 5, 7].flatMap((p) => [4, 5, 6].map((r) => code(family, k, r, { p })))),
    ),
    ...[3, 4, 5].flatMap((k) => [5, 9, 15].map((p) => code('star-plus', k, 3, { p }))),
  ]

  test('a code is accepted exactly if the model can rebuild every loss', () => {
    for (const options of candidates) {
      const { dataShards: k, parityShards: r, p, tau = 1 } = options
      const isMds = [...subsets(upTo(k + r), r)].every((lost) => modelCanRebuild(options, (p - 1) * tau, lost))
      const isDefined = !options.family.endsWith('plus') || upTo(k - 2, 2).every((divisor) => p % divisor !== 0)
      if (isMds && isDefined) expect(createCodec(options).params.p).toBe(p)
      else expectError(() => createCodec(options), isMds ? 'ERR_OPTION' : 'ERR_NOT_MDS')
    }
  })
})

test.each([
  [code('evenodd', 5, 2), 5],
  [code('rdp', 5, 2), 17],
  [code('star', 18, 3), 19],
  [code('evenodd', 10, 4), 17],
  [code('evenodd', 32, 4), 37],
  [code('evenodd', 64, 4), 67],
  [code('evenodd', 24, 6), 29],
  [code('evenodd', 8, 8), 19],
  [code('evenodd', 16, 8), 37],
  [code('evenodd', 200, 4), 211],
  [code('evenodd-plus', 6, 2, { tau: 5 }), 17],
  [code('optimal-repair', 10, 4), 11],
  ...[5, 11, 11, 17, 11, 13, 29].map((p, index) => [code('weak-optimal', 4 + index, 3), p]),
  ...[19, 19, 19, 53, 53].map((p, index) => [code('weak-optimal', 4 + index, 4), p]),
  ...[4, 5, 6, 7].map((k) => [code('weak-optimal', k, 5), 3]),
  [code('weak-optimal', 4, 6), 3],
])('the default p of %j is %i', (options, p) => {
  expect(createCodec(options).params.p).toBe(p)
})

test.each(SAMPLES)('params are plain JSON that gives the same code: %j', (options) => {
  const { params } = createCodec({ ...options, backend: 'js' })
  expect(params).not.toHaveProperty('backend')
  expect(createCodec(JSON.parse(JSON.stringify(params))).params).toStrictEqual(params)
})

test('a codec keeps nothing that the caller can change', () => {
  const shifts = [0, 1, 4]
  const { params } = createCodec({ dataShards: 3, parityShards: 2, shifts })
  shifts[2] = 1
  expect(params.shifts).toEqual([0, 1, 4])
  expect(() => params.shifts.push(1)).toThrow(TypeError)
  expect(() => Object.assign(params, { p: 7 })).toThrow(TypeError)
})
