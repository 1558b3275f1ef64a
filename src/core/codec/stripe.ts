import { checkLost, checkShardSize } from '../base/codec/arguments.js'
import { checkWanted } from '../base/codec/coding.js'
import { checkKeys } from '../base/options/check.js'
import { ArrayCodeError } from '../base/options/errors.js'
import { allocateShards } from '../optimiser/backend/arena.js'
import type { InPlaceShards, StripeShape } from '../optimiser/backend/in-place.js'
import { jsBackend } from '../optimiser/backend/js/machine.js'
import { type Engine, runOnArrays } from './engine.js'
import { encodeJob, rebuildJob } from './jobs.js'
import type { Stripe } from './types.js'

export const freedError = (): ArrayCodeError =>
  new ArrayCodeError('ERR_FREED', 'this stripe has been freed; allocate a new one')

export function stripeShapeOf(engine: Engine, shardSize: unknown): StripeShape {
  const { n, rows, params } = engine
  return { shards: n, rows, symbolSize: params.symbolSize, shardSize: checkShardSize(engine, 'shardSize', shardSize) }
}

interface StripeMemory {
  readonly shards: Pick<InPlaceShards, 'views' | 'run'>
  release(): void
}

/** Plain arrays pass through the window, which is still quicker than coding them in JS. */
function memoryFor(engine: Engine, shape: StripeShape): StripeMemory {
  try {
    return allocateShards(engine.backend, shape)
  } catch (error) {
    if (!engine.mayFallBack || (error as Error).cause === undefined) throw error
    const { views } = allocateShards(jsBackend, shape).shards
    return { shards: { views, run: (job) => runOnArrays(engine, job, views, shape.shardSize) }, release: () => {} }
  }
}

export function allocate(engine: Engine, shardSize: unknown): Stripe {
  const shape = stripeShapeOf(engine, shardSize)
  let memory: StripeMemory | undefined = memoryFor(engine, shape)
  Object.freeze(memory.shards.views)
  const live = (): StripeMemory['shards'] => {
    if (memory) return memory.shards
    throw freedError()
  }
  return {
    get shards() {
      return live().views
    },
    encode: () => live().run(encodeJob(engine, shape.shardSize)),
    reconstruct(list, options) {
      const shards = live()
      const lost = checkLost(engine, list)
      if (options !== undefined) checkKeys('options', options, ['only'])
      shards.run(rebuildJob(engine, shape.shardSize, lost, checkWanted(engine, lost, options?.only)))
    },
    free() {
      memory?.release()
      memory = undefined
    },
  }
}
