// The entry `arraycodes/packets`: forward error correction for datagrams.
export { ArrayCodeError, type ErrorCode } from '../core/base/options/errors.js'
export { createPacketDecoder } from './decoder.js'
export { createPacketEncoder } from './encoder.js'
export type {
  PacketDecoder,
  PacketDecoderOptions,
  PacketEncoder,
  PacketEncoderOptions,
  PacketRate,
  PacketStats,
} from './types.js'
