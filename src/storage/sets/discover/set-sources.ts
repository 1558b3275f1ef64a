// The sources of an open set: which hold its shards, which still might, and in what order to read them.

import { cancelTimer, idleTimer, type Timer } from '../../../basics/timer.js'
import { now } from '../../../core/base/basics/clock.js'
import type { ArrayCodeError, SkippedSource } from '../../../core/base/options/errors.js'
import type { Changes } from '../../basics/time.js'
import type { Label } from '../../format/label.js'
import type { SetLayout } from '../../format/layout.js'
import { supersedes } from '../../format/versions.js'
import type { ReadContext } from '../read-context.js'
import { replacedError, setTitle, shortId, skippedFor, tooFewShards } from '../reports.js'
import { FIRST_BACKOFF, isBackedOff, isRetryable } from '../source-state.js'
import { type Candidate, type Discovery, isListable, isUnreachable, skippedStray } from './discovery.js'
import {
  adoptDisplaced,
  type Group,
  groupBySet,
  hasEnough,
  labelSeen,
  missingFrom,
  newestOf,
  type ShardFile,
  shardFileOf,
} from './grouping.js'
import { isUnlabelled, ofSet, type Probe, probeEnd, recognise, searchMiddle } from './probe.js'

/** How long a set that nobody uses still waits for its slow sources, and so keeps the process alive. */
const IDLE_TIMEOUT = 5000

export class SetSources implements Group {
  readonly layout: SetLayout
  readonly files: ShardFile[]
  /** When a source has answered, or has lagged or failed. */
  readonly changes: Changes
  private users = 0
  private idle: Timer

  constructor(
    group: Group,
    readonly discovery: Discovery,
  ) {
    this.layout = group.layout
    this.files = group.files
    this.changes = discovery.changes
    // V8 puts an arrow function that is assigned to a property in its old space, where it would keep the set alive.
    discovery.identify = this.identify.bind(this)
  }

  /** The candidates that hold no shard of the set, as far as is known. */
  get strays(): Candidate[] {
    const used = new Set<unknown>(this.files.map(({ source }) => source))
    return this.discovery.candidates.filter(({ origin }) => !used.has(origin))
  }

  /** With `context`, also the shard files that have failed in that call. */
  skipped(context?: ReadContext): SkippedSource[] {
    const failed = this.files.flatMap(({ source, backoff }) => {
      const failure = context?.failureOf(source) ?? backoff?.failure
      return failure ? skippedFor(source.name, failure) : []
    })
    return [...failed, ...this.strays.map(skippedStray)]
  }

  /** How many shards might be with those that have not answered. A store might hold any number. */
  unreachableShards(): number {
    const unreachable = this.strays.filter(isUnreachable)
    return unreachable.some(({ origin }) => isListable(origin)) ? Number.POSITIVE_INFINITY : unreachable.length
  }

  /** Asks again those that were unavailable, or all that `which` picks, unless this call has waited for them. */
  reprobe(context: ReadContext, which: (candidate: Candidate) => boolean = isUnreachable): void {
    for (const candidate of this.strays) {
      if (!context.asked.has(candidate) && which(candidate)) this.discovery.ask(candidate, context)
    }
  }

  /** Marks the set as in use until the call's scope stops, and gives those that failed a while ago another chance. */
  enter(context: ReadContext): void {
    this.users++
    cancelTimer(this.idle)
    this.reprobe(context, (stray) => !stray.asking && isUnreachable(stray) && now() - stray.answeredAt > FIRST_BACKOFF)
    context.scope.onStop(() => {
      if (--this.users === 0 && this.discovery.isBusy)
        this.idle = idleTimer(() => this.discovery.stopAsking(), IDLE_TIMEOUT)
    })
  }

  /** The end of a sentence on a set that cannot be read, if an older version can. */
  olderVersionHint(): string {
    const { layout, discovery } = this
    const older = layout.version ? groupBySet(discovery.probes).filter((group) => supersedes(layout, group.layout)) : []
    const [latest] = newestOf(older.filter(hasEnough))
    return latest ? `; an older version is there, which --set ${shortId(latest.layout.id)} gets` : ''
  }

  /** What this call has seen says nothing of the set that is stored now, if it has met a replacement. */
  replacement(context: ReadContext): ArrayCodeError | undefined {
    return context.isReplaced ? replacedError(setTitle(this.layout), this.skipped(context)) : undefined
  }

  requireUnreplaced(context: ReadContext): void {
    if (context.isReplaced) throw this.replacement(context)
  }

  /** The error for a call that has too few shards. See `isRetryable` for `lacking` and `inDoubt`. */
  shortfall(context: ReadContext, message: string, lacking: number, inDoubt: number = 0): ArrayCodeError {
    const retryable = isRetryable(lacking, this.unreachableShards(), inDoubt)
    return (
      this.replacement(context) ?? tooFewShards(message + this.olderVersionHint(), this.skipped(context), retryable)
    )
  }

  /** The files that this call may read, by index, but with those that lately lagged or failed last. */
  ranked(context: ReadContext): { preferred: ShardFile[]; all: ShardFile[] } {
    const time = now()
    const live = this.files.filter(({ source }) => !context.givenUp(source))
    const preferred = live.filter((file) => !isBackedOff(file, time))
    return { preferred, all: [...preferred, ...live.filter((file) => isBackedOff(file, time))] }
  }

  /** Adds a source that has answered to `files`, if it holds a shard of the set. */
  private async identify(context: ReadContext, probe: Probe): Promise<void> {
    const { layout, files } = this
    const join = (index: number | undefined): boolean => {
      if (index !== undefined && !files.some(({ source }) => source === probe.source))
        files.push(shardFileOf(probe, index))
      adoptDisplaced(this, [probe])
      return files.some(({ source }) => source === probe.source)
    }
    const labelled = (): number | undefined => {
      const claims = ofSet(probe.labels, layout).map(({ index }) => index)
      return missingFrom(this).find((index) => claims.includes(index)) ?? claims[0]
    }
    if (join(labelled())) return
    await probeEnd(context, probe)
    if (join(labelled()) || !isUnlabelled(probe) || missingFrom(this).length === 0) return
    if (join(await recognise(context, probe, labelSeen(this, () => true) as Label))) return
    if (!files.some(({ size }) => probe.size > size / 2 && probe.size < size * 2)) return
    await searchMiddle(context, probe, layout)
    join(labelled())
  }
}
