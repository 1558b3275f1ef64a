import type { Backend } from '../base/backend/machine.js'
import { selectBackend } from '../base/backend/select.js'
import { ArrayShards, runThroughWindow } from '../base/backend/window.js'
import { range } from '../base/basics/numbers.js'
import { checkChoice } from '../base/options/check.js'
import type { CodecOptions, CodeParams } from '../base/options/types.js'
import { Schedules } from '../base/schedule/schedules.js'
import { FAMILIES } from '../families/definitions/index.js'
import { resolveParams, settleOptions } from '../families/resolve.js'
import { Plans } from '../optimiser/policy.js'
import type { Job } from '../optimiser/programs/program.js'
import { Programs } from '../optimiser/programs/programs.js'
import { RecentCache } from '../optimiser/recent-cache.js'
import type { Survivors } from './types.js'

/** What all codecs of one code share. */
interface SharedCode {
  readonly params: CodeParams
  readonly k: number
  readonly n: number
  readonly rows: number
  /** The indices of the parity shards. */
  readonly parities: readonly number[]
  readonly hasRecurrence?: boolean
  readonly plans: Plans
}

/** One code on one back end: what the parts of a codec share. */
export interface Engine extends SharedCode {
  readonly backend: Backend
  /** Whether work may go on in plain memory when no more wasm memory can be had. */
  readonly mayFallBack: boolean
}

/** Making the same codec again repeats neither its MDS check nor its planning. */
const recentCodes = /* @__PURE__ */ new RecentCache<SharedCode>(8)

function buildCode(params: CodeParams, mayFuse: boolean): SharedCode {
  const { dataShards: k, parityShards: r } = params
  const code = FAMILIES[params.family].build(params)
  return {
    params,
    k,
    n: k + r,
    rows: code.rows,
    parities: range(r, k),
    hasRecurrence: code.hasRecurrence,
    plans: new Plans(new Programs(params, code, mayFuse), code.checks && new Schedules(code.checks, params.symbolSize)),
  }
}

export function createEngine(options: CodecOptions): Engine {
  const settled = settleOptions(options)
  const backend = selectBackend(options.backend)
  const mayFuse = checkChoice('fuse', options.fuse ?? true, [true, false])
  const code = recentCodes.get(JSON.stringify(settled) + mayFuse, () => buildCode(resolveParams(settled), mayFuse))
  return { backend, mayFallBack: backend.name === 'wasm' && options.backend !== 'wasm', ...code }
}

/** Runs a job on plain arrays, one for each buffer that it reads or writes. */
export function runOnArrays({ backend, params }: Engine, job: Job, arrays: Survivors, size: number): void {
  runThroughWindow(backend, job, new ArrayShards(arrays, size, params.symbolSize))
}
