// The codec of `arraycodes`: the calls of the base, and those that need the optimiser.
import type { Bytes } from '../base/basics/bytes.js'
import { checkLost } from '../base/codec/arguments.js'
import { baseCalls } from '../base/codec/calls.js'
import type { CodecOptions } from '../base/options/types.js'
import { xorsToRebuild } from '../optimiser/policy.js'
import type { Codec, RepairPlan } from './codec-types.js'
import { correct } from './correct.js'
import { createEngine, type FullEngine } from './full-engine.js'
import { Influence } from './influence.js'
import { planWithJob } from './plan-repair.js'
import { repair } from './repair.js'
import { allocate } from './stripe.js'
import { parityDeltas, update } from './update.js'

const engines = /* @__PURE__ */ new WeakMap<Codec, FullEngine>()

/** For the parts of this package that do more in one pass than the public calls can. */
export const engineOf = (codec: Codec): FullEngine => engines.get(codec) as FullEngine

/**
 * Makes a codec for k data shards and r parity shards, any r of which may be lost.
 *
 * @throws `ERR_OPTION` for a bad or unknown option, `ERR_NOT_MDS` if the code could lose data, `ERR_LIMIT` if it is
 * too large, `ERR_BACKEND` if `backend: 'wasm'` cannot run here.
 * @example
 * const codec = createCodec({ dataShards: 10, parityShards: 3 })
 * const shards = codec.encodeBuffer(bytes)
 * codec.decodeBuffer([null, null, null, ...shards.slice(3)], bytes.length)
 */
export function createCodec(options: CodecOptions): Codec {
  const engine = createEngine(options)
  const influence = new Influence(engine)
  const codec = Object.freeze<Codec>({
    ...baseCalls(engine),
    correct: (shards) => correct(engine, shards),
    allocate: (shardSize) => allocate(engine, shardSize),
    parityDeltas: (write) => parityDeltas(engine, influence, write),
    update: (parity, write) => update(engine, influence, parity, write),
    planRepair: (lost, options) => planWithJob(engine, lost, options).plan,
    repair: (plan: RepairPlan, pieces: unknown, options?: unknown) => repair(engine, plan, pieces, options) as Bytes,
    cost: (lost) => ({
      xors: xorsToRebuild(engine, lost === undefined ? engine.parities : checkLost(engine, lost)),
      update: influence.average(),
    }),
  })
  engines.set(codec, engine)
  return codec
}
