// Gives up work that has gone silent: a request to a store or a server, or a write to an output.
import { Scope } from './scope.js'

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
