// What is known about a source: how it has failed, how fast it is, and whether waiting might help.
import { now } from '../../core/base/basics/clock.js'
import type { Changes } from '../basics/time.js'
import { concernsWholeFile, type Failure, isTransient } from '../stores/failure.js'
import type { Source } from '../stores/types.js'

/** How long a source that lagged or failed is tried last. It doubles each time that happens again. */
export const FIRST_BACKOFF = 5000
const LONGEST_BACKOFF = 60_000

export interface ReadTiming {
  readonly milliseconds: number
  readonly bytes: number
}

export interface Backoff {
  readonly failure: Failure
  /** Until then the source is tried last. */
  readonly until: number
  /** How often in a row it has lagged or failed. */
  readonly count: number
}

/** It lasts as long as the set is open. What holds for one call only is in `ReadContext`. */
export interface SourceState {
  readonly source: Source
  /** Why the search for labels did not see some of it. */
  failure?: Failure
  /** Of its latest read. */
  timing?: ReadTiming
  backoff?: Backoff
}

/** A transient failure is kept unless the whole file fails, since it shows that more labels may turn up later. */
export function noteProbeFailure(state: SourceState, failure: Failure): void {
  if (!isTransient(state.failure) || concernsWholeFile(failure)) state.failure = failure
}

/** `changes` tells the other reads of the set, so that they stop waiting for this source. */
export function backOff(state: SourceState, failure: Failure, changes: Changes): void {
  const count = (state.backoff?.count ?? 0) + 1
  const duration = Math.min(LONGEST_BACKOFF, FIRST_BACKOFF * 2 ** (count - 1))
  state.backoff = { failure, count, until: now() + duration }
  changes.notify()
}

export const isBackedOff = ({ backoff }: SourceState, time: number): boolean =>
  backoff !== undefined && backoff.until > time

/** Runs a read of `bytes` bytes, and notes how fast the source was and whether to try it last. */
export async function watchRead<T>(
  state: SourceState,
  changes: Changes,
  bytes: number,
  read: () => Promise<T>,
  failureIn: (result: T) => Failure | undefined,
): Promise<T> {
  const { backoff } = state
  const start = now()
  const result = await read()
  const failure = failureIn(result)
  if (bytes > 0 && !failure) state.timing = { milliseconds: now() - start, bytes }
  // Reads that were under way together count as one failure.
  if (state.backoff !== backoff || bytes === 0) return result
  if (!failure) state.backoff = undefined
  else if (failure.kind !== 'damaged') backOff(state, failure, changes)
  return result
}

/**
 * Whether a call that has too few shards might succeed later. `inDoubt` counts the shard files whose reads failed
 * transiently, `lacking` the shards that are short even with those, and `unreachable` the most that the sources which
 * have not answered might hold.
 */
export const isRetryable = (lacking: number, unreachable: number, inDoubt: number = 0): boolean =>
  unreachable + inDoubt > 0 && lacking <= unreachable
