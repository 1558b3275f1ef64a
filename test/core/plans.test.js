// When a job is planned, and the cache that keeps it.
import { expect, test, vi } from 'vitest'
import { createEngine } from '../../src/core/codec/engine.ts'
import { rebuildJob } from '../../src/core/codec/jobs.ts'
import { Programs } from '../../src/core/optimiser/programs/programs.ts'
import { RecentCache } from '../../src/core/optimiser/recent-cache.ts'
import { PLAN_POSITIONS, RECENT_CALLS, RELOAD_POSITIONS } from '../../src/core/optimiser/tuning.ts'
import { code, sampledLosses, upTo } from '../support/stripes.js'

const isPlanned = (engine, positions, lost, wanted) =>
  !('steps' in rebuildJob(engine, 16 * engine.rows * positions, lost, wanted))

test('a pattern is planned once its calls would have paid for that, and each `only` counts for itself', () => {
  const engine = createEngine(code('evenodd', 10, 4))
  const planned = upTo(PLAN_POSITIONS / 4 + 2).map(() => isPlanned(engine, 4, [1, 5, 11]))
  expect(planned.indexOf(true)).toBe(PLAN_POSITIONS / 4)
  expect(planned.at(-1)).toBe(true)
  expect(isPlanned(engine, 4, [1, 5, 11], [1, 5])).toBe(false)
})

test('small shards whose pattern changes at each call are never planned', () => {
  const options = code('evenodd', 20, 6)
  const engine = createEngine(options)
  const losses = sampledLosses(options, 4000).filter((lost) => lost.length === 6)
  expect(upTo(10).flatMap(() => losses.filter((lost) => isPlanned(engine, 4, lost)))).toEqual([])
})

test('one large call is planned, and its program serves small calls only while it is in use', () => {
  const engine = createEngine(code('star', 17, 3))
  expect(isPlanned(engine, PLAN_POSITIONS + RELOAD_POSITIONS, [0, 1])).toBe(true)
  expect(isPlanned(engine, 1, [0, 1])).toBe(true)
  for (const _ of upTo(RECENT_CALLS)) isPlanned(engine, 1, [2])
  expect(isPlanned(engine, 1, [0, 1])).toBe(false)
})

test.each([
  [code('blaum-roth', 32, 32), upTo(32)],
  [code('star', 253, 3, { p: 16381 }), [0, 1, 2]],
  [code('evenodd', 4, 4, { p: 16381 }), [0, 1, 2, 5]],
])('%j is not planned at any size', (options, lost) => {
  expect(isPlanned(createEngine(options), 100 * PLAN_POSITIONS, lost)).toBe(false)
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

test('weak-optimal is planned again with fewer XORs once that is paid for, and only for wide symbols', () => {
  const xorsOfCalls = (symbolSize) => {
    const engine = createEngine(code('weak-optimal', 6, 3, { symbolSize }))
    return upTo(5).map(() => rebuildJob(engine, (16 * engine.rows * PLAN_POSITIONS) / 4, [0, 1, 2]).xors)
  }
  const [first, ...later] = xorsOfCalls(1024)
  expect(later.map((xors) => xors < first)).toEqual([false, false, true, true])
  expect(new Set(xorsOfCalls(16))).toEqual(new Set([first]))
})

test('a code with no recurrence is planned once, however much it runs on wide symbols', () => {
  const engine = createEngine(code('star-plus', 10, 3, { symbolSize: 1024 }))
  const planned = vi.spyOn(Programs.prototype, 'rebuild')
  for (const _ of upTo(3)) rebuildJob(engine, 16 * engine.rows * PLAN_POSITIONS, [0, 1, 2])
  const times = planned.mock.calls.length
  planned.mockRestore()
  expect(times).toBe(1)
})
