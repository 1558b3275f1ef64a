// Which datagrams of a group have arrived: two words of bits for the data, and then two for the parity.
import type { Frame } from './frame.js'

/** Sets the frame's bit in the words from `start` on, and says whether it was clear. */
export function markArrival(words: number[] | Int32Array, start: number, { index, isParity }: Frame): boolean {
  const at = start + (index >> 5) + (isParity ? 2 : 0)
  const before = words[at]
  words[at] |= 1 << index
  return words[at] !== before
}
