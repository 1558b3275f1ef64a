// Measures one code on both back ends.
import { range, roundUp } from '../core/base/basics/numbers.js'
import { VECTOR_BYTES } from '../core/base/basics/vectors.js'
import { checkArgument, checkInteger } from '../core/base/options/check.js'
import { type Codec, createCodec, type Stripe } from '../core/internal.js'
import { checkBytes, fillData } from './check-bytes.js'
import { type Entrant, race } from './race.js'
import type { Measurement, MeasureOptions, Speed, Speeds } from './types.js'

const DEFAULT_SHARD_SIZE = 2 ** 20

/** A wasm job is fused after 1 MiB a row. It must run three more to pay for that, or the next code is fused later. */
const WARM_UP_BYTES_PER_ROW = 4 * 2 ** 20

/** Symbols that are no whole vectors are slower, which rounding should not bring on a code. */
function fittingSize(wanted: number, rows: number): number {
  if (wanted % rows === 0) return wanted
  return roundUp(wanted, wanted < rows * VECTOR_BYTES ? rows : rows * VECTOR_BYTES)
}

function entrantsOf({ backend, params, rows }: Codec, stripe: Stripe): Entrant[] {
  const warmUpCalls = backend === 'wasm' ? (WARM_UP_BYTES_PER_ROW * rows) / stripe.shards[0].length : 0
  const lost = range(params.parityShards)
  return [() => stripe.encode(), () => stripe.reconstruct(lost)].map((call) => ({ call, warmUpCalls }))
}

function speedOf(rates: readonly number[], bytes: number): Speed {
  const sorted = [...rates].sort((a, b) => a - b)
  const quantile = (share: number): number => Math.round(bytes * sorted[Math.round(share * (sorted.length - 1))])
  return { median: quantile(0.5), low: quantile(0.25), high: quantile(0.75) }
}

/**
 * Measures how fast wasm and JS encode a stripe in place and rebuild its first r shards, on this thread. It takes a few
 * seconds.
 *
 * @throws What `createCodec` and `allocate` do, the reason of an aborted signal, and `ERR_CORRUPT` if any byte is wrong.
 * @example
 * const { wasm, js } = await measure({ dataShards: 10, parityShards: 3 })
 * console.log(wasm.encode.median / js.encode.median)
 */
export async function measure(options: MeasureOptions): Promise<Measurement> {
  checkArgument(typeof options === 'object' && options !== null, 'options', 'an object', options)
  const { shardSize: wanted = DEFAULT_SHARD_SIZE, signal, ...codecOptions } = options
  checkInteger('shardSize', wanted, 1)
  checkArgument(signal == null || typeof signal.throwIfAborted === 'function', 'signal', 'an AbortSignal', signal)
  signal?.throwIfAborted()
  const { params, rows, backend } = createCodec(codecOptions)
  const shardSize = fittingSize(wanted, rows)
  const stripes: Record<string, Stripe> = {}
  try {
    // Each is asked for by name, since 'auto' would run in JS if wasm got no memory.
    const entrants = [...new Set([backend, 'js'] as const)].flatMap((name) => {
      const codec = createCodec({ ...params, fuse: codecOptions.fuse, backend: name })
      stripes[name] = codec.allocate(shardSize)
      fillData(stripes[name], params.dataShards)
      return entrantsOf(codec, stripes[name])
    })
    const speeds = (await race(entrants, signal)).map((rates) => speedOf(rates, params.dataShards * shardSize))
    // Only now does each job run in the form that was timed.
    checkBytes(stripes, params.dataShards)
    const named = ([encode, rebuild]: Speed[]): Speeds => ({ encode, rebuild })
    return { params, shardSize, wasm: backend === 'wasm' ? named(speeds) : null, js: named(speeds.slice(-2)) }
  } finally {
    for (const stripe of Object.values(stripes)) stripe.free()
  }
}
