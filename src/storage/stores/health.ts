// Remembers which sources and places are slow or down, across calls, so that reads do without them for a while.

import { now } from '../../core/internal.js'
import { inBackground, Scope } from '../runtime/scope.js'
import { timeoutsFor, watched } from '../runtime/watchdog.js'
import { type Failure, fault, isTransient } from './failure.js'
import type { Source } from './source.js'

/** How long one that lagged or failed is tried last. It doubles each time that happens again. */
export const FIRST_BACKOFF = 5000
const LONGEST_BACKOFF = 60_000
const MAX_PLACES = 1024
/** A place is slow if it takes twice as long as the k-th fastest, and this many milliseconds more. */
export const SLOW_MARGIN = 20

export const LAG: Failure = { kind: 'unavailable', reason: 'it lags behind the others', isSlow: true }

/** What is reported of a source that was not waited for. */
export function lagOf(source: Source): Failure {
  const latest = source.requests?.latestFault
  return latest ? { ...LAG, reason: `${LAG.reason}; so far, ${latest}` } : LAG
}

export interface Timing {
  readonly milliseconds: number
  readonly bytes: number
}

export type Asked = 'list' | 'size' | 'read'

/** Of one source, or of all in one place. */
export interface Health {
  /** What it was last asked, and how its latest read went. */
  asked?: Asked
  timing?: Timing
  /** For each question, since a store may be slow at just one: the last wait, and the shorter of the last two. */
  lastWaits?: Record<Asked, number>
  latencies?: Record<Asked, number>
  /** Why it is tried last, until when, and how often in a row that has happened. */
  backoff?: { readonly failure: Failure; readonly until: number; readonly count: number }
}

const places = new Map<string, Health>()

function healthOf(place: string | undefined): Health {
  if (place === undefined) return {}
  if (!places.has(place)) {
    if (places.size >= MAX_PLACES) places.delete(places.keys().next().value as string)
    places.set(place, {})
  }
  return places.get(place) as Health
}

const noWaits = (): Record<Asked, number> => ({ list: 0, size: 0, read: 0 })
const longest = (waits: Health['lastWaits']): number => (waits ? Math.max(waits.list, waits.size, waits.read) : 0)

function noteWait(place: Health, question: Asked, wait: number): void {
  place.lastWaits ??= noWaits()
  place.latencies ??= noWaits()
  // One hiccup means nothing.
  place.latencies[question] = Math.min(wait, place.lastWaits[question])
  place.lastWaits[question] = wait
}

function backOff(health: Health, failure: Failure): void {
  const count = (health.backoff?.count ?? 0) + 1
  health.backoff = { failure, count, until: now() + Math.min(LONGEST_BACKOFF, FIRST_BACKOFF * 2 ** (count - 1)) }
}

export function noteAnswer(source: Source, question: Asked, timing: Timing): void {
  source.health.timing = timing
  source.health.backoff = undefined
  const place = healthOf(source.place)
  noteWait(place, question, timing.milliseconds / timeoutsFor(timing.bytes))
  // A place that was slow stays so until it has shown otherwise.
  if (place.backoff && (!place.backoff.failure.isSlow || longest(place.lastWaits) <= SLOW_MARGIN))
    place.backoff = undefined
}

/** A file that is absent, damaged or closed to us says nothing of its place. */
export function noteFailure({ health, place }: Source, failure: Failure): void {
  if (failure.kind === 'damaged') return
  const shared = healthOf(isTransient(failure) && !failure.isDenied ? place : undefined)
  noteWait(shared, health.asked ?? 'read', Infinity)
  for (const each of [health, shared]) if ((each.backoff?.until ?? 0) <= now()) backOff(each, failure)
}

/** Asks a source for two bytes beside the calls, so that none of them has to wait to learn whether it is well again. */
function tryAgain(source: Source): void {
  const start = now()
  const patience = { timeout: FIRST_BACKOFF, error: () => fault(LAG.reason) }
  const startAfresh = (): void => {
    const place = healthOf(source.place)
    place.lastWaits = place.latencies = undefined
    noteAnswer(source, 'read', { milliseconds: now() - start, bytes: 2 })
  }
  inBackground(
    watched(new Scope(), patience, ({ scope }) => source.read(new Uint8Array(2), 0, scope)).then(startAfresh),
  )
}

/** Why a source is tried last, if it is. */
export const troubleOf = (source: Source): Failure | undefined =>
  (source.health.backoff ?? places.get(source.place as string)?.backoff)?.failure

/** Brings up to date which of the sources of one set are in trouble. A place is slow only beside the fastest `k`. */
export function compareSpeeds(sources: readonly Source[], k: number): void {
  for (const { health } of sources) if (health.backoff && health.backoff.until <= now()) health.backoff = undefined
  const shared = sources.map(({ place }) => places.get(place as string) ?? {})
  if (shared.every((health) => !health.backoff && longest(health.latencies) <= SLOW_MARGIN)) return
  const latencies = shared.map((health) => longest(health.latencies)).sort((a, b) => a - b)
  const limit = 2 * latencies[Math.min(k, latencies.length) - 1] + SLOW_MARGIN
  for (const [i, health] of shared.entries()) {
    const { backoff } = health
    if (!backoff && longest(health.latencies) > limit) backOff(health, LAG)
    else if (backoff && longest(health.lastWaits) <= limit) health.backoff = undefined
    else if (backoff && backoff.until <= now()) {
      backOff(health, backoff.failure)
      tryAgain(sources[i])
    }
  }
}
