// Chooses the copies that make a crowded set survive the loss of any one place.
import type { CodeParams } from '../../../core/options/types.js'
import type { Store } from '../../stores/types.js'
import { crowdedPlaces, placeName, type ShardLocation } from '../places.js'
import { emptiest, type Placed } from './placement.js'

/** The fewest copies into `offered` that leave no place crowded, as far as those can help. */
export async function copiesToSpread(
  params: CodeParams,
  shards: readonly ShardLocation[],
  offered: readonly Store[],
): Promise<Placed[]> {
  const placed = shards.filter((shard): shard is Placed => shard.store !== undefined)
  const copies: Placed[] = []
  for (const { name, only, left } of await crowdedPlaces(params, shards, offered)) {
    const others = offered.filter((store) => placeName(store) !== name)
    for (const index of others.length > 0 ? only.slice(left - params.dataShards) : [])
      copies.push({ index, store: emptiest(index, others, [...placed, ...copies]) })
  }
  return copies
}
