// Warns of places that are empty, or hold too much of a set.

import { quote } from '../../basics/messages.js'
import type { CodeParams } from '../../core/base/options/types.js'
import { type Details, withDetails } from '../stores/failure.js'
import { canonicalStores, type Source, type Store, storesOf } from '../stores/store.js'
import type { Warning } from '../types.js'

/** Where a shard lies. */
export interface Placed {
  readonly index: number
  readonly source: Pick<Source, 'store' | 'place'>
}

/** A place whose loss the set would not survive. */
interface CrowdedPlace {
  readonly name: string
  readonly place: string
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
  shards: readonly Placed[],
  named: readonly Store[],
): Promise<CrowdedPlace[]> {
  const roots = storesOf([...named, ...shards.map(({ source }) => source)]).map(({ root }) => root)
  const canonical = await canonicalStores(roots)
  const homes = shards.map(({ source: { store, place } }) => (store ? canonical[roots.indexOf(store.root)] : place))
  const places = [...new Set([...canonical, ...homes])].filter((home) => home !== undefined)
  const indicesWhere = (test: (home: Store | string | undefined) => boolean): number[] => [
    ...new Set(shards.filter((_, i) => test(homes[i])).map(({ index }) => index)),
  ]
  const found = indicesWhere(() => true).length
  if (places.length < 2 || found < dataShards) return []
  const holdsMany = (own: Store | string): boolean => homes.filter((home) => home === own).length > found - dataShards
  return places.filter(holdsMany).flatMap((own) => {
    const [held, left] = [indicesWhere((home) => home === own), indicesWhere((home) => home !== own)]
    const { name, place } = typeof own === 'string' ? { name: own, place: own } : own
    const only = held.filter((index) => !left.includes(index))
    return left.length < dataShards
      ? { name, place, only, held: held.length, left: left.length, among: places.length }
      : []
  })
}

/**
 * Names a code that survives when it is dealt to this many places, unless the present one does. It has a smaller k,
 * since that suits the same family and p, which a larger r may not.
 */
function betterCode(params: CodeParams, places: number): Partial<CodeParams> | undefined {
  const { family, dataShards, parityShards, shifts, helpers, coupled, tau = 1 } = params
  if (dataShards <= parityShards * (places - 1)) return undefined
  // That family takes no k below 4, and when it is coupled no even r.
  const isTooNarrow = family === 'weak-optimal' && parityShards * (places - 1) < 4
  const r = isTooNarrow ? (coupled ? 5 : 4) : parityShards
  const k = isTooNarrow ? 4 : r * (places - 1)
  return {
    dataShards: k,
    parityShards: r,
    shifts: shifts?.some((shift, column) => shift !== column) ? shifts.slice(0, k) : undefined,
    helpers: helpers && helpers - dataShards + k,
    // Any other tau works for some k only.
    tau: tau > 1 ? 1 : undefined,
  }
}

export async function crowding(
  params: CodeParams,
  shards: readonly Placed[],
  named: readonly Store[],
): Promise<Warning[]> {
  return (await crowdedPlaces(params, shards, named)).flatMap(({ name, held, left, among }) => {
    const text = `holds ${held} shard${held > 1 ? 's' : ''}, and without it the set has only ${left} of the ${params.dataShards} that it needs`
    const better = betterCode(params, among)
    const advice = better && {
      code: better,
      promise: `would survive the loss of any one of ${among} places`,
      finding: `${quote(name)} ${text}`,
    }
    return warningsFor('CROWDED', [name], advice ? `${text}; ${JSON.stringify(better)} ${advice.promise}` : text, {
      advice,
    })
  })
}

export function warningsFor(
  code: Warning['code'],
  places: readonly string[],
  text: string,
  more: Details = {},
): Warning[] {
  return [...new Set(places)].map((place) =>
    withDetails({ code, message: `${quote(place)} ${text}` }, { ...more, place }),
  )
}

/** For the stores among `written` that are not among `holding`. */
export function emptyPlaceWarnings(written: readonly Store[], holding: readonly Store[]): Warning[] {
  const empty = written.filter((store) => !holding.includes(store))
  const text = 'held nothing of the set, and is being filled; if it is a disk, it may not be mounted'
  return warningsFor(
    'EMPTY_PLACE',
    empty.map(({ root }) => root.name),
    text,
  )
}
