// Waiting: for a change, for some time, for the next turn of the event loop, or for as long as work shows signs of life.
import { now } from '../../core/internal.js'
import { inNextTask } from './next-task/channel.js'
import { Scope } from './scope.js'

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

/** Time is counted in ticks, so that a blocked event loop costs just one of them. */
const TICKS = 10
const LONGEST_TICK = 250
const BYTES_PER_TIMEOUT = 2 ** 18

/** Bytes that move out of our sight earn a time-out for each 256 KiB. */
export const timeoutsFor = (unseenBytes: number): number => Math.max(1, Math.ceil(unseenBytes / BYTES_PER_TIMEOUT))

export interface Watchdog {
  /** It stops when the work has failed or gone silent. */
  readonly scope: Scope
  /** Something has moved. */
  feed(): void
  /** Until it is fed again, it is we who keep the other side waiting. */
  rest(): void
}

interface Patience {
  readonly timeout: number
  /** How many time-outs the silence may last, as things stand. */
  timeouts?(): number
  /** For work that waits in a line. A change of this counts as a move. */
  progress?(): number | undefined
  error(): unknown
}

/** Runs `work` in a scope of its own, and fails it once it has been silent for too long. */
export async function watched<T>(
  parent: Scope,
  patience: Patience,
  work: (watchdog: Watchdog) => Promise<T>,
): Promise<T> {
  const scope = new Scope(parent)
  let silentTicks = 0
  let progress: number | undefined
  const watchdog: Watchdog = { scope, feed: () => (silentTicks = 0), rest: () => (silentTicks = -Infinity) }
  const tick = (): void => {
    const latest = patience.progress?.()
    if (latest !== progress) watchdog.feed()
    progress = latest
    if (++silentTicks * interval > patience.timeout * (patience.timeouts?.() ?? 1)) scope.stop(patience.error())
    else timer = setTimeout(tick, interval)
  }
  const interval = Math.min(LONGEST_TICK, Math.ceil(patience.timeout / TICKS))
  let timer = setTimeout(tick, interval)
  try {
    scope.check()
    return await scope.race(work(watchdog))
  } catch (error) {
    scope.stop(error)
    throw error
  } finally {
    clearTimeout(timer)
    scope.detach()
  }
}
