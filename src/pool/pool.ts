// The pool's public methods, on any platform: they check their arguments and queue jobs.

import { checkTaskOptions } from '../basics/abort.js'
import type { Bytes } from '../core/base/basics/bytes.js'
import { range } from '../core/base/basics/numbers.js'
import { classOf } from '../core/base/basics/text.js'
import type { Survivors } from '../core/base/codec/base-codec-types.js'
import { checkEncoding, checkRebuilding, type RebuildOptions } from '../core/base/codec/coding.js'
import { checkArgument, checkInteger } from '../core/base/options/check.js'
import { createEngine } from '../core/codec/full-engine.js'
import { stripeShapeOf } from '../core/codec/stripe.js'
import { arrayParts } from './arrays.js'
import { Scheduler } from './scheduler.js'
import { canShareMemory } from './shared-memory.js'
import { SharedHeap } from './shared-storage.js'
import { MovingStorage } from './storage.js'
import { createStripe, parityIndices } from './stripe.js'
import { type Platform, Thread } from './thread.js'
import type { JobOptions, Pool, PoolOptions } from './types.js'

const MAX_WORKERS = 64
/** All workers draw on the same memory bandwidth. */
const MAX_DEFAULT_WORKERS = 8
const DEFAULT_QUEUE = 256

export function createPoolOn(
  platformFor: (workerUrl: PoolOptions['workerUrl']) => Platform,
  options: PoolOptions,
): Pool {
  checkArgument(typeof options === 'object' && options !== null, 'options', 'an object', options)
  const { workers: workersGiven, maxQueue = DEFAULT_QUEUE, workerUrl, ...codecOptions } = options
  const isUrl = ['Undefined', 'String', 'URL', 'TrustedScriptURL'].includes(classOf(workerUrl)) && workerUrl !== ''
  checkArgument(isUrl, 'workerUrl', 'a URL, a TrustedScriptURL or a string that holds one', workerUrl)
  const platform = platformFor(workerUrl)
  const workers =
    workersGiven === undefined
      ? Math.max(1, Math.min(platform.cores - 1, MAX_DEFAULT_WORKERS))
      : checkInteger('workers', workersGiven, 1, MAX_WORKERS)
  const engine = createEngine(codecOptions)
  const { params, rows, k } = engine
  const backend = engine.backend.name

  const threads = range(workers).map(
    (index) =>
      new Thread(index, platform, {
        ...params,
        backend: engine.backend.fallback ? 'auto' : backend,
        fuse: options.fuse,
      }),
  )
  const scheduler = new Scheduler(threads, checkInteger('maxQueue', maxQueue, 0))
  const heap = canShareMemory() ? new SharedHeap(engine, workers) : undefined

  return Object.freeze<Pool>({
    params,
    rows,
    backend,
    workers,
    shared: heap !== undefined,
    get pending() {
      return scheduler.pending
    },

    async encode(data: unknown, options: JobOptions & { readonly parity?: unknown } = {}) {
      checkTaskOptions(options, ['parity', 'signal'])
      const shards = checkEncoding(engine, data, options.parity)
      const lost = parityIndices(engine)
      await scheduler.run(arrayParts(engine, scheduler.share, { lost, wanted: lost }, shards), options.signal)
      return shards.slice(k) as Bytes[]
    },

    async reconstruct(survivors: Survivors, options: JobOptions & RebuildOptions = {}) {
      checkTaskOptions(options, ['only', 'into', 'signal'])
      const { shards, lost, wanted } = checkRebuilding(engine, survivors, options)
      await scheduler.run(arrayParts(engine, scheduler.share, { lost, wanted }, shards), options.signal)
      return shards as Bytes[]
    },

    allocate(shardSize) {
      scheduler.checkOpen()
      const shape = stripeShapeOf(engine, shardSize)
      return createStripe(engine, scheduler, heap?.allocate(shape) ?? new MovingStorage(shape))
    },

    async close() {
      await scheduler.close()
      heap?.clear()
    },
  })
}
