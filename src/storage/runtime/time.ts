// Waiting for a change, for some time, or for the next turn of the event loop.
import { now } from '../../core/internal.js'
import { inNextTask } from './next-task/channel.js'
import type { Scope } from './scope.js'

/** A longer timer would fire at once. */
export const MAX_TIMER = 2 ** 31 - 1

/** Something that happens now and then, and can be waited for. */
export class Changes {
  private readonly listeners = new Set<() => void>()

  notify(): void {
    if (this.listeners.size > 0) for (const listener of [...this.listeners]) listener()
  }

  listen(listener: () => void): () => void {
    this.listeners.add(listener)
    return () => void this.listeners.delete(listener)
  }

  /** Resolves to true at the next change, or to false when the time is up. */
  next(scope: Scope, milliseconds: number = Number.POSITIVE_INFINITY): Promise<boolean> {
    return new Promise((resolve, reject) => {
      scope.check()
      const settle = (hasChanged: boolean): void => {
        if (timer) clearTimeout(timer)
        for (const release of releases) release()
        if (scope.isStopped) reject(scope.reason)
        else resolve(hasChanged)
      }
      const timer = milliseconds <= MAX_TIMER ? setTimeout(settle, Math.max(0, milliseconds), false) : undefined
      const releases = [this.listen(() => settle(true)), scope.onStop(() => settle(false))]
    })
  }
}

export async function pause(scope: Scope, milliseconds: number): Promise<void> {
  await new Changes().next(scope, milliseconds)
}

/** The time that all calls together may take between two turns. */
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
