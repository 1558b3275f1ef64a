export type { BaseCodec as Codec, Survivors } from './core/base/codec/base-codec-types.js'
export { createCodec, type LiteOptions as CodecOptions } from './core/base/codec/codec.js'
export { ArrayCodeError, type ErrorCode } from './core/base/options/errors.js'
export type { BackendName, CodeParams } from './core/base/options/types.js'
