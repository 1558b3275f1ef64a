// Trying again: a request after a fault that may pass, and a whole call whose failure was void.

import { checkInteger, now } from '../../core/internal.js'
import type { Scope } from '../runtime/scope.js'
import { MAX_TIMER, pause } from '../runtime/time.js'
import { type Watchdog, watched } from '../runtime/watchdog.js'
import { detailsOf, type Failure, fault } from './failure.js'

const FIRST_DELAY = 200
const MAX_DELAY = 5000
/** A server that asks for a longer wait than this is not waited for. */
const MAX_RETRY_AFTER = 60_000
const MAX_STARTS = 3
/** A call that is aborted still puts its files in order, but with stores that answer within so many milliseconds. */
const TIMEOUT_AFTER_ABORT = 750

export interface Limits {
  /** How many milliseconds a server or a store may stay silent. The default is 10000. */
  readonly timeout: number
  /** How often a request is repeated after a fault that may pass. The default is 2. */
  readonly retries: number
}

export const checkLimits = ({ timeout, retries }: Partial<Limits>): Limits => ({
  timeout: checkInteger('timeout', timeout ?? 10_000, 1, MAX_TIMER),
  retries: checkInteger('retries', retries ?? 2, 0, 100),
})

export interface Tries {
  timeouts?(): number
  progress?(): number | undefined
  mayRepeat?(): boolean
}

/** Times and repeats the requests to one server. A wait that it asks of one of them holds for all. */
export class Requests {
  latestFault: string | undefined
  private closed: { readonly until: number; readonly failure: Failure } | undefined

  constructor(
    readonly limits: Limits,
    private readonly signal?: AbortSignal | null,
  ) {}

  /** @throws What `request` does, a `fault`, or the scope's reason. */
  async run<T>(
    scope: Scope,
    request: (watchdog: Watchdog) => Promise<T>,
    { timeouts, progress, mayRepeat }: Tries = {},
  ): Promise<T> {
    const { timeout, retries } = this.limits
    const patience = {
      timeout,
      progress,
      timeouts: () => Math.min(timeouts?.() ?? 1, this.signal?.aborted ? TIMEOUT_AFTER_ABORT / timeout : Infinity),
      error: () => fault(`the server was silent for ${timeout} ms`, { isPassing: !this.signal?.aborted }),
    }
    for (let tries = 1; ; tries++) {
      if (this.closed) await this.waitUntilOpen(scope)
      try {
        const result = await watched(scope, patience, request)
        this.latestFault = undefined
        return result
      } catch (error) {
        scope.check()
        const failure = detailsOf(error) as Failure
        if (!failure.isPassing) throw error
        this.latestFault = failure.reason
        const until = now() + (failure.retryAfter ?? 0)
        if (until > (this.closed?.until ?? 0)) this.closed = { until, failure }
        if (tries > retries || mayRepeat?.() === false) {
          const reason = tries > 1 ? `${failure.reason} (tried ${tries} times)` : failure.reason
          throw fault(reason, { ...failure, isPassing: false }, (error as Error).cause)
        }
      }
      await pause(scope, Math.min(MAX_DELAY, FIRST_DELAY * 2 ** (tries - 1)))
    }
  }

  private async waitUntilOpen(scope: Scope): Promise<void> {
    while (this.closed && this.closed.until > now()) {
      const wait = Math.ceil(this.closed.until - now())
      if (wait > MAX_RETRY_AFTER)
        throw fault(`${this.closed.failure.reason}, and asks for a wait of ${Math.ceil(wait / 1000)} s`)
      await pause(scope, wait)
    }
  }
}

/** Repeats a call that met a replacement, or whose upload was void. `canRepeat` says whether its input allows that. */
export async function withRestarts<T>(work: (isFirst: boolean) => Promise<T>, canRepeat = () => true): Promise<T> {
  for (let starts = 1; ; starts++) {
    try {
      return await work(starts === 1)
    } catch (error) {
      if (!detailsOf(error).isVoid || starts === MAX_STARTS || !canRepeat()) throw error
    }
  }
}
