// Remembers which sources and places are slow or down, across calls, so that reads do without them for a while.

import { now } from '../../core/base/basics/clock.js'
import { Scope } from '../runtime/scope.js'
import { inBackground } from '../runtime/tasks.js'
import { timeoutsFor, watched } from '../runtime/watchdog.js'
import { type Failure, fault, isTransient } from './failure.js'
import type { Source } from './store.js'

/** How long one that lagged or failed is tried last. It doubles each time that happens again. */
export const FIRST_BACKOFF = 5000
const LONGEST_BACKOFF = 60_000
const MAX_PLACES = 1024
/** A place is slow if it takes twice as long as the k-th fastest, and this many milliseconds more. */
export const SLOW_MARGIN = 20

export const LAG: Failure = { kind: 'unavailable', reason: 'it lags behind the others', isSlow: true }

/** What is reported of a source that was not waited for. */
export function lagOf(source: Source): Failure {
  const latest = source.latestFault?.()
  return latest ? { ...LAG, reason: `${LAG.reason}; so far, ${latest}` } : LAG
}

export interface Timing {
  readonly milliseconds: number
  readonly bytes: number
}

/** Of one source, or of all in one place. */
export interface Health {
  /** Of its latest read. */
  timing?: Timing
  /** The shorter of its last two waits, so that one hiccup means nothing. */
  latency?: number
  lastWait?: number
  /** Why it is tried last, until when, and how often in a row that has happened. */
  backoff?: { readonly failure: Failure; readonly until: number; readonly count: number }
}

const places = new Map<string, Health>()

function healthsOf({ health, place }: Source): Health[] {
  if (place === undefined) return [health]
  if (!places.has(place)) {
    if (places.size >= MAX_PLACES) places.delete(places.keys().next().value as string)
    places.set(place, {})
  }
  return [health, places.get(place) as Health]
}

function backOff(health: Health, failure: Failure): void {
  const count = (health.backoff?.count ?? 0) + 1
  health.backoff = { failure, count, until: now() + Math.min(LONGEST_BACKOFF, FIRST_BACKOFF * 2 ** (count - 1)) }
}

export function noteAnswer(source: Source, timing: Timing): void {
  const wait = timing.milliseconds / timeoutsFor(timing.bytes)
  for (const health of healthsOf(source)) {
    health.timing = timing
    health.latency = Math.min(wait, health.lastWait ?? 0)
    health.lastWait = wait
    // A place that was slow stays so until it has shown otherwise.
    if (health === source.health || !health.backoff?.failure.isSlow || wait <= SLOW_MARGIN) health.backoff = undefined
  }
}

/** A file that is absent, damaged or closed to us says nothing of its place. */
export function noteFailure(source: Source, failure: Failure): void {
  if (failure.kind === 'damaged') return
  for (const health of isTransient(failure) && !failure.isDenied ? healthsOf(source) : [source.health]) {
    health.lastWait = Infinity
    if ((health.backoff?.until ?? 0) <= now()) backOff(health, failure)
  }
}

/** Asks a source for two bytes beside the calls, so that none of them has to wait to learn whether it is well again. */
function tryAgain(source: Source): void {
  const start = now()
  const patience = { timeout: FIRST_BACKOFF, error: () => fault(LAG.reason) }
  const reading = watched(new Scope(), patience, ({ scope }) => source.read(new Uint8Array(2), 0, scope))
  inBackground(reading.then(() => noteAnswer(source, { milliseconds: now() - start, bytes: 2 })))
}

/** Why a source is tried last, if it is. */
export const troubleOf = (source: Source): Failure | undefined =>
  (source.health.backoff ?? places.get(source.place as string)?.backoff)?.failure

/** Brings up to date which of the sources of one set are in trouble. A place is slow only beside the fastest `k`. */
export function compareSpeeds(sources: readonly Source[], k: number): void {
  for (const { health } of sources) if (health.backoff && health.backoff.until <= now()) health.backoff = undefined
  const shared = sources.map(({ place }) => places.get(place as string) ?? {})
  if (shared.every(({ latency = 0, backoff }) => latency <= SLOW_MARGIN && !backoff)) return
  const latencies = shared.map(({ latency = 0 }) => latency).sort((a, b) => a - b)
  const limit = 2 * latencies[Math.min(k, latencies.length) - 1] + SLOW_MARGIN
  for (const [i, health] of shared.entries()) {
    const { backoff, latency = 0, lastWait = 0 } = health
    if (!backoff && latency > limit) backOff(health, LAG)
    else if (backoff && lastWait <= limit) health.backoff = undefined
    else if (backoff && backoff.until <= now()) {
      backOff(health, backoff.failure)
      tryAgain(sources[i])
    }
  }
}
