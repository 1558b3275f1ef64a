import type { Bytes } from '../base/basics/parts.js'
import type { BackendName, CodeParams } from '../base/options/types.js'

/** The n shards of a stripe in order, with `null` or `undefined` where one is lost. */
export type Survivors<Shard extends Uint8Array = Uint8Array> = readonly (Shard | null | undefined)[]

export interface Reuse<Shard extends Uint8Array = Uint8Array> {
  /** Arrays to overwrite in place of new ones: one for each shard that is rebuilt, in the order of the shards. */
  readonly into?: readonly Shard[]
}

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
  /** Symbol XORs per block, counted from the program that runs. */
  xors: number
  /** How many parity symbols change, on average, when one data symbol does. */
  update: number
}

/** One erasure code. Shards 0 to k - 1 are data, the rest parity; all have one length, a multiple of `rows`. */
export interface Codec {
  /** The options with every default filled in. `createCodec(codec.params)` is the same code. */
  readonly params: CodeParams
  readonly rows: number
  readonly backend: BackendName

  /**
   * Computes the r parity shards of k data shards, into `parity` if that is given.
   * @throws `ERR_SHARD` for a wrong count, type or length, or an output that overlaps another shard.
   */
  encode(data: readonly Uint8Array[], parity?: undefined): Bytes[]
  encode(data: readonly Uint8Array[], parity?: readonly Uint8Array[]): Uint8Array[]

  /**
   * Returns a new list with the lost shards rebuilt. Survivors are passed through, neither copied nor checked.
   * @throws `ERR_TOO_FEW_SHARDS` if fewer than k are there.
   */
  reconstruct(shards: Survivors<Bytes>, options?: Reuse<Bytes> & { readonly only?: undefined }): Bytes[]
  reconstruct(shards: Survivors, options?: Reuse & { readonly only?: undefined }): Uint8Array[]
  /** Rebuilds just the lost shards named in `only`. The other lost ones are `null` in the result. */
  reconstruct(shards: Survivors<Bytes>, options: Reuse<Bytes> & { readonly only?: readonly number[] }): (Bytes | null)[]
  reconstruct(shards: Survivors, options: Reuse & { readonly only?: readonly number[] }): (Uint8Array | null)[]

  /** Whether the parity shards match the data shards. Changes nothing. */
  verify(shards: readonly Uint8Array[]): boolean

  /**
   * Finds one wrong shard per block and mends it in place. Returns the indices of the shards it changed.
   * With r = 2, two wrong shards in one block can look like one, and are then mended wrongly.
   * @throws `ERR_CORRUPT` if no single shard explains the damage in some block.
   */
  correct(shards: readonly Uint8Array[]): number[]

  /** The length of each shard that `encodeBuffer` gives for `length` bytes. */
  shardSize(length: number): number

  /**
   * Splits any number of bytes into k zero-padded shards and adds the parity. Keep the length for `decodeBuffer`.
   * `into` is n arrays of `shardSize(length)` bytes to overwrite, in place of new ones.
   */
  encodeBuffer(bytes: Uint8Array | ArrayBufferLike, options: Reuse): Uint8Array[]
  encodeBuffer(bytes: Uint8Array | ArrayBufferLike): Bytes[]

  /**
   * The first `length` bytes given to `encodeBuffer`, from any k of its shards. Does not check the shards.
   * With `into`, they are written to the start of that array, and the result is that part of it.
   */
  decodeBuffer(shards: Survivors, length: number, options: { readonly into?: Uint8Array }): Uint8Array
  decodeBuffer(shards: Survivors, length: number): Bytes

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
