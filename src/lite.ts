export { ArrayCodeError } from './core/base/options/errors.js'
export { createCodec } from './core/codec/codec.js'
