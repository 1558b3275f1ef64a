// The stripe that `pool.allocate` gives. It refuses to be used during a job or after it is freed.

import { checkTaskOptions } from '../basics/abort.js'
import { range } from '../core/base/basics/numbers.js'
import { checkLost } from '../core/base/codec/arguments.js'
import { checkWanted } from '../core/base/codec/coding.js'
import { ArrayCodeError } from '../core/base/options/errors.js'
import type { FullEngine } from '../core/codec/full-engine.js'
import { freedError } from '../core/codec/stripe.js'
import type { Scheduler } from './scheduler.js'
import type { Storage } from './storage.js'
import type { JobOptions, PoolStripe } from './types.js'

export const parityIndices = ({ k, n }: FullEngine): number[] => range(n - k, k)

export function createStripe(engine: FullEngine, scheduler: Scheduler, storage: Storage): PoolStripe {
  let isBusy = false
  let isFreed = false

  function ownViews(): readonly Uint8Array[] {
    if (isFreed) throw freedError()
    if (isBusy) throw new ArrayCodeError('ERR_BUSY', 'this stripe is with the workers; await its job first')
    if (storage.views) return storage.views
    throw new ArrayCodeError('ERR_FREED', 'this stripe was lost with the worker that held it; allocate a new one')
  }

  async function rebuild(indices: unknown, options: JobOptions & { only?: unknown }, keys: string[]): Promise<void> {
    checkTaskOptions(options, keys)
    const lost = checkLost(engine, indices)
    const wanted = checkWanted(engine, lost, options.only)
    const isEmpty = ownViews()[0].length === 0 || wanted.length === 0
    isBusy = true
    try {
      await scheduler.run(isEmpty ? [] : storage.parts({ lost, wanted }, scheduler.share), options.signal)
    } finally {
      isBusy = false
      if (isFreed) storage.release()
    }
  }

  return {
    get shards() {
      return ownViews()
    },
    encode: (options = {}) => rebuild(parityIndices(engine), options, ['signal']),
    reconstruct: (lost, options = {}) => rebuild(lost, options, ['only', 'signal']),
    free() {
      if (!isFreed && !isBusy) storage.release()
      isFreed = true
    },
  }
}
