export type { Survivors } from './core/base/codec/base-codec-types.js'
export { ArrayCodeError, type ErrorCode } from './core/base/options/errors.js'
export type { BackendName, CodecOptions, CodeParams, Family } from './core/base/options/types.js'
export type {
  Codec,
  Cost,
  ParityDelta,
  RepairOptions,
  RepairPlan,
  RepairRead,
  Stripe,
  Write,
} from './core/codec/codec-types.js'
export { createCodec } from './core/codec/full-codec.js'
export { families } from './core/families/definitions/index.js'
