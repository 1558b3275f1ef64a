// What the calls of a codec stand on. They check their arguments, and leave all coding to an engine.
import type { Shards } from '../backend/shards.js'
import type { BackendName, CodeParams } from '../options/types.js'

/** One code on one back end. */
export interface Engine {
  readonly params: CodeParams
  readonly k: number
  readonly n: number
  readonly rows: number
  /** The indices of the parity shards. */
  readonly parities: readonly number[]
  readonly backend: { readonly name: BackendName }

  /** Writes the shards in `wanted` from those that are not in `lost`. Both lists are sorted. To encode is to rebuild the parity. */
  rebuild(shards: Shards, lost: readonly number[], wanted: readonly number[]): void
  /** Writes to the r buffers after the n shards how far each parity shard is from what the data gives. */
  syndromes(shards: Shards): void
}
