// Chooses whichever of k and r was not given, so that a set survives the loss of any one of its places.
import { ArrayCodeError, type CodecOptions, range } from '../../core/internal.js'
import type { Store } from '../stores/store.js'
import type { EncodeOptions } from '../types.js'
import { codecAskedFor } from './encode.js'

const USUAL_DATA_SHARDS = 10
const USUAL_PARITY_SHARDS = 3
const TWO_PARITIES: readonly unknown[] = ['evenodd-plus', 'evenodd-paired']
/** To refuse a code can take a search, so only the first few that would survive are tried. */
const MAX_TRIED = 8

/** The options of a code, of which k and r may be left out. */
export type OpenCode<Options> = Omit<Options, 'dataShards' | 'parityShards'> &
  Partial<Pick<CodecOptions, 'dataShards' | 'parityShards'>>

/** Whether no place gets more than r of the shards that are dealt in turn. */
function survives(stores: readonly Store[], k: number, r: number): boolean {
  const dealt = range(k + r).map((index) => stores[index % stores.length])
  return stores.every((store) => dealt.filter((other) => other === store).length <= r)
}

/** `stores` has one object for each place. It gives up data shards before it adds parity shards, which cost more. */
export function chooseCode<Options extends OpenCode<EncodeOptions>>(
  options: Options,
  stores: readonly Store[],
): Options & EncodeOptions {
  const { dataShards, parityShards, family } = options
  const withCounts = (k: number, r: number): Options & EncodeOptions => ({ ...options, dataShards: k, parityShards: r })
  const leastR = parityShards ?? (TWO_PARITIES.includes(family) ? 2 : USUAL_PARITY_SHARDS)
  const usual = withCounts(dataShards ?? USUAL_DATA_SHARDS, leastR)
  const places = new Set(stores).size
  const isSound = [usual.dataShards, leastR].every((count) => Number.isInteger(count) && count >= 1 && count < 256)
  if ((dataShards && parityShards) || places < 2 || !isSound) return usual
  const refusals: unknown[] = []
  for (const r of parityShards ? [parityShards] : range(256 - leastR, leastR)) {
    for (const k of dataShards ? [dataShards] : range(USUAL_DATA_SHARDS, 1).reverse()) {
      if (refusals.length === MAX_TRIED || k + r > 256 || !survives(stores, k, r)) continue
      try {
        codecAskedFor(withCounts(k, r))
        return withCounts(k, r)
      } catch (error) {
        refusals.push(error)
      }
    }
  }
  // A fault of another option is the better explanation.
  codecAskedFor(usual)
  const message = `no such code survives the loss of any one of ${places} places; add places, or give both dataShards and parityShards`
  throw new ArrayCodeError('ERR_OPTION', message, { cause: refusals[0] })
}
