// Which datagrams of a group have arrived: a bit for each data index, and then one for each parity index.
import { MAX_PACKETS } from './code.js'
import type { Frame } from './frame.js'

export const ARRIVAL_BYTES = (2 * MAX_PACKETS) / 8

/** Sets the frame's bit in the record that starts at `start`, and says whether it was clear. */
export function markArrival(bytes: number[] | Uint8Array, start: number, frame: Frame): boolean {
  const at = start + (frame.index >> 3) + (frame.isParity ? MAX_PACKETS / 8 : 0)
  const before = bytes[at]
  bytes[at] |= 1 << (frame.index & 7)
  return bytes[at] !== before
}
