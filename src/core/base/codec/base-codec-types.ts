// The codec of `arraycodes/lite`, which that of `arraycodes` extends.
import type { Bytes } from '../basics/bytes.js'
import type { BackendName, CodeParams } from '../options/types.js'

/** The n shards of a stripe in order, with `null` or `undefined` where one is lost. */
export type Survivors<Shard extends Uint8Array = Uint8Array> = readonly (Shard | null | undefined)[]

export interface Reuse<Shard extends Uint8Array = Uint8Array> {
  /** Arrays to overwrite in place of new ones: one for each shard that is rebuilt, in the order of the shards. */
  readonly into?: readonly Shard[]
}

/** One erasure code. Shards 0 to k - 1 are data, the rest parity; all have one length, a multiple of `rows`. */
export interface BaseCodec {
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
}
