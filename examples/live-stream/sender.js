// Turns frames into datagrams, with as much parity as the receiver's latest report calls for.
import { randomInt } from 'node:crypto'
import { createPacketEncoder } from 'arraycodes/packets'
import { cut } from './frames.js'

const FULL_GROUP = 32
/** The share of groups that may be beyond repair. */
const RISK = 0.01

/** The least parity that keeps m payloads within the risk, if losses are independent. It stops at m + 2. */
function parityFor(m, loss) {
  // The chance that m datagrams have arrived with exactly r lost on the way, and the sum of those up to r.
  let chance = (1 - loss) ** m
  let safe = chance
  let r = 0
  while (safe < 1 - RISK && r < m + 2) {
    r++
    chance *= (loss * (m + r - 1)) / r
    safe += chance
  }
  return r
}

export function createSender() {
  // Without parity nothing marks the end of a group. In groups of one, every loss shows as a gap.
  const encoder = createPacketEncoder({ dataPackets: 1, parityPackets: 0 })
  let loss = 0
  // From a random start, a new run adds no pieces to the unfinished frames of the last.
  let number = randomInt(2 ** 32)
  return {
    /** Returns the frame's datagrams. The group ends with the frame, so no frame waits for a later one. */
    send(frame) {
      const payloads = cut(frame, number, encoder.maxPayload)
      number = (number + 1) >>> 0
      const datagrams = payloads.flatMap((payload) => encoder.push(payload))
      return [...datagrams, ...encoder.flush({ parityPackets: parityFor(payloads.length % FULL_GROUP, loss) })]
    },
    steer(report) {
      if (report.length !== 1) return
      loss = report[0] / 255
      const parityPackets = parityFor(FULL_GROUP, loss)
      encoder.setRate({ dataPackets: parityPackets > 0 ? FULL_GROUP : 1, parityPackets })
    },
  }
}
