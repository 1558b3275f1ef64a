// The calls that every codec has.
import type { Bytes } from '../basics/bytes.js'
import type { BaseCodec, Survivors } from './base-codec-types.js'
import { decodeBuffer, encodeBuffer, shardSizeFor } from './buffers.js'
import { encode, type RebuildOptions, reconstruct } from './coding.js'
import type { Engine } from './engine.js'
import { verify } from './verify.js'

export const baseCalls = (engine: Engine): BaseCodec => ({
  params: engine.params,
  rows: engine.rows,
  backend: engine.backend.name,
  encode: (data: unknown, parity?: unknown) => encode(engine, data, parity) as Bytes[],
  reconstruct: (shards: Survivors, options?: RebuildOptions) => reconstruct(engine, shards, options) as Bytes[],
  verify: (shards) => verify(engine, shards),
  shardSize: (length) => shardSizeFor(engine, length),
  encodeBuffer: (bytes: unknown, options?: unknown) => encodeBuffer(engine, bytes, options) as Bytes[],
  decodeBuffer: (shards: unknown, length: number, options?: unknown) =>
    decodeBuffer(engine, shards, length, options) as Bytes,
})
