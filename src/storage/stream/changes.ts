// Notices an array that is transferred or resized while a call holds it.
import { ArrayCodeError } from '../../core/base/options/errors.js'

/** Says how the array has changed, if it has. */
export type FindChange = () => string | undefined

export function watchArray(bytes: Uint8Array): FindChange {
  const { length } = bytes
  // A buffer that shrinks and grows again has its old length, but ends in zeros.
  const lastSet = (bytes.buffer as { resizable?: boolean }).resizable ? bytes.findLastIndex(Boolean) : -1
  return () => {
    if (bytes.length === length) return lastSet >= 0 && bytes[lastSet] === 0 ? 'has lost its last bytes' : undefined
    return bytes.length === 0 ? 'is detached or emptied' : `went from ${length} to ${bytes.length} bytes`
  }
}

export const inputChanged = (code: 'ERR_IO' | 'ERR_SHARD', how: string, options?: ErrorOptions): ArrayCodeError =>
  new ArrayCodeError(code, `the input changed while being read: ${how}`, options)
