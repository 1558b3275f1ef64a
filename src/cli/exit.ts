// The command's exit statuses, and which error gets which.
import { codeOf } from '../basics/messages.js'
import { isLoss } from '../storage/node/command.js'

/** As in par2. */
export const EXIT = { fine: 0, repairable: 1, beyondRepair: 2, failure: 3 } as const

/** Windows gives EOF. */
export const isClosedPipe = (error: unknown): boolean => codeOf(error) === 'EPIPE' || codeOf(error) === 'EOF'

export function exitStatusFor(error: unknown): number {
  return isLoss(error) || codeOf(error) === 'ERR_CORRUPT' ? EXIT.beyondRepair : EXIT.failure
}
