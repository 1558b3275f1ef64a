import { createCodec } from 'arraycodes'
import { createPool } from 'arraycodes/pool'
import { expect, onTestFinished, vi } from 'vitest'
import { xorshiftShards } from '../support/data.js'

export const SMALL_CODE = { dataShards: 4, parityShards: 2 }

/** A pool that is closed when the test ends. With `shared: false` it is made as on a page without isolation. */
export function openPool({ shared = true, ...options } = {}) {
  vi.stubGlobal('crossOriginIsolated', shared)
  const pool = createPool({ ...SMALL_CODE, workers: 2, ...options })
  onTestFinished(async () => {
    await pool.close()
    vi.unstubAllGlobals()
  })
  return pool
}

/** The n shards that one thread gives. */
export function expectedShards({ params }, shardSize, seed = 1) {
  const data = xorshiftShards(params.dataShards, shardSize, seed)
  return [...data, ...createCodec(params).encode(data)]
}

export function expectSameShards(actual, expected) {
  expect(actual.map((shard, i) => Buffer.compare(shard, expected[i]))).toEqual(expected.map(() => 0))
}

export function filledStripe(pool, shards) {
  const stripe = pool.allocate(shards[0].length)
  for (let i = 0; i < pool.params.dataShards; i++) stripe.shards[i].set(shards[i])
  return stripe
}

/** Collects the worker threads that start during the test. */
export function watchWorkers() {
  const workers = []
  const collect = (worker) => workers.push(worker)
  process.on('worker', collect)
  onTestFinished(() => process.off('worker', collect))
  return workers
}

export const failure = (code, text = '') =>
  expect.objectContaining({ name: 'ArrayCodeError', code, message: expect.stringContaining(text) })
