// Which form a job takes when none is forced, whatever the constants are; and the cache that keeps it.
import { expect, onTestFinished, test, vi } from 'vitest'
import { createEngine } from '../../src/core/codec/full-engine.ts'
import { rebuildJob } from '../../src/core/optimiser/policy.ts'
import { Programs } from '../../src/core/optimiser/programs/programs.ts'
import { RecentCache } from '../../src/core/optimiser/recent-cache.ts'
import { createCodec } from '../../src/index.ts'
import { code, differing, sampledLosses, stripeOf, subsets, upTo, without } from '../support/stripes.js'

const HUGE = 2 ** 24
const jobOf = (engine, positions, lost, wanted) => rebuildJob(engine, 16 * engine.rows * positions, lost, wanted)
const isPlanned = (...call) => !('steps' in jobOf(...call))

test('a pattern that recurs starts as a schedule and ends as a program, and each `only` counts for itself', () => {
  const engine = createEngine(code('evenodd', 10, 4))
  const planned = upTo(100_000).map(() => isPlanned(engine, 4, [1, 5, 11]))
  expect(planned.indexOf(true)).toBeGreaterThan(1)
  expect(planned.lastIndexOf(false)).toBe(planned.indexOf(true) - 1)
  expect(isPlanned(engine, 4, [1, 5, 11], [1, 5])).toBe(false)
})

test('small shards whose pattern changes at each call are never planned', () => {
  const options = code('evenodd', 20, 6)
  const engine = createEngine(options)
  const losses = sampledLosses(options, 4000).filter((lost) => lost.length === 6)
  expect(upTo(10).flatMap(() => losses.filter((lost) => isPlanned(engine, 4, lost)))).toEqual([])
})

test('one huge call is planned, and its program serves small calls only while it is in use', () => {
  const engine = createEngine(code('star', 17, 3))
  expect(isPlanned(engine, HUGE, [0, 1])).toBe(true)
  expect(isPlanned(engine, 1, [0, 1])).toBe(true)
  for (const _ of upTo(100_000)) isPlanned(engine, 1, [2])
  expect(isPlanned(engine, 1, [0, 1])).toBe(false)
})

test('large shards of a default code are not planned either, once their patterns have proved rare', () => {
  const engine = createEngine(code('evenodd', 17, 4))
  const losses = sampledLosses(code('evenodd', 17, 4), 4000).filter((lost) => lost.length === 4)
  const plannedShare = (positions) => losses.filter((lost) => isPlanned(engine, positions, lost)).length / losses.length
  plannedShare(1)
  // A job whose count was lost to another's seems new.
  expect(plannedShare(HUGE)).toBeLessThan(0.5)
})

test.each([
  [code('blaum-roth', 32, 32), upTo(32)],
  [code('star', 253, 3, { p: 16381 }), [0, 1, 2]],
  [code('evenodd', 4, 4, { p: 16381 }), [0, 1, 2, 5]],
])('%j is not planned at any size', (options, lost) => {
  expect(isPlanned(createEngine(options), HUGE, lost)).toBe(false)
})

test('programs that were pushed out of the caches are planned again, and come back right', () => {
  const options = code('evenodd-plus', 60, 2, { p: 251, symbolSize: 1 })
  const codec = createCodec(options)
  const planned = vi.spyOn(Programs.prototype, 'rebuild')
  onTestFinished(() => planned.mockRestore())
  const timesPlanned = () => planned.mock.calls.filter(([lost]) => String(lost) === '0,1').length
  const shards = stripeOf(codec, codec.rows)
  const isRebuilt = (lost) => differing(codec.reconstruct(without(shards, lost)), shards).length === 0
  const others = [...subsets(upTo(58, 2), 2)].slice(0, 600)
  expect([[0, 1], ...others, [0, 1]].filter((lost) => !isRebuilt(lost))).toEqual([])
  expect(timesPlanned()).toBe(2)
})

test('a cache drops what has not been used, and keeps its newest value whatever that weighs', () => {
  const cache = new RecentCache(3, (value) => value)
  for (const key of ['a', 'b', 'c']) cache.set(key, 1)
  cache.find('a')
  cache.set('d', 1)
  expect(['a', 'b', 'c', 'd'].map((key) => cache.find(key))).toEqual([1, undefined, 1, 1])
  cache.set('e', 5)
  expect(['a', 'c', 'd', 'e'].map((key) => cache.find(key))).toEqual([undefined, undefined, undefined, 5])
})

test('weak-optimal is planned again with fewer XORs once it has had much work, and only for wide symbols', () => {
  const savedXors = (symbolSize) => {
    const engine = createEngine(code('weak-optimal', 6, 3, { symbolSize }))
    return jobOf(engine, 64, [0, 1, 2]).xors - jobOf(engine, HUGE, [0, 1, 2]).xors
  }
  expect(savedXors(1024)).toBeGreaterThan(0)
  expect(savedXors(16)).toBe(0)
})

test('a large layered code starts as a loop, and leaves it only on narrow symbols', () => {
  const loops = (symbolSize) => {
    const engine = createEngine(code('optimal-repair', 10, 4, { symbolSize }))
    return [64, HUGE].map((positions) => 'loop' in jobOf(engine, positions, [0, 1]))
  }
  expect([loops(1024), loops(16)]).toEqual([
    [true, true],
    [true, false],
  ])
})

test('a code with no recurrence is planned once, however much it runs on wide symbols', () => {
  const engine = createEngine(code('star-plus', 10, 3, { symbolSize: 1024 }))
  const planned = vi.spyOn(Programs.prototype, 'rebuild')
  for (const _ of upTo(3)) jobOf(engine, HUGE, [0, 1, 2])
  const times = planned.mock.calls.length
  planned.mockRestore()
  expect(times).toBe(1)
})
