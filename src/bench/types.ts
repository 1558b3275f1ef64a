// What `measure` takes and gives.
import type { CodecOptions, CodeParams } from '../core/base/options/types.js'

export interface MeasureOptions extends CodecOptions {
  /** Bytes per shard, 1 MiB by default. It is rounded up if it is no multiple of the code's rows. */
  readonly shardSize?: number
  readonly signal?: AbortSignal
}

/** In bytes of data a second. The middle half of the turns lay between `low` and `high`. */
export interface Speed {
  readonly median: number
  readonly low: number
  readonly high: number
}

export interface Speeds {
  readonly encode: Speed
  /** Of the first r shards. */
  readonly rebuild: Speed
}

export interface Measurement {
  readonly params: CodeParams
  /** The size that was measured. */
  readonly shardSize: number
  /** `null` where wasm cannot run, and with `backend: 'js'`. */
  readonly wasm: Speeds | null
  readonly js: Speeds
}
