// Byte arrays and their buffers.
import { classOf } from './text.js'

/** A `Uint8Array` on an `ArrayBuffer` of its own, as Blob and fetch demand. Spelt so that TypeScript before 5.7 reads it too. */
export type Bytes = ReturnType<Uint8Array['slice']>

export const isSharedBuffer = (buffer: ArrayBufferLike): boolean =>
  !(buffer instanceof ArrayBuffer) && classOf(buffer) === 'SharedArrayBuffer'
