import { Scope } from '../../core/basics/scope.js'
import { Changes } from '../../core/basics/time.js'
import { lagOf } from './discover/discovery.js'
import type { Backoff, ShardFile } from './discover/grouping.js'
import type { OpenSet } from './discover/open.js'
import type { ReadTiming } from './discover/probe.js'

/** A read under way. */
export interface HedgedRead<Purpose> {
  readonly shardFile: ShardFile
  readonly purpose: Purpose
  readonly bytes: number
  readonly start: number
  readonly scope: Scope
  /** The member's, when the read began. */
  readonly backoff: Backoff | undefined
  /** Others have been asked in its place. */
  isHedged: boolean
}

const timeFor = (bytes: number, timing: ReadTiming): number => timing.milliseconds * Math.max(1, bytes / timing.bytes)

/** Reads that were sent to several sources for one purpose. It knows which of them lag behind the others. */
export class HedgedReads<Purpose> {
  readonly underWay = new Set<HedgedRead<Purpose>>()
  private readonly changes = new Changes()
  private readonly landed: ReadTiming[] = []
  private lastLanding = 0
  private hasNews = false
  /** While all goes as planned, only the first and the last answer are news. */
  private isWatchful = false
  private fault: { readonly error: unknown } | undefined
  private readonly stopListening: () => void

  private readonly announce = (): void => {
    this.hasNews = true
    this.changes.notify()
  }

  constructor(
    private readonly set: OpenSet,
    private readonly scope: Scope,
  ) {
    this.stopListening = set.sources.changes.listen(() => {
      this.isWatchful = true
      this.announce()
    })
  }

  /**
   * `onResult` gets the result, unless the read has been given up, and says whether it is as planned.
   * Reads that begin together pass one `start`.
   */
  start<T>(
    { shardFile, purpose, bytes, start }: Pick<HedgedRead<Purpose>, 'shardFile' | 'purpose' | 'bytes' | 'start'>,
    work: (scope: Scope) => Promise<T>,
    onResult: (result: T) => boolean,
  ): void {
    const scope = new Scope(this.scope)
    const read = { shardFile, purpose, bytes, start, scope, backoff: shardFile.backoff, isHedged: false }
    const arrive = (result: T): void => {
      if (!this.underWay.delete(read)) return
      scope.detach()
      // A quick refusal says nothing of how long an answer takes.
      if (shardFile.backoff === undefined && shardFile.timing) {
        this.lastLanding = performance.now()
        this.landed.push(shardFile.timing)
      }
      if (!onResult(result)) this.isWatchful = true
      if (this.isWatchful || this.landed.length <= 1 || this.underWay.size === 0) this.announce()
    }
    const fail = (error: unknown): void => {
      if (!scope.isStopped) this.fault = { error }
      this.announce()
    }
    this.underWay.add(read)
    work(scope).then(arrive).catch(fail)
  }

  /** Resolves when all have landed as planned, or else as soon as something is amiss or lags. */
  async whileAsPlanned(): Promise<void> {
    while (!this.isWatchful && this.underWay.size > 0) await this.next(this.deadline())
  }

  /** Resolves to false if nothing changes by `deadline`. */
  async next(deadline: number = Number.POSITIVE_INFINITY): Promise<boolean> {
    if (!this.hasNews) await this.changes.next(this.scope, deadline - performance.now())
    // The deadline may have moved with answers that were no news.
    if (!this.hasNews && this.deadline() > deadline) return true
    if (!this.hasNews) this.isWatchful = true
    if (this.fault) throw this.fault.error
    const { hasNews } = this
    this.hasNews = false
    return hasNews
  }

  /** When the first read that is not being raced will have lagged for too long. */
  deadline(): number {
    if (this.set.hedgeAfter === Number.POSITIVE_INFINITY) return Number.POSITIVE_INFINITY
    return Math.min(...this.dueTimes().values())
  }

  /** The reads that lag at the deadline. Those that began together are judged together, so that equals stay equal. */
  overdue(): HedgedRead<Purpose>[] {
    const due = [...this.dueTimes()]
    const first = Math.min(...due.map(([, time]) => time))
    const began = Math.max(...due.filter(([, time]) => time === first && time > 0).map(([{ start }]) => start))
    return due.filter(([{ start }, time]) => time === 0 || start <= began).map(([read]) => read)
  }

  /** Gives up the reads that are left. A source that has lost a race is tried last for a while. */
  end(): void {
    this.stopListening()
    for (const { shardFile, scope, backoff, isHedged } of this.underWay) {
      if (isHedged && !this.scope.isStopped && shardFile.backoff === backoff)
        this.set.sources.backOff(shardFile, lagOf(shardFile.source))
      scope.stop()
    }
    this.underWay.clear()
  }

  private dueTimes(): Map<HedgedRead<Purpose>, number> {
    const usual = new Map<number, number>()
    const due = new Map<HedgedRead<Purpose>, number>()
    for (const read of this.underWay) {
      const { shardFile, bytes, start, backoff, isHedged } = read
      if (isHedged) continue
      usual.set(bytes, usual.get(bytes) ?? this.usualTime(bytes))
      const hasLaggedElsewhere = shardFile.backoff !== undefined && shardFile.backoff !== backoff
      const end = Math.max(this.lastLanding, start + (usual.get(bytes) as number))
      due.set(read, hasLaggedElsewhere ? 0 : end + this.set.hedgeAfter)
    }
    return due
  }

  /** What the others took here. If none has answered yet, what the fastest k would take, going by their last reads. */
  private usualTime(bytes: number): number {
    if (this.landed.length > 0) return Math.max(...this.landed.map((timing) => timeFor(bytes, timing)))
    const times = this.set.sources.shardFiles
      .map(({ timing }) => (timing ? timeFor(bytes, timing) : 0))
      .sort((a, b) => a - b)
    return times[Math.min(times.length, this.set.layout.params.dataShards) - 1]
  }
}
