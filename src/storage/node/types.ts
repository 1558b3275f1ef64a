// The public options and results of the calls for one set, but for the results that other layers make.

import type { SkippedSource } from '../../core/internal.js'
import type { ShardSource, ShardStore } from '../stores/contract.js'
import type { HttpOptions } from '../stores/http/endpoint.js'
import type {
  DecodeOptions,
  EncodeOptions,
  OpenOptions,
  RebuildOptions,
  SetInfo,
  TaskOptions,
  VerifyReport,
  Warning,
} from '../types.js'
import type { OpenCode } from '../write/choose-code.js'

/** A directory, an s3:// place, or a store of your own. */
export type WritablePlace = string | URL | ShardStore

/** Where to look for shards: any of those, or one shard as a file, an http(s) URL or a source of your own. */
export type Place = WritablePlace | ShardSource

export interface PlaceOptions extends OpenOptions, TaskOptions {
  /** For the places that are URLs. Stores take `timeout` and `retries` from it. */
  readonly http?: HttpOptions
}

/** Whichever of `dataShards` and `parityShards` is left out is chosen so that any one place may be lost. */
export interface EncodeFileOptions extends OpenCode<EncodeOptions> {
  /** Shard i goes to directory i modulo their number. By default, beside the file; for a stream, the current one. */
  readonly directories?: readonly WritablePlace[]
  /** Replace the set that has these names. */
  readonly force?: boolean
  /** Stores take `timeout` and `retries` from it. */
  readonly http?: HttpOptions
}

export interface VerifyFilesResult extends VerifyReport {
  warnings: Warning[]
}

export interface DecodeFileOptions extends PlaceOptions, DecodeOptions {
  /** Replace the output if it is already there. */
  readonly force?: boolean
  /** Give it the time and the permission bits of the file that was encoded, if the shards have them. */
  readonly preserve?: boolean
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
  readonly directories?: readonly WritablePlace[]
  /** Replace a file that is no shard but has a missing shard's name, and take a newer version's word against more places. */
  readonly force?: boolean
}

export type RemoveFilesOptions = Pick<PlaceOptions, 'set' | 'http'>
