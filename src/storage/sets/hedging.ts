// Decides when a request lags, so that other sources are asked in its place. Opening a set, reading stripes and
// partial repairs all wait through this file.
import { now } from '../../core/base/basics/clock.js'
import { Scope } from '../basics/scope.js'
import { Changes } from '../basics/time.js'
import type { SetLayout } from '../format/layout.js'
import type { Failure } from '../stores/failure.js'
import type { Listable, Source } from '../stores/types.js'
import { type Backoff, backOff, type ReadTiming, type SourceState } from './source-state.js'

export const DEFAULT_HEDGE_AFTER = 500
const NEVER = Number.POSITIVE_INFINITY
/** When a read lags whose source has meanwhile lagged or failed in another read. */
const AT_ONCE = 0

/**
 * The time at which a request lags: `hedgeAfter` ms after the latest answer of any other source, and after the time at
 * which its own answer was expected. `dueTimes` and `lagging` apply this to reads, and each adds one exception.
 */
const lagsAt = (hedgeAfter: number, lastAnswer: number, expected: number = lastAnswer): number =>
  Math.max(lastAnswer, expected) + hedgeAfter

const timeFor = (bytes: number, timing: ReadTiming): number => timing.milliseconds * Math.max(1, bytes / timing.bytes)

/** What is reported of a source that was not waited for. */
export function lagOf(origin: Source | Listable): Failure {
  const fault = (origin as Partial<Source>).latestFault?.()
  return { kind: 'unavailable', reason: `it lags behind the others${fault ? `; so far, ${fault}` : ''}` }
}

/** For first requests, whose times nothing predicts. Waits while `isBusy`, unless the rest lag and are not needed. */
export async function awaitAnswers(
  answers: Changes,
  scope: Scope,
  hedgeAfter: number,
  isBusy: () => boolean,
  suffices: () => boolean,
): Promise<void> {
  for (let isLagging = false; isBusy(); ) {
    if (isLagging && suffices()) return
    // Each wait begins at the latest answer. With that as time 0, the time of lagging is the length of the wait.
    isLagging = !(await answers.next(scope, isLagging ? NEVER : lagsAt(hedgeAfter, 0)))
  }
}

interface Shard extends SourceState {
  readonly index: number
}

/** As much of an open set as hedging needs. */
interface HedgedSet {
  readonly layout: SetLayout
  readonly hedgeAfter: number
  readonly sources: { readonly files: readonly Shard[]; readonly changes: Changes }
}

interface HedgedRead<Purpose> {
  readonly file: Shard
  /** The caller's note of what the read is for. */
  readonly purpose: Purpose
  readonly bytes: number
  readonly start: number
  readonly scope: Scope
  /** That of the source when the read began. If it changes, another read has found the source slow or failing. */
  readonly backoff: Backoff | undefined
  /** Other sources have been asked in its place. */
  isHedged: boolean
}

/** Reads of several sources for one result. Start them, `wait` until there is enough, and `end` the rest. */
export class HedgedReads<Purpose> {
  readonly underWay = new Set<HedgedRead<Purpose>>()
  /** How many results took no wait. */
  answers = 0
  private readonly changes = new Changes()
  private readonly timings: ReadTiming[] = []
  private lastAnswer = 0
  private hasChanged = false
  /**
   * Something has failed or lagged, so every answer wakes the caller. Until then only two do: the first, which shows
   * how long a read should take, and the last.
   */
  private isDisturbed = false
  private thrown: { readonly error: unknown } | undefined
  private readonly stopListening: () => void

  constructor(
    private readonly set: HedgedSet,
    private readonly scope: Scope,
  ) {
    this.stopListening = set.sources.changes.listen(() => {
      this.isDisturbed = true
      this.wake()
    })
  }

  /**
   * `onResult` gets the result, unless the read has been given up, and says whether it is good.
   * Reads that begin together pass one `start`.
   */
  start<T>(
    { file, purpose, bytes, start }: Pick<HedgedRead<Purpose>, 'file' | 'purpose' | 'bytes' | 'start'>,
    work: (scope: Scope) => Promise<T>,
    onResult: (result: T) => boolean,
  ): void {
    const scope = new Scope(this.scope)
    const read = { file, purpose, bytes, start, scope, backoff: file.backoff, isHedged: false }
    const finish = (result: T): void => {
      if (!this.underWay.delete(read)) return
      scope.detach()
      // A quick failure says nothing of how long an answer takes.
      if (file.backoff === undefined && file.timing) {
        this.lastAnswer = now()
        this.timings.push(file.timing)
      }
      if (!onResult(result)) this.isDisturbed = true
      if (this.isDisturbed || this.timings.length <= 1 || this.underWay.size === 0) this.wake()
    }
    const fail = (error: unknown): void => {
      if (!scope.isStopped) this.thrown = { error }
      this.wake()
    }
    this.underWay.add(read)
    work(scope).then(finish).catch(fail)
  }

  /** For a result that took no wait. */
  noteAnswer(isGood: boolean): void {
    this.answers++
    this.hasChanged = true
    if (!isGood) this.isDisturbed = true
  }

  /** Resolves when all have given good results, or else as soon as one fails or lags. */
  async whileUndisturbed(): Promise<void> {
    while (!this.isDisturbed && this.underWay.size > 0) await this.next(this.deadline())
  }

  /**
   * Waits until something changes. If reads lag first, they are marked as hedged, and `doWithout` is told how many.
   * It says whether others can take their place; if not, they are waited for after all.
   */
  async wait(doWithout: (count: number) => boolean): Promise<void> {
    if (await this.next(this.deadline())) return
    const lagging = this.lagging()
    for (const read of lagging) read.isHedged = true
    if (doWithout(lagging.length)) return
    for (const read of lagging) read.isHedged = false
    await this.next(NEVER)
  }

  /** Gives up the reads that are left. A source that was overtaken is tried last for a while. */
  end(): void {
    this.stopListening()
    for (const { file, scope, backoff, isHedged } of this.underWay) {
      if (isHedged && !this.scope.isStopped && file.backoff === backoff)
        backOff(file, lagOf(file.source), this.set.sources.changes)
      scope.stop()
    }
    this.underWay.clear()
  }

  private wake(): void {
    this.hasChanged = true
    this.changes.notify()
  }

  /** Resolves to false if nothing changes by `deadline`. */
  private async next(deadline: number): Promise<boolean> {
    if (!this.hasChanged) await this.changes.next(this.scope, deadline - now())
    // Answers that woke nobody may have moved the deadline.
    if (!this.hasChanged && this.deadline() > deadline) return true
    if (!this.hasChanged) this.isDisturbed = true
    if (this.thrown) throw this.thrown.error
    const { hasChanged } = this
    this.hasChanged = false
    return hasChanged
  }

  /** When the first read that is not hedged yet will lag. */
  private deadline(): number {
    return this.set.hedgeAfter === NEVER ? NEVER : Math.min(...this.dueTimes().values())
  }

  /** The reads that lag at the deadline, with all that began no later: none of those has done any better. */
  private lagging(): HedgedRead<Purpose>[] {
    const due = [...this.dueTimes()]
    const first = Math.min(...due.map(([, time]) => time))
    const began = Math.max(...due.filter(([, time]) => time === first && time > AT_ONCE).map(([{ start }]) => start))
    return due.filter(([{ start }, time]) => time === AT_ONCE || start <= began).map(([read]) => read)
  }

  private dueTimes(): Map<HedgedRead<Purpose>, number> {
    const usual = new Map<number, number>()
    const due = new Map<HedgedRead<Purpose>, number>()
    for (const read of this.underWay) {
      const { file, bytes, start, backoff, isHedged } = read
      if (isHedged) continue
      usual.set(bytes, usual.get(bytes) ?? this.usualTime(bytes))
      const hasLaggedElsewhere = file.backoff !== undefined && file.backoff !== backoff
      const expected = start + (usual.get(bytes) as number)
      due.set(read, hasLaggedElsewhere ? AT_ONCE : lagsAt(this.set.hedgeAfter, this.lastAnswer, expected))
    }
    return due
  }

  /** What the others took here. If none has answered yet, what the fastest k would take, going by their last reads. */
  private usualTime(bytes: number): number {
    if (this.timings.length > 0) return Math.max(...this.timings.map((timing) => timeFor(bytes, timing)))
    const { sources, layout } = this.set
    const times = sources.files.map(({ timing }) => (timing ? timeFor(bytes, timing) : 0)).sort((a, b) => a - b)
    return times[Math.min(times.length, layout.params.dataShards) - 1]
  }
}
