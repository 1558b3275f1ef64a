import type { BackendName, CodecOptions, CodeParams } from '../options/types.js'

/** Somewhere that one shard file can be read from, at any offset. Several calls may be under way at once. */
export interface ShardSource {
  /** Stands for the source in reports and messages, so it should hold no secret. */
  readonly name: string
  size(signal?: AbortSignal): Promise<number>
  /**
   * Fills `into` with the bytes from `offset` on, and resolves to their number, which is smaller only at the end.
   * A rejection costs just the chunk being read; one with the code `ERR_SOURCE` gives the whole shard up.
   */
  read(into: Uint8Array, offset: number, signal?: AbortSignal): Promise<number>
}

export interface Progress {
  phase: 'encode' | 'decode' | 'verify' | 'repair'
  /** Bytes of the original dealt with so far in this phase. */
  done: number
  /** `null` while input of unknown size is encoded. */
  total: number | null
}

export interface TaskOptions {
  /** Stops the work. The call then rejects with the signal's reason. */
  readonly signal?: AbortSignal
  /** Called after each stripe. */
  readonly onProgress?: (progress: Progress) => void
}

export type EncodeInput = ReadableStream<Uint8Array> | AsyncIterable<Uint8Array> | Blob | Uint8Array

export interface EncodeOptions extends CodecOptions, TaskOptions {
  /** Stored in the shards, to tell sets apart. At most 255 characters. */
  readonly name?: string
  /** The expected size of a stream. Only a hint, for progress and for the choice of `chunkSize`. */
  readonly size?: number
  /** Bytes per shard and stripe, rounded up to a multiple of the code's rows. Damage costs whole chunks. */
  readonly chunkSize?: number
}

export interface OpenOptions {
  /** Which set to take if there are several: the start of its id, or its name. */
  readonly set?: string
  readonly backend?: BackendName | 'auto'
  readonly signal?: AbortSignal
}

export interface DecodeOptions extends TaskOptions {
  /** The first byte of the original to give; 0 by default. */
  readonly offset?: number
  /** How many bytes to give at most; by default all the rest. */
  readonly length?: number
}

export interface RebuildOptions extends TaskOptions {
  /** How many bytes one more read is worth; see `planRepair`. */
  readonly seekCost?: number
}

/** The n shards that one run of the encoder made. */
export interface SetInfo {
  /** 32 random hex digits. */
  id: string
  /** Whatever the encoder was given. Do not trust it: escape it for display, and never use it as a path. */
  name: string | null
  params: CodeParams
  /** Of the original, in bytes. */
  length: number
  chunkSize: number
  /** Of each shard file, in bytes. */
  shardSize: number
}

export interface FoundShard {
  index: number
  source: string
}

/** A source that could not be read, or is not a shard of the set. */
export interface SkippedSource {
  source: string
  reason: string
}

/** A set as far as its labels tell. `length` and `shardSize` are `null` if every shard has lost its end. */
export interface FoundSet extends Omit<SetInfo, 'length' | 'shardSize'> {
  length: number | null
  shardSize: number | null
  /** By index. An index is there twice if two sources hold that shard. */
  shards: FoundShard[]
  missing: number[]
}

export interface SetListing {
  sets: FoundSet[]
  skipped: SkippedSource[]
}

export interface ByteRange {
  offset: number
  length: number
}

/** Wrong bytes in a shard file. */
export interface Damage extends ByteRange {
  kind: 'chunk' | 'label' | 'unreadable' | 'truncated' | 'appended'
}

export interface ShardReport extends FoundShard {
  /** Empty if the file is byte for byte as it was written. */
  damage: Damage[]
}

export interface VerifyReport extends SetInfo {
  status: 'intact' | 'repairable' | 'unrecoverable'
  shards: ShardReport[]
  missing: number[]
  /** The parts of the original whose stripes have fewer than k good chunks. */
  lost: ByteRange[]
  skipped: SkippedSource[]
  bytesRead: number
}

/** One set, opened for reading. It holds nothing that needs closing, and its methods may run at the same time. */
export interface ShardSet extends Readonly<SetInfo> {
  readonly shards: readonly FoundShard[]
  readonly missing: readonly number[]
  readonly skipped: readonly SkippedSource[]

  /**
   * The original, or a range of it. Every byte is checked before it is given out.
   * The stream fails with `ERR_TOO_FEW_SHARDS` at the first stripe that has fewer than k good chunks.
   */
  decode(options?: DecodeOptions): ReadableStream<Uint8Array>

  /** Reads every shard in full. Damage is reported, not thrown. */
  verify(options?: TaskOptions): Promise<VerifyReport>

  /**
   * Writes the shard files named by the keys of `outputs`, identical to the ones first written, and closes the streams.
   * One missing shard is rebuilt from partial reads where the code allows it. On failure the streams are aborted.
   */
  repair(
    outputs: Readonly<Record<number, WritableStream<Uint8Array>>>,
    options?: RebuildOptions,
  ): Promise<{ bytesRead: number }>
}
