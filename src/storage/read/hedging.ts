// Decides when a read lags, so that other sources are asked in its place: `hedgeAfter` ms after the latest answer of
// any other source, and after the time at which its own answer was expected.
import { now } from '../../core/internal.js'
import type { Reader } from '../find/reader.js'
import type { ShardFile } from '../find/survey.js'
import { Scope } from '../runtime/scope.js'
import { Changes } from '../runtime/time.js'
import { type Health, lagOf, noteFailure, type Timing } from '../stores/health.js'

const timeFor = (bytes: number, timing?: Timing): number =>
  timing?.bytes ? timing.milliseconds * Math.max(1, bytes / timing.bytes) : 0

interface HedgedRead<Purpose> {
  readonly file: ShardFile
  /** The caller's note of what the read is for. */
  readonly purpose: Purpose
  readonly bytes: number
  readonly start: number
  /** That of the source when the read began. If it changes, another read has found the source slow or failing. */
  backoff?: Health['backoff']
  /** Other sources have been asked in its place. */
  isHedged?: boolean
}

/** Reads of several sources for one result. Start them, `wait` until there is enough, and `end` the rest. */
export class HedgedReads<Purpose> {
  readonly underWay = new Set<HedgedRead<Purpose>>()
  readonly scope: Scope
  private readonly changes = new Changes()
  private readonly timings: Timing[] = []
  private lastAnswer = 0
  private hasChanged = false
  /** Something has failed or lagged, so every answer wakes the caller. Until then only the last does. */
  private isDisturbed = false

  constructor(private readonly reader: Reader) {
    this.scope = new Scope(reader.scope)
    this.scope.onStop(reader.set.look.changes.listen(() => this.wake(false)))
  }

  /** `work` reads in `scope`, and says whether what it got is good. */
  add(read: HedgedRead<Purpose>, work: Promise<boolean>): void {
    const { health } = read.file.source
    const finish = (isGood: boolean): void => {
      this.underWay.delete(read)
      // A quick failure says nothing of how long an answer takes.
      if (!health.backoff) {
        this.lastAnswer = now()
        this.timings.push({ milliseconds: this.lastAnswer - read.start, bytes: read.bytes })
      }
      this.wake(isGood)
    }
    read.backoff = health.backoff
    this.underWay.add(read)
    work.then(finish, (error) => this.scope.stop(error))
  }

  /**
   * Waits until there is something to decide. If reads lag first, they are marked as hedged, and `doWithout` is told
   * how many. It says whether others can take their place; if not, they are waited for after all.
   */
  async wait(doWithout: (count: number) => boolean): Promise<void> {
    const { hedgeAfter } = this.reader.set
    // Until something has gone wrong, no read can lag any sooner. Even then, one that is all but done gets its moment.
    const first = this.isDisturbed && hedgeAfter < Infinity ? 0 : hedgeAfter
    if (!this.hasChanged) await this.changes.next(this.scope, first)
    while (!this.hasChanged) {
      const awaited = [...this.underWay].filter(({ isHedged }) => !isHedged)
      const left = this.timesLeft(awaited)
      const lagging = awaited.filter((_, i) => left[i] <= 0)
      this.isDisturbed ||= lagging.length > 0
      for (const read of lagging) read.isHedged = true
      if (lagging.length > 0 && doWithout(lagging.length)) break
      for (const read of lagging) read.isHedged = false
      // An answer that wakes nobody may bring the deadline nearer, but not to less than `hedgeAfter`.
      const coming = left.filter((time) => time > 0).map((time) => Math.min(time, hedgeAfter || 1))
      await this.changes.next(this.scope, Math.min(...coming))
    }
    this.scope.check()
    this.hasChanged = false
  }

  /** Gives up the reads that are left. A source that was overtaken is tried last for a while. */
  end(): void {
    const { scope, set, faults } = this.reader
    this.scope.stop()
    for (const { file, isHedged } of this.underWay) {
      if (!isHedged || scope.isStopped) continue
      noteFailure(file.source, lagOf(file.source))
      set.look.changes.notify()
      faults?.tell('slow', file.index, file.source)
    }
  }

  private wake(isGood: boolean): void {
    this.isDisturbed ||= !isGood
    this.hasChanged ||= this.isDisturbed || this.underWay.size === 0
    if (this.hasChanged) this.changes.notify()
  }

  /** How long each may still take before it lags. One whose source has meanwhile lagged elsewhere does so at once. */
  private timesLeft(reads: readonly HedgedRead<Purpose>[]): number[] {
    const { files, layout, hedgeAfter } = this.reader.set
    const bytes = Math.max(...reads.map((read) => read.bytes))
    // What the others took here. If none has answered yet, what the fastest k would take, going by their last reads.
    const timings = this.timings.length > 0 ? this.timings : files.map(({ source }) => source.health.timing)
    const times = timings.map((timing) => timeFor(bytes, timing)).sort((a, b) => a - b)
    const usual = times[Math.min(times.length, this.timings.length || layout.k) - 1]
    const time = now()
    return reads.map(({ file, start, backoff }) => {
      const hasLagged = hedgeAfter < Infinity && (file.source.health.backoff ?? backoff) !== backoff
      return hasLagged ? 0 : Math.max(this.lastAnswer, start + usual) + hedgeAfter - time
    })
  }
}
