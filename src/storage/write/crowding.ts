// Warns of places that are empty, or hold too much of a set.
import { quote } from '../../basics/messages.js'
import type { CodeParams } from '../../core/internal.js'
import type { Layout } from '../format/layout.js'
import { type Details, withDetails } from '../stores/failure.js'
import type { Source } from '../stores/source.js'
import type { Store } from '../stores/store.js'
import type { Warning } from '../types.js'

/** Where a shard lies. */
export interface Placed {
  readonly index: number
  readonly source: Source
}

/** A place whose loss the set would not survive. */
interface CrowdedPlace {
  readonly name: string
  /** Equal for two ways to it. */
  readonly identity: string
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
  k: number,
  shards: readonly Placed[],
  named: readonly Store[],
): Promise<CrowdedPlace[]> {
  const homes = await Promise.all(shards.map(({ source: { store, place } }) => store?.root.identity() ?? place))
  /** How many distinct shards there are outside a place. */
  function countOutside(home: string | null | undefined): number {
    const isThere: boolean[] = []
    for (const [i, { index }] of shards.entries()) if (homes[i] !== home) isThere[index] = true
    return isThere.filter(Boolean).length
  }
  const crowded = homes.filter((home, i) => home && homes.indexOf(home) === i && countOutside(home) < k)
  if (crowded.length === 0 || countOutside(null) < k) return []
  const identities = await Promise.all(named.map(({ root }) => root.identity()))
  const among = new Set([...homes, ...identities].filter(Boolean)).size
  return (among < 2 ? [] : (crowded as string[])).map((identity) => {
    const store = named[identities.indexOf(identity)] ?? shards[homes.indexOf(identity)].source.store
    const held = [...new Set(shards.filter((_, i) => homes[i] === identity).map(({ index }) => index))]
    const only = held.filter((index) => shards.every((shard, i) => shard.index !== index || homes[i] === identity))
    return {
      name: store?.root.name ?? identity,
      identity,
      only,
      held: held.length,
      left: countOutside(identity),
      among,
    }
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

export const warningsFor = (code: Warning['code'], places: string[], text: string, more?: Details): Warning[] =>
  [...new Set(places)].map((place) => withDetails({ code, message: `${quote(place)} ${text}` }, { ...more, place }))

export async function crowding(
  { k, params }: Layout,
  shards: readonly Placed[],
  named: readonly Store[],
): Promise<Warning[]> {
  return (await crowdedPlaces(k, shards, named)).flatMap(({ name, held, left, among }) => {
    const text = `holds ${held} shard${held > 1 ? 's' : ''}, and without it the set has only ${left} of the ${k} that it needs`
    const code = betterCode(params, among)
    const promise = `would survive the loss of any one of ${among} places`
    const advice = code && { code, promise, finding: `${quote(name)} ${text}` }
    return warningsFor('CROWDED', [name], code ? `${text}; ${JSON.stringify(code)} ${promise}` : text, { advice })
  })
}

/** For the stores among `written` that are not among `holding`. */
export function emptyPlaceWarnings(written: readonly Store[], holding: readonly Store[]): Warning[] {
  const empty = written.filter((store) => !holding.includes(store)).map(({ root }) => root.name)
  const text = 'held nothing of the set, and is being filled; if it is a disk, it may not be mounted'
  return warningsFor('EMPTY_PLACE', empty, text)
}
