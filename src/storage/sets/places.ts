// Tells which stores are the same place, and warns of places that are empty or hold too much of a set.
import { quote } from '../../basics/messages.js'
import type { CodeParams } from '../../core/base/options/types.js'
import type { Source, Store } from '../stores/types.js'
import type { Warning } from './types.js'

/** The same stores, with one object for all that are the same place. */
export async function canonicalStores(stores: readonly Store[]): Promise<Store[]> {
  const identities = await Promise.all(stores.map((store) => store.identity()))
  return identities.map((identity) => stores[identities.indexOf(identity)])
}

export interface ShardLocation extends Pick<Source, 'store' | 'host'> {
  readonly index: number
}

/** A place whose loss the set would not survive. */
interface CrowdedPlace {
  readonly name: string
  /** The shards that are nowhere else. */
  readonly only: readonly number[]
  /** How many distinct shards it holds, and how many the other places do. */
  readonly held: number
  readonly left: number
  /** How many places there are in all. */
  readonly among: number
}

/** `named` are places, even if they hold nothing. A set that has only one place is not crowded, nor one that is lost. */
export async function crowdedPlaces(
  { dataShards }: CodeParams,
  shards: readonly ShardLocation[],
  named: readonly Store[],
): Promise<CrowdedPlace[]> {
  const places = new Map<string, { name: string; indices: Set<number> }>()
  const holders = new Map<number, Set<string | undefined>>()
  for (const { store: folder, host, index } of [
    ...named.map((store): Partial<ShardLocation> => ({ store })),
    ...shards,
  ]) {
    const store = folder?.root ?? folder
    const identity = (await store?.identity()) ?? host
    if (index !== undefined) holders.set(index, (holders.get(index) ?? new Set<string | undefined>()).add(identity))
    if (identity === undefined) continue
    const place = places.get(identity) ?? { name: store?.name ?? identity, indices: new Set() }
    if (index !== undefined) place.indices.add(index)
    places.set(identity, place)
  }
  if (places.size < 2 || holders.size < dataShards) return []
  return [...places.values()].flatMap(({ name, indices }) => {
    const only = [...indices].filter((index) => holders.get(index)?.size === 1)
    const left = holders.size - only.length
    return left < dataShards ? { name, only, held: indices.size, left, among: places.size } : []
  })
}

/**
 * Names a code that survives when it is dealt to this many places, unless the present one does. It has a smaller k,
 * since that suits the same family and p, which a larger r may not.
 */
function codeAdvice(params: CodeParams, places: number): string {
  const { family, dataShards, parityShards, shifts, helpers, coupled, tau = 1 } = params
  if (dataShards <= parityShards * (places - 1)) return ''
  // That family takes no k below 4, and when it is coupled no even r.
  const isTooNarrow = family === 'weak-optimal' && parityShards * (places - 1) < 4
  const r = isTooNarrow ? (coupled ? 5 : 4) : parityShards
  const k = isTooNarrow ? 4 : r * (places - 1)
  const flags = [`-k ${k} -r ${r}`]
  if (shifts?.some((shift, column) => shift !== column)) flags.push(`--shifts ${shifts.slice(0, k)}`)
  if (helpers) flags.push(`--helpers ${helpers - dataShards + k}`)
  // Any other tau works for some k only.
  if (tau > 1) flags.push('--tau 1')
  return `; ${flags.join(' ')} would survive the loss of any one of ${places} places`
}

export async function crowding(
  params: CodeParams,
  shards: readonly ShardLocation[],
  named: readonly Store[],
): Promise<Warning[]> {
  return (await crowdedPlaces(params, shards, named)).map(({ name, held, left, among }) => ({
    code: 'CROWDED',
    message: `${quote(name)} holds ${held} shard${held > 1 ? 's' : ''}, and without it the set has only ${left} of the ${params.dataShards} that it needs${codeAdvice(params, among)}`,
  }))
}

export const placeName = (store: Store): string => (store.root ?? store).name

/** Each message starts with the place's name, so that the command can sum them up. */
export function warningsFor(code: Warning['code'], places: readonly string[], text: string): Warning[] {
  return [...new Set(places)].map((place) => ({ code, message: `${quote(place)} ${text}` }))
}

/** For the stores among `written` that are not among `holding`. */
export function emptyPlaceWarnings(written: readonly Store[], holding: readonly Store[]): Warning[] {
  const empty = written.filter((store) => !holding.includes(store))
  const text = 'held nothing of the set, and is being filled; if it is a disk, it may not be mounted'
  return warningsFor('EMPTY_PLACE', empty.map(placeName), text)
}
