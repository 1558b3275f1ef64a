// The codec of `arraycodes`.
import type { Bytes } from '../base/basics/bytes.js'
import type { BaseCodec } from '../base/codec/base-codec-types.js'

/** Shards in the back end's own memory, which are coded where they lie. */
export interface Stripe {
  /** The n shards, zeroed at first. The views stay valid until `free()`. */
  readonly shards: readonly Uint8Array[]
  /** Overwrites the parity shards. */
  encode(): void
  /** Overwrites the lost shards (or those in `only`) from the others. Does not check that the others are right. */
  reconstruct(lost: readonly number[], options?: { readonly only?: readonly number[] }): void
  /** Gives the memory up. Any later use of the stripe throws `ERR_FREED`; a second `free()` does nothing. */
  free(): void
}

/** A change to some bytes of one data shard. */
export interface Write {
  readonly shard: number
  readonly offset: number
  /** Zeros if it is left out, so that parity can be built up from zeros, one shard at a time and in any order. */
  readonly before?: Uint8Array
  readonly after: Uint8Array
}

/** Bytes to XOR into parity shard `shard` (k to n - 1) at `offset`. */
export interface ParityDelta {
  shard: number
  offset: number
  bytes: Bytes
}

export interface RepairOptions {
  readonly shardSize: number
  /** The shards that can be read; by default all but the lost one. */
  readonly available?: readonly number[]
  /** How many bytes one more read is worth. The default is 512; 0 asks for the fewest bytes. */
  readonly seekCost?: number
}

export interface RepairRead {
  shard: number
  offset: number
  length: number
}

/** What to read to rebuild one shard. Plain JSON, so it can be sent to where the repair is done. */
export interface RepairPlan {
  /** Sorted by shard and offset, and merged. */
  reads: RepairRead[]
  /** The total length of the reads. */
  bytes: number
  lost: number
  shardSize: number
  /** Names the code and the method for `repair`. Its contents are not part of the interface. */
  recipe: string
}

export interface Cost {
  /** Symbol XORs per block, counted from the job's program. */
  xors: number
  /** How many parity symbols change, on average, when one data symbol does. An estimate for a huge code. */
  update: number
}

/** One erasure code, with all that this package can do with it. */
export interface Codec extends BaseCodec {
  /**
   * Finds one wrong shard per block and mends it in place. Returns the indices of the shards it changed.
   * With r = 2, two wrong shards in one block can look like one, and are then mended wrongly.
   * @throws `ERR_CORRUPT` if no single shard explains the damage in some block.
   */
  correct(shards: readonly Uint8Array[]): number[]

  /** A stripe for work without copies. */
  allocate(shardSize: number): Stripe

  /** What a write does to the parity shards, covering only the symbols it affects. Changes nothing. */
  parityDeltas(write: Write & { readonly shardSize: number }): ParityDelta[]

  /** Applies a write to the r parity shards in place. Does not check `before`, and does not touch the data shard. */
  update(parity: readonly Uint8Array[], write: Write): void

  /** The reads that rebuild one lost shard, chosen to keep bytes + seekCost x reads low. */
  planRepair(lost: number, options: RepairOptions): RepairPlan

  /**
   * Rebuilds the lost shard from `pieces[i]`, the bytes of `plan.reads[i]`. Does not check that they are right.
   * @throws `ERR_PLAN` for a plan of another code, `ERR_SHARD` for a piece of the wrong length.
   */
  repair(plan: RepairPlan, pieces: readonly Uint8Array[]): Bytes
  /** The same, into an array of the shard's size, which it returns. */
  repair(plan: RepairPlan, pieces: readonly Uint8Array[], options: { readonly into?: Uint8Array }): Uint8Array

  /** The cost of encoding, or of rebuilding the shards in `lost`. */
  cost(lost?: readonly number[]): Cost
}
