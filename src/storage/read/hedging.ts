// Decides when a read lags, so that other sources are asked in its place: `hedgeAfter` ms after the latest answer of
// any other source, and after the time at which its own answer was expected.

import { now } from '../../core/base/basics/clock.js'
import type { ReadContext } from '../find/context.js'
import type { ShardFile } from '../find/groups.js'
import type { OpenSet } from '../find/open.js'
import { Scope } from '../runtime/scope.js'
import { Changes } from '../runtime/time.js'
import { type Health, lagOf, noteFailure, type Timing } from '../stores/health.js'

/** When a read lags whose source has meanwhile lagged or failed in another read. */
const AT_ONCE = 0

const timeFor = (bytes: number, timing: Timing): number => timing.milliseconds * Math.max(1, bytes / timing.bytes)

interface HedgedRead<Purpose> {
  readonly file: ShardFile
  /** The caller's note of what the read is for. */
  readonly purpose: Purpose
  readonly bytes: number
  readonly start: number
  readonly scope: Scope
  /** That of the source when the read began. If it changes, another read has found the source slow or failing. */
  readonly backoff: Health['backoff']
  /** Other sources have been asked in its place. */
  isHedged: boolean
}

/** Reads of several sources for one result. Start them, `wait` until there is enough, and `end` the rest. */
export class HedgedReads<Purpose> {
  readonly underWay = new Set<HedgedRead<Purpose>>()
  private readonly changes = new Changes()
  private readonly timings: Timing[] = []
  private lastAnswer = 0
  private hasChanged = false
  /** Something has failed or lagged, so every answer wakes the caller. Until then only the last does. */
  private isDisturbed = false
  /** `hedgeAfter` has passed, so that an answer may bring the deadline nearer. */
  private isOverdue = false
  private thrown: { readonly error: unknown } | undefined
  private readonly stopListening: () => void

  constructor(
    private readonly set: OpenSet,
    private readonly context: ReadContext,
  ) {
    this.stopListening = set.sources.look.changes.listen(() => {
      this.isDisturbed = true
      this.wake()
    })
  }

  /** `onResult` gets the result, unless the read has been given up, and says whether it is good. */
  start<T>(
    { file, purpose, bytes, start }: Pick<HedgedRead<Purpose>, 'file' | 'purpose' | 'bytes' | 'start'>,
    work: (scope: Scope) => Promise<T>,
    onResult: (result: T) => boolean,
  ): void {
    const scope = new Scope(this.context.scope)
    const read = { file, purpose, bytes, start, scope, backoff: file.source.health.backoff, isHedged: false }
    const finish = (result: T): void => {
      if (!this.underWay.delete(read)) return
      scope.detach()
      // A quick failure says nothing of how long an answer takes.
      if (!file.source.health.backoff) {
        this.lastAnswer = now()
        this.timings.push({ milliseconds: this.lastAnswer - start, bytes })
      }
      if (!onResult(result)) this.isDisturbed = true
      if (this.isDisturbed || this.underWay.size === 0) this.wake()
      else if (this.isOverdue) this.changes.notify()
    }
    const fail = (error: unknown): void => {
      if (!scope.isStopped) this.thrown = { error }
      this.wake()
    }
    this.underWay.add(read)
    work(scope).then(finish).catch(fail)
  }

  /**
   * Waits until there is something to decide. If reads lag first, they are marked as hedged, and `doWithout` is told
   * how many. It says whether others can take their place; if not, they are waited for after all.
   */
  async wait(doWithout: (count: number) => boolean): Promise<void> {
    while (!this.hasChanged) {
      // Until something has gone wrong, no read can lag any sooner.
      const left = this.isOverdue || this.isDisturbed ? this.deadline() - now() : this.set.hedgeAfter
      if ((await this.changes.next(this.context.scope, left)) || this.hasChanged) continue
      this.isOverdue = true
      if (this.deadline() > now()) continue
      this.isDisturbed = true
      const lagging = this.lagging()
      for (const read of lagging) read.isHedged = true
      if (doWithout(lagging.length)) break
      for (const read of lagging) read.isHedged = false
      while (!this.hasChanged) await this.changes.next(this.context.scope)
    }
    this.hasChanged = false
    if (this.thrown) throw this.thrown.error
  }

  /** Gives up the reads that are left. A source that was overtaken is tried last for a while. */
  end(): void {
    this.stopListening()
    const { context } = this
    const left = [...this.underWay]
    this.underWay.clear()
    for (const { scope } of left) scope.stop()
    for (const { file } of context.scope.isStopped ? [] : left.filter(({ isHedged }) => isHedged)) {
      noteFailure(file.source, lagOf(file.source))
      this.set.sources.look.changes.notify()
      context.faults?.tell('slow', file.index, file.source)
    }
  }

  private wake(): void {
    this.hasChanged = true
    this.changes.notify()
  }

  /** When the first read that is not hedged yet will lag. */
  private deadline(): number {
    return this.hasChanged || this.set.hedgeAfter === Infinity ? Infinity : Math.min(...this.dueTimes().values())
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
      const hasLaggedElsewhere = (file.source.health.backoff ?? backoff) !== backoff
      const expected = start + (usual.get(bytes) as number)
      due.set(read, hasLaggedElsewhere ? AT_ONCE : Math.max(this.lastAnswer, expected) + this.set.hedgeAfter)
    }
    return due
  }

  /** What the others took here. If none has answered yet, what the fastest k would take, going by their last reads. */
  private usualTime(bytes: number): number {
    if (this.timings.length > 0) return Math.max(...this.timings.map((timing) => timeFor(bytes, timing)))
    const { sources, layout } = this.set
    const times = sources.files
      .map(
        ({
          source: {
            health: { timing },
          },
        }) => (timing?.bytes ? timeFor(bytes, timing) : 0),
      )
      .sort((a, b) => a - b)
    return times[Math.min(times.length, layout.params.dataShards) - 1]
  }
}
