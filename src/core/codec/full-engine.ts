// The engine of `arraycodes`: any family, with the optimiser choosing how each job runs.
import { range } from '../base/basics/numbers.js'
import { VECTOR_BYTES } from '../base/basics/vectors.js'
import type { Engine } from '../base/codec/engine.js'
import { SLOPE_FAMILIES, slopeChecksOf } from '../base/codes/slope-codes.js'
import { checkChoice } from '../base/options/check.js'
import type { CodecOptions, CodeParams, CyclicParams } from '../base/options/types.js'
import { Schedules } from '../base/schedule/schedules.js'
import { hasEncoders } from '../base/schedule/syndromes.js'
import { Transforms } from '../cauchy/transforms.js'
import { FAMILIES } from '../families/definitions/index.js'
import { resolveParams, settleOptions } from '../families/resolve.js'
import { selectBackend } from '../optimiser/backend/full-backends.js'
import type { ProgramBackend } from '../optimiser/backend/program-machine.js'
import { runThroughWindow } from '../optimiser/backend/through-window.js'
import { JobCache } from '../optimiser/job-cache.js'
import { type JobMakers, rebuildJob, syndromesJob } from '../optimiser/policy.js'
import { Programs } from '../optimiser/programs/programs.js'
import { RecentCache } from '../optimiser/recent-cache.js'

export interface FullEngine extends Engine, JobMakers {
  readonly backend: ProgramBackend
}

/** What all codecs of one code share. */
type SharedCode = Omit<FullEngine, 'backend' | 'rebuild' | 'syndromes'>

/** Making the same codec again repeats neither its MDS check nor its planning. */
const recentCodes = /* @__PURE__ */ new RecentCache<SharedCode>(8)

function buildCode(params: CodeParams, mayFuse: boolean): SharedCode {
  const { family, dataShards: k, parityShards: r } = params
  const cyclic = params as CyclicParams
  const checks = SLOPE_FAMILIES.includes(family) ? slopeChecksOf(cyclic) : undefined
  return {
    params,
    k,
    n: k + r,
    rows: FAMILIES[family].rows(cyclic),
    parities: range(r, k),
    schedules: checks && new Schedules(checks, params.symbolSize === VECTOR_BYTES && hasEncoders(checks)),
    transforms: family === 'cauchy' ? new Transforms(k, r) : undefined,
    programs: family === 'cauchy' ? undefined : new Programs(params, FAMILIES[family].build(cyclic), mayFuse),
    cache: new JobCache(),
  }
}

export function createEngine(options: CodecOptions): FullEngine {
  const settled = settleOptions(options)
  const backend = selectBackend(options.backend)
  const mayFuse = checkChoice('fuse', options.fuse ?? true, [true, false])
  const engine: FullEngine = {
    backend,
    rebuild: (shards, lost, wanted) => runThroughWindow(backend, rebuildJob(engine, shards.size, lost, wanted), shards),
    syndromes: (shards) => runThroughWindow(backend, syndromesJob(engine, shards.size), shards),
    ...recentCodes.get(JSON.stringify(settled) + mayFuse, () => buildCode(resolveParams(settled), mayFuse)),
  }
  return engine
}
