import { codeOf } from '../stream/messages.js'

/** As in par2. */
export const EXIT = { fine: 0, repairable: 1, beyondRepair: 2, failure: 3 } as const

export const exitStatusFor = (error: unknown): number =>
  codeOf(error) === 'ERR_TOO_FEW_SHARDS' || codeOf(error) === 'ERR_CORRUPT' ? EXIT.beyondRepair : EXIT.failure
