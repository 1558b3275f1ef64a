// The public types of the calls for one set.

import type { SkippedSource } from '../../core/base/options/errors.js'
import type { ShardSource, ShardStore } from '../stores/contract.js'
import type { HttpOptions } from '../stores/http/endpoint.js'
import type {
  DecodeOptions,
  EncodeOptions,
  EncodeResult,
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

export interface EncodeFileResult extends EncodeResult {
  /** Of the n shard files, in order, whether or not they are among `failed`. */
  paths: string[]
  warnings: Warning[]
  /** Only if the file was unchanged, and its set was kept: the shards that it lacked. */
  repaired?: RepairFilesResult['repaired']
}

/** The set of a file that has not changed. */
export type KeptSet = Required<Omit<EncodeFileResult, 'paths'>>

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

export interface RepairFilesResult extends SetInfo {
  /** The files written. Empty if nothing was wrong. */
  repaired: { index: number; path: string }[]
  /** The files of older versions, and those that a replacement had left over. */
  removed: string[]
  skipped: SkippedSource[]
  warnings: Warning[]
  /** From all sources, including the search for the set and the scan. */
  bytesRead: number
}

export type RemoveFilesOptions = Pick<PlaceOptions, 'set' | 'http'>

export interface RemoveFilesResult {
  /** The paths of the files that are gone. */
  removed: string[]
  skipped: SkippedSource[]
}
