import { codeOf } from '../core/basics/text.js'
import type { ArrayCodeError } from '../core/options/errors.js'

/** As in par2. */
export const EXIT = { fine: 0, repairable: 1, beyondRepair: 2, failure: 3 } as const

export function exitStatusFor(error: unknown): number {
  const isLoss = codeOf(error) === 'ERR_TOO_FEW_SHARDS' && !(error as ArrayCodeError).retryable
  return isLoss || codeOf(error) === 'ERR_CORRUPT' ? EXIT.beyondRepair : EXIT.failure
}
