import type { Backend } from '../backend/machine.js'
import { selectBackend } from '../backend/select.js'
import { ArrayShards, runThroughWindow } from '../backend/window.js'
import { FAMILIES } from '../code/families/index.js'
import { resolveParams, settleOptions } from '../code/resolve.js'
import { checkChoice } from '../options/check.js'
import type { CodecOptions, CodeParams } from '../options/types.js'
import type { Program } from '../program/program.js'
import { Programs } from '../program/programs.js'
import { RecentCache } from '../program/recent-cache.js'
import type { Survivors } from './types.js'

/** One code on one back end: what the parts of a codec share. */
export interface Engine {
  readonly params: CodeParams
  readonly k: number
  readonly n: number
  readonly rows: number
  readonly programs: Programs
  readonly backend: Backend
}

/** Making the same codec again repeats neither its MDS check nor its planning. */
const recentCodes = /* @__PURE__ */ new RecentCache<Programs>(8)

export function createEngine(options: CodecOptions): Engine {
  const settled = settleOptions(options)
  const backend = selectBackend(options.backend)
  const mayFuse = checkChoice('fuse', options.fuse ?? true, [true, false])
  const programs = recentCodes.get(JSON.stringify(settled) + mayFuse, () => {
    const params = resolveParams(settled)
    return new Programs(params, FAMILIES[params.family].build(params), mayFuse)
  })
  const { params, rows } = programs
  return { params, k: params.dataShards, n: params.dataShards + params.parityShards, rows, programs, backend }
}

/** Runs a program on plain arrays, one for each buffer that it reads or writes. */
export function runOnArrays({ backend, params }: Engine, program: Program, arrays: Survivors, size: number): void {
  runThroughWindow(backend, program, new ArrayShards(arrays, size, params.symbolSize))
}
