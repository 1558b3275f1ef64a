// Turns datagrams back into frames, and reports the link's loss.
import { createPacketDecoder } from 'arraycodes/packets'
import { createAssembler } from './frames.js'

export const REPORTS_A_SECOND = 5
/** A report covers this many intervals. Fewer would follow a change sooner, and be noisier. */
const WINDOW = 8

export function createReceiver() {
  const decoder = createPacketDecoder()
  const assemble = createAssembler()
  const earlier = [decoder.stats]
  return {
    /** Returns `{ number, frame }` for each frame that is now whole. */
    receive: (datagram) => decoder.push(datagram).flatMap((payload) => assemble(payload) ?? []),
    /** One byte: the recent loss in 255ths. Each report stands alone, so any of them may be lost. */
    report() {
      const now = decoder.stats
      const arrived = now.arrived - earlier[0].arrived
      // Late datagrams make `missing` fall.
      const missing = Math.max(0, now.missing - earlier[0].missing)
      if (earlier.push(now) > WINDOW) earlier.shift()
      return Uint8Array.of(Math.round((255 * missing) / (arrived + missing || 1)))
    },
  }
}
