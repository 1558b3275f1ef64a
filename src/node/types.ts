import type { HttpOptions } from '../stream/http-source.js'
import type {
  DecodeOptions,
  EncodeOptions,
  OpenOptions,
  RebuildOptions,
  SetInfo,
  ShardSource,
  SkippedSource,
  TaskOptions,
} from '../stream/types.js'

/** Where to look for shards: a file, a directory, an http(s) URL of one shard, or a source of your own. */
export type Place = string | URL | ShardSource

export interface PlaceOptions extends OpenOptions, TaskOptions {
  /** For the places that are URLs. */
  readonly http?: HttpOptions
}

export interface EncodeFileOptions extends EncodeOptions {
  /** Shard i goes to directory i modulo their number. By default, beside the file; for a stream, the current one. */
  readonly directories?: readonly (string | URL)[]
  /** Replace files that are already there. */
  readonly force?: boolean
}

export interface EncodeFileResult extends SetInfo {
  /** Of the n shard files, in order. */
  paths: string[]
}

export interface DecodeFileOptions extends PlaceOptions, DecodeOptions {
  /** Replace the output if it is already there. */
  readonly force?: boolean
}

export interface DecodeFileResult extends SetInfo {
  missing: number[]
  /** The shards in which decoding met a bad chunk. It does not read them all: see `verifyFiles`. */
  damaged: number[]
  skipped: SkippedSource[]
  bytesRead: number
  bytesWritten: number
}

export interface RepairFilesOptions extends PlaceOptions, RebuildOptions {
  /** Rebuild absent shards without first scanning the others for damage. */
  readonly missingOnly?: boolean
  /** Where absent shards go. By default, where the others show that they were. */
  readonly directories?: readonly (string | URL)[]
  /** Replace a file that is no shard but has a missing shard's name, in place of choosing another name. */
  readonly force?: boolean
}

export interface RepairFilesResult extends SetInfo {
  /** The files written. Empty if nothing was wrong. */
  repaired: { index: number; path: string }[]
  skipped: SkippedSource[]
  /** From all sources, including the search for the set and the scan. */
  bytesRead: number
}
