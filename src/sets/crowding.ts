import { quote } from '../basics/text.js'
import type { CodeParams } from '../options/types.js'
import type { Source, Store } from '../stores/types.js'
import type { Warning } from './types.js'

/** The same stores, with one object for all that are the same place. */
export async function unify(stores: readonly Store[]): Promise<Store[]> {
  const identities = await Promise.all(stores.map((store) => store.identity()))
  return identities.map((identity) => stores[identities.indexOf(identity)])
}

export interface Whereabouts extends Pick<Source, 'store' | 'host'> {
  readonly index: number
}

/** Warns of each place whose loss the set would not survive. `named` are places, even if they hold nothing. */
export async function crowding(
  { parityShards }: CodeParams,
  shards: readonly Whereabouts[],
  named: readonly Store[],
): Promise<Warning[]> {
  const places = new Map<string, { name: string; indices: Set<number> }>()
  for (const { store: folder, host, index } of [
    ...named.map((store): Partial<Whereabouts> => ({ store })),
    ...shards,
  ]) {
    const store = folder?.root ?? folder
    const identity = (await store?.identity()) ?? host
    if (identity === undefined) continue
    const place = places.get(identity) ?? { name: store?.name ?? identity, indices: new Set() }
    if (index !== undefined) place.indices.add(index)
    places.set(identity, place)
  }
  const crowded = places.size > 1 ? [...places.values()].filter(({ indices }) => indices.size > parityShards) : []
  return crowded.map(({ name, indices }) => ({
    code: 'CROWDED',
    message: `${quote(name)} holds ${indices.size} shards, but the set survives the loss of only ${parityShards}`,
  }))
}
