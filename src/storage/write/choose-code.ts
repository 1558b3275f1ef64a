// Chooses whichever of k and r was not given, so that a set survives the loss of any one of its places.

import { range } from '../../core/base/basics/numbers.js'
import { ArrayCodeError } from '../../core/base/options/errors.js'
import type { CodecOptions, CodeParams } from '../../core/base/options/types.js'
import { sharedCodec } from '../format/codecs.js'
import { withDefaultFamily } from '../format/new-layout.js'
import type { Store } from '../stores/store.js'
import type { EncodeOptions } from '../types.js'
import { codecOptionsIn } from './encode.js'

const USUAL_DATA_SHARDS = 10
const USUAL_PARITY_SHARDS = 3
const TWO_PARITIES: readonly unknown[] = ['evenodd-plus', 'evenodd-paired']
/** To refuse a code can take a search, so only the first few that would survive are tried. */
const MAX_TRIED = 8
const CODE_KEYS = [
  'family',
  'dataShards',
  'parityShards',
  'p',
  'symbolSize',
  'shifts',
  'tau',
  'helpers',
  'base',
  'e',
  'coupled',
] as const

/** The options of a code, of which k and r may be left out. */
export type OpenCode<Options> = Omit<Options, 'dataShards' | 'parityShards'> &
  Partial<Pick<CodecOptions, 'dataShards' | 'parityShards'>>

/** Whether no place gets more than r of the shards that are dealt in turn. */
function survives(stores: readonly Store[], k: number, r: number): boolean {
  const dealt = range(k + r).map((index) => stores[index % stores.length])
  return dealt.every((store) => dealt.filter((other) => other === store).length <= r)
}

/** `stores` has one object for each place. It gives up data shards before it adds parity shards, which cost more. */
export function chooseCode<Options extends OpenCode<EncodeOptions>>(
  options: Options,
  stores: readonly Store[],
): Options & EncodeOptions {
  const { dataShards, parityShards, family } = options
  const usual = {
    dataShards: dataShards ?? USUAL_DATA_SHARDS,
    parityShards: parityShards ?? (TWO_PARITIES.includes(family) ? 2 : USUAL_PARITY_SHARDS),
  }
  const isOpen = (dataShards ?? null) === null || (parityShards ?? null) === null
  if (
    !isOpen ||
    new Set(stores).size < 2 ||
    !Object.values(usual).every((count) => count >= 1 && count < 256 && Number.isInteger(count))
  )
    return { ...options, ...usual }
  const ks = dataShards ? [dataShards] : range(USUAL_DATA_SHARDS, 1).reverse()
  const rs = parityShards ? [parityShards] : range(256 - usual.parityShards, usual.parityShards)
  const refusals: unknown[] = []
  for (const r of rs) {
    for (const k of ks) {
      if (refusals.length === MAX_TRIED || k + r > 256 || !survives(stores, k, r)) continue
      const chosen = { ...options, dataShards: k, parityShards: r }
      try {
        sharedCodec(withDefaultFamily(codecOptionsIn(chosen)))
        return chosen
      } catch (error) {
        refusals.push(error)
      }
    }
  }
  // A fault of another option is the better explanation.
  sharedCodec(withDefaultFamily(codecOptionsIn({ ...options, ...usual })))
  const message = `no such code survives the loss of any one of ${new Set(stores).size} places; add places, or give both dataShards and parityShards`
  throw new ArrayCodeError('ERR_OPTION', message, { cause: refusals[0] })
}

/** Whether a stored set has the code that the options ask for, as far as they ask. */
export function hasCodeAskedFor(options: OpenCode<EncodeOptions>, stored: CodeParams): boolean {
  const isSame = (key: keyof CodeParams): boolean =>
    options[key] === undefined || String(options[key]) === String(stored[key] ?? false)
  return CODE_KEYS.every(isSame)
}
