// The public types of the calls for many sets.

import type {
  DecodeFileOptions,
  DecodeFileResult,
  EncodeFileOptions,
  PlaceOptions,
  RepairFilesOptions,
} from '../node/types.js'
import type { Progress, Warning } from '../types.js'
import type { EncodeFileResult } from '../write/store-set.js'

export interface ManyProgress extends Pick<Progress, 'phase'> {
  /** Bytes of the originals dealt with so far, in all sets. */
  done: number
  /** How many sets are finished, and how many there seem to be: `null` until they have been counted. */
  sets: number
  totalSets: number | null
}

export interface ManyOptions {
  /** Stops the run, which then throws the signal's reason. */
  readonly signal?: AbortSignal | null
  readonly onProgress?: (progress: ManyProgress) => void
}

/** The options of the call for one set, but for those that make sense only there. */
type ForMany<Options> = Omit<Options, 'onProgress' | 'set' | 'name' | 'size' | 'offset' | 'length' | 'preserve'> &
  ManyOptions

export type EncodeAllOptions = ForMany<EncodeFileOptions> & {
  /** A file is unchanged only if its bytes match the checksums in its labels too. Every file is read. */
  readonly checksum?: boolean
}
export type VerifyAllOptions = ForMany<PlaceOptions>
export type RepairAllOptions = ForMany<RepairFilesOptions>
export type DecodeAllOptions = ForMany<DecodeFileOptions>

/** How one set went. `path` is that of its original below the places, with slashes. */
export type Each<Result> = { path: string } & ((Result & { error?: undefined }) | { error: Error })

export interface DecodeAllResult extends DecodeFileResult {
  output: string
  /** Only if shards were passed over, as the remains of a folder or file that had this path before. */
  warnings?: Warning[]
}

export type EncodeAllResult =
  | ({ status: 'encoded' | 'replaced' } & EncodeFileResult)
  /** `'completed'`: it was unchanged, and its missing shards have been written. */
  | ({ status: 'unchanged' | 'completed' } & Required<Omit<EncodeFileResult, 'paths'>>)
  /** It is no regular file, or is an output. */
  | { status: 'skipped'; reason: string }
