export { createCodec } from './codec/codec.js'
export type {
  Codec,
  Cost,
  ParityDelta,
  RepairOptions,
  RepairPlan,
  RepairRead,
  Stripe,
  Survivors,
  Write,
} from './codec/types.js'
export { ArrayCodeError, type ErrorCode } from './options/errors.js'
export type { BackendName, CodecOptions, CodeParams, Family } from './options/types.js'
