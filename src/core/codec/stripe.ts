// Stripes: shards that are coded where they lie, with no copies.
import { checkLost, checkShardSize } from '../base/codec/arguments.js'
import { checkWanted } from '../base/codec/coding.js'
import { checkKeys } from '../base/options/check.js'
import { ArrayCodeError } from '../base/options/errors.js'
import { allocateShards, type StripeMemory } from '../optimiser/backend/arena.js'
import type { StripeShape } from '../optimiser/backend/in-place.js'
import { rebuildJob } from '../optimiser/policy.js'
import type { Stripe } from './codec-types.js'
import type { FullEngine } from './full-engine.js'

export const freedError = (): ArrayCodeError =>
  new ArrayCodeError('ERR_FREED', 'this stripe has been freed; allocate a new one')

export function stripeShapeOf(engine: FullEngine, shardSize: unknown): StripeShape {
  const { n, rows, params } = engine
  return { shards: n, rows, symbolSize: params.symbolSize, shardSize: checkShardSize(engine, 'shardSize', shardSize) }
}

export function allocate(engine: FullEngine, shardSize: unknown): Stripe {
  const shape = stripeShapeOf(engine, shardSize)
  let memory: StripeMemory | undefined = allocateShards(engine.backend, shape)
  Object.freeze(memory.shards.views)
  const live = (): StripeMemory['shards'] => {
    if (memory) return memory.shards
    throw freedError()
  }
  return {
    get shards() {
      return live().views
    },
    encode: () => live().run(rebuildJob(engine, shape.shardSize, engine.parities)),
    reconstruct(list, options) {
      const shards = live()
      const lost = checkLost(engine, list)
      if (options !== undefined) checkKeys('options', options, ['only'])
      shards.run(rebuildJob(engine, shape.shardSize, lost, checkWanted(engine, lost, options?.only)))
    },
    free() {
      memory?.release?.()
      memory = undefined
    },
  }
}
