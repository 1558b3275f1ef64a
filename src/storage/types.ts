// The public options and results that the stream calls and the file calls share.
import type { BackendName, CodecOptions, CodeParams, SkippedSource } from '../core/internal.js'

export interface Progress {
  phase: 'encode' | 'decode' | 'verify' | 'repair'
  /** Bytes of the original dealt with so far in this phase. */
  done: number
  /** `null` while input of unknown size is encoded. */
  total: number | null
}

export interface TaskOptions {
  /** Stops the work. The call then rejects with the signal's reason. */
  readonly signal?: AbortSignal | null
  /** Called after each stripe. */
  readonly onProgress?: (progress: Progress) => void
}

export interface EncodeOptions extends CodecOptions, TaskOptions {
  /** Stored in the shards, to tell sets apart. At most 255 characters. */
  readonly name?: string
  /** Stored in the shards, for a content type or the like: a JSON object of at most 1,024 bytes. */
  readonly meta?: object | null
  /** The expected size of a stream, for progress and the choice of `chunkSize`. Only to give nothing at all is an error. */
  readonly size?: number
  /** Bytes per shard and stripe, rounded up to a multiple of the code's rows. Damage costs whole chunks. */
  readonly chunkSize?: number
  /** How many shards must be written whole for the call to succeed: from k to n, and n by default. */
  readonly minShards?: number
  /** An output that takes none of its waiting bytes for this many milliseconds has failed. By default, a call waits. */
  readonly stallTimeout?: number
}

/** Something wrong with one shard, which a read has met. */
export interface Fault {
  kind: 'damaged' | 'absent' | 'unavailable' | 'slow'
  /** `null` if it is not known which shard the source holds. */
  index: number | null
  source: string
}

export interface OpenOptions {
  /** Which set to take if there are several: its name, or else the start of its id. */
  readonly set?: string
  readonly backend?: BackendName | 'auto'
  readonly fuse?: boolean
  /** A source that lags this many milliseconds behind the others is done without, if they suffice. 500 by default. */
  readonly hedgeAfter?: number
  /** Called once for each shard and kind of fault that a read meets, even if the read succeeds. */
  readonly onFault?: (fault: Fault) => void
  readonly signal?: AbortSignal | null
}

export interface OpenShardsOptions extends OpenOptions {
  /**
   * The set's facts, as its encoder or an opened set gave them. Opening then reads nothing, and `sources[i]` is taken
   * for shard i. Every byte is still checked, and no other set is read in its place.
   */
  readonly known?: SetInfo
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
  /** Whatever the encoder was given, and no more to be trusted than `name`. */
  meta: Record<string, unknown> | null
  params: CodeParams
  /** Of the original, in bytes. */
  length: number
  chunkSize: number
  /** Of each shard file, in bytes. */
  shardSize: number
}

/** A shard that was not written. */
export interface FailedShard {
  index: number
  reason: string
}

export interface EncodeResult extends SetInfo {
  /** Empty unless `minShards` let the call go on without some. */
  failed: FailedShard[]
}

export interface Warning {
  /**
   * - `'CROWDED'`: without one of two or more places, fewer than k distinct shards would be left.
   * - `'EMPTY_PLACE'`: a place held nothing of the set, and is being filled. If it is a disk, it may not be mounted.
   * - `'OUTDATED'`: a place holds files of an older version, which a repair clears.
   * - `'OTHER_CODE'`: an unchanged file keeps a code that is not the one asked for.
   */
  code: 'CROWDED' | 'EMPTY_PLACE' | 'OUTDATED' | 'OTHER_CODE'
  message: string
}

export interface FoundShard {
  index: number
  source: string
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
  kind: 'chunk' | 'label' | 'unreadable' | 'truncated' | 'appended' | 'moved'
}

export interface ShardReport extends FoundShard {
  /** Empty if the file is byte for byte as it was written. */
  damage: Damage[]
}

export interface VerifyReport extends SetInfo {
  /** `'unknown'`: some stripe lacks k good chunks, but unavailable sources might make them up. */
  status: 'intact' | 'repairable' | 'unrecoverable' | 'unknown'
  shards: ShardReport[]
  missing: number[]
  /** The parts of the original that are lost for certain, as their stripes have fewer than k good chunks. */
  lost: ByteRange[]
  skipped: SkippedSource[]
  bytesRead: number
}
