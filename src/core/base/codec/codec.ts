// The codec of `arraycodes/lite`: a slope code with its defaults, whose every job is a schedule.

import { backendSelector } from '../backend/backend-selector.js'
import { jsMachine } from '../backend/js/js-machine.js'
import type { Machine } from '../backend/machine.js'
import { passSchedule } from '../backend/run-schedule.js'
import { compileKernels } from '../backend/wasm/base-kernels.js'
import { wasmMachine } from '../backend/wasm/wasm-machine.js'
import { range } from '../basics/numbers.js'
import { defaultFamily } from '../codes/default-p.js'
import { defaultParams, SLOPE_FAMILIES, slopeChecksOf } from '../codes/slope-codes.js'
import { checkArgument, describe } from '../options/check.js'
import { ArrayCodeError } from '../options/errors.js'
import { checkShape } from '../options/shape.js'
import type { CodecOptions, CodeParams, CyclicParams } from '../options/types.js'
import { Schedules } from '../schedule/schedules.js'
import { hasEncoders } from '../schedule/syndromes.js'
import type { BaseCodec } from './base-codec-types.js'
import { baseCalls } from './calls.js'

/** `p`, `symbolSize` and `shifts` can only repeat the defaults, as `codec.params` does. */
export type LiteOptions = Pick<
  CodecOptions,
  'dataShards' | 'parityShards' | 'family' | 'backend' | 'p' | 'symbolSize' | 'shifts'
>

const selectBackend = /* @__PURE__ */ backendSelector<Machine>({
  js: jsMachine,
  wasm: wasmMachine,
  compile: compileKernels,
})

const notServed = (what: string): ArrayCodeError =>
  new ArrayCodeError('ERR_OPTION', `arraycodes/lite does not have ${what}; try createCodec from "arraycodes"`)

const isSame = (given: unknown, own: unknown): boolean =>
  Array.isArray(own) && Array.isArray(given)
    ? own.length === given.length && own.every((entry, index) => entry === given[index])
    : given === own

function paramsOf(options: LiteOptions): CyclicParams {
  checkArgument(typeof options === 'object' && options !== null, 'options', 'an object', options)
  const { dataShards: k, parityShards: r } = checkShape(options)
  const { backend: _, family = defaultFamily(options), ...others } = options
  if (!SLOPE_FAMILIES.includes(family))
    throw notServed(`the family ${describe(family)}, only ${SLOPE_FAMILIES.join(', ')}`)
  const params = defaultParams(family, k, r)
  if (!params) throw notServed(`${family} with ${k} data and ${r} parity shards, but blaum-roth takes any`)
  for (const [name, value] of Object.entries(others)) {
    const isDefault = value === undefined || isSame(value, params[name as keyof CodeParams])
    if (!isDefault) throw notServed(`the option ${describe(name)} with the value ${describe(value)}`)
  }
  return params
}

/**
 * Makes a codec for k data shards and r parity shards, any r of which may be lost.
 *
 * @throws `ERR_OPTION` for a bad option or one that only `arraycodes` has, `ERR_LIMIT` for too many shards,
 * `ERR_BACKEND` if `backend: 'wasm'` cannot run here.
 * @example
 * const codec = createCodec({ dataShards: 4, parityShards: 2 })
 * const shards = codec.encodeBuffer(bytes)
 * codec.decodeBuffer([null, null, ...shards.slice(2)], bytes.length)
 */
export function createCodec(options: LiteOptions): BaseCodec {
  const params = paramsOf(options)
  const { dataShards: k, parityShards: r } = params
  const backend = selectBackend(options.backend)
  const checks = slopeChecksOf(params)
  // The encoders of the wasm back end are larger than all of this entry.
  const schedules = new Schedules(checks, backend.name === 'js' && hasEncoders(checks))
  return Object.freeze(
    baseCalls({
      params,
      k,
      n: k + r,
      rows: params.p - 1,
      parities: range(r, k),
      backend,
      rebuild: (shards, lost, wanted) => passSchedule(backend, schedules.rebuild(lost, wanted), shards),
      syndromes: (shards) => passSchedule(backend, schedules.syndromes(), shards),
    }),
  )
}
