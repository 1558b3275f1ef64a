// The entry `arraycodes/stream`: shard files in streams, in memory and over HTTP, in any runtime.

export { ArrayCodeError, type SkippedSource } from '../../core/internal.js'
export { blobSource } from '../stores/blob.js'
export type { ShardSource } from '../stores/contract.js'
export type { HttpOptions } from '../stores/http/endpoint.js'
export { type HttpSinkOptions, httpSink } from '../stores/http/sink.js'
export { httpSource } from '../stores/http/source.js'
export type * from '../types.js'
export { encodeStream, shardFileSize } from './encode.js'
export { decodeShards, encodeShards } from './in-memory.js'
export { listSets, openShards } from './shard-set.js'
export type { EncodeInput, ShardOutput, ShardSet } from './types.js'
