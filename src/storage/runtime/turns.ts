// The time that all calls together may take between two turns of the event loop.

import { now } from '../../core/base/basics/clock.js'
import { inNextTask } from './next-task/channel.js'

const TURN_MILLISECONDS = 10

let turnStart = 0
const waiting = new Set<() => void>()

/** Ask just before each piece of work, with no `await` in between: `if (isTurnOver()) await nextTurn()`. */
export const isTurnOver = (): boolean => Math.abs(now() - turnStart) >= TURN_MILLISECONDS

/** The callers go on one by one. If all did at once, each would do a piece of work before it looked at the time. */
async function takeTurn(): Promise<void> {
  turnStart = now()
  for (const goOn of waiting) {
    goOn()
    await undefined
    waiting.delete(goOn)
    if (isTurnOver()) break
  }
  if (waiting.size > 0) inNextTask(takeTurn)
}

export function nextTurn(): Promise<void> {
  if (waiting.size === 0) inNextTask(takeTurn)
  return new Promise((resolve) => waiting.add(resolve))
}
