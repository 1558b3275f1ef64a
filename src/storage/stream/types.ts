// The public types of the stream calls.
import type { Bytes, SkippedSource } from '../../core/internal.js'
import type { DecodeOptions, FoundShard, RebuildOptions, SetInfo, TaskOptions, VerifyReport } from '../types.js'

export type EncodeInput = ReadableStream<Uint8Array> | AsyncIterable<Uint8Array> | Blob | Uint8Array | ArrayBufferLike

/** As much of Node's `Writable` as is used. */
export interface NodeWritable {
  write(bytes: Uint8Array, done: (error?: Error | null) => void): unknown
  end(): unknown
  destroy(error?: Error): unknown
  on(event: 'error' | 'close' | 'drain' | 'finish', listener: (error?: unknown) => void): unknown
}

export type ShardOutput = WritableStream<Bytes> | NodeWritable

/** One set, opened for reading. It holds nothing that needs closing, and its methods may run at the same time. */
export interface ShardSet extends Readonly<SetInfo> {
  /** These three lists change as sources fail, lag, and answer after all. */
  readonly shards: readonly FoundShard[]
  readonly missing: readonly number[]
  readonly skipped: readonly SkippedSource[]

  /**
   * The original, or a range of it. Every byte is checked before it is given out.
   * The stream fails with `ERR_TOO_FEW_SHARDS` at the first stripe that has fewer than k good chunks.
   */
  decode(options?: DecodeOptions): ReadableStream<Bytes>

  /** Reads every shard in full. Damage is reported, not thrown. */
  verify(options?: TaskOptions): Promise<VerifyReport>

  /**
   * Writes the shard files named by the keys of `outputs`, identical to the ones first written, and closes the streams.
   * One missing shard is rebuilt from partial reads where the code allows it. On failure the streams are aborted.
   */
  repair(outputs: Readonly<Record<number, ShardOutput>>, options?: RebuildOptions): Promise<{ bytesRead: number }>
}
