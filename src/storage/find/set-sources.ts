// The sources of an open set: which hold its shards, which still might, and in what order to read them.

import { cancelTimer, idleTimer, type Timer } from '../../basics/timer.js'
import { now } from '../../core/base/basics/clock.js'
import type { ArrayCodeError, SkippedSource } from '../../core/base/options/errors.js'
import { isHidden, lockedStem, markedId } from '../format/hidden-names.js'
import { type SetLayout, shardCount } from '../format/layout.js'
import { indexIn, shardFileName } from '../format/names.js'
import { supersedes } from '../format/versions.js'
import { withDetails } from '../stores/failure.js'
import { compareSpeeds, FIRST_BACKOFF, LAG, troubleOf } from '../stores/health.js'
import { faultKindOf, type ReadContext } from './context.js'
import { type Group, hasEnough, missingShards, type ShardFile, stemOfSet } from './groups.js'
import type { Look } from './look.js'
import { allLabels, isUnlabelled, ofSet, type Probe, probeEnd, recognise, searchMiddle } from './probe.js'
import { replacedError, setTitle, shortId, skippedFor, tooFewShards } from './reports.js'
import { isUnreachable, type Survey, skippedAmong, surveyOf, unreplaced } from './survey.js'

/** How long a set that nobody uses still waits for its slow sources, and so keeps the process alive. */
const IDLE_TIMEOUT = 5000

export class SetSources implements Group {
  readonly layout: SetLayout
  /** It only grows, as slow sources answer, so that a call under way can count on the files that it knows. */
  readonly files: ShardFile[]
  private users = 0
  private idle: Timer

  constructor(
    group: Group,
    readonly look: Look,
  ) {
    this.layout = group.layout
    this.files = group.files
    // V8 puts an arrow function that is assigned to a property in its old space, where it would keep the set alive.
    look.identify = this.identify.bind(this)
  }

  /** As things stand now. */
  get survey(): Survey {
    return surveyOf(this.look.probes, { id: this.layout.id })
  }

  /** The files and places that hold no shard of the set, as far as is known. */
  get others(): Probe[] {
    if (this.look.probes.length <= this.files.length) return []
    const used = new Set(this.files.map(({ probe }) => probe))
    return this.look.probes.filter((probe) => !used.has(probe))
  }

  /** With `context`, also the shard files that have failed in that call. */
  skipped(context?: ReadContext): SkippedSource[] {
    const failed = this.files.flatMap(({ source }) => {
      const failure = context?.failureOf(source) ?? source.health.backoff?.failure
      return failure ? skippedFor(source.name, failure) : []
    })
    return this.others.length > 0 ? [...failed, ...skippedAmong(this.survey.files)] : failed
  }

  /** Tells the call's `onFault` why shards are missing. */
  reportMissing({ faults }: ReadContext): void {
    const missing = faults ? missingShards(this) : []
    if (!faults || missing.length === 0) return
    const count = shardCount(this.layout.params)
    const stem = stemOfSet(this)
    let isExplained = false
    for (const { role, source, probe } of this.survey.files) {
      const failure = role === 'unreachable' && probe.isPending ? (troubleOf(source) ?? LAG) : probe.failure
      const index = indexIn(source.fileName)
      const isOwn =
        role !== 'stray' ||
        failure?.kind === 'absent' ||
        !source.store ||
        source.fileName === shardFileName(stem, index, count)
      if (role === 'current' || isHidden(source) || !isOwn) continue
      faults.tell(
        failure ? faultKindOf(failure) : probe.labels.length > 0 ? 'absent' : 'damaged',
        missing.includes(index) ? index : null,
        source,
      )
      isExplained ||= !missing.includes(index)
    }
    // A listing shows nothing of a shard that is gone.
    if (isExplained || !this.files.some(({ source }) => source.store)) return
    const told = this.others.map(({ source }) => indexIn(source.fileName))
    for (const index of missing)
      if (!told.includes(index)) faults.tell('absent', index, { name: shardFileName(stem, index, count) })
  }

  /** How many shards might be with those that have not answered. A place might hold any number. */
  unreachableShards(): number {
    const unreachable = this.others.filter(isUnreachable)
    return unreachable.some(({ place }) => place) ? Infinity : unreachable.length
  }

  /** Asks again those that were unavailable, or all that `which` picks, unless this call has waited for them. */
  reprobe(context: ReadContext, which: (probe: Probe) => boolean = isUnreachable): void {
    for (const probe of this.others) {
      if (context.asked.has(probe.source) || !which(probe) || markedId(probe.source) || lockedStem(probe.source))
        continue
      context.asked.add(probe.source)
      this.look.ask(probe, 'start')
    }
  }

  /** Marks the set as in use until the call's scope stops, and gives those that failed a while ago another chance. */
  enter(context: ReadContext): void {
    this.users++
    cancelTimer(this.idle)
    this.reprobe(
      context,
      (probe) => !probe.isPending && isUnreachable(probe) && now() - probe.answeredAt > FIRST_BACKOFF,
    )
    context.scope.onStop(() => {
      if (--this.users === 0 && this.look.isBusy) this.idle = idleTimer(() => this.look.stop(), IDLE_TIMEOUT)
    })
  }

  /** The id of the latest older version that can be read, if there is one. */
  olderVersion(): string | undefined {
    const older = this.layout.version ? this.survey.sets.filter(({ layout }) => supersedes(this.layout, layout)) : []
    return unreplaced(older.filter(hasEnough))[0]?.layout.id
  }

  /** What this call has seen says nothing of the set that is stored now, if it has met a replacement. */
  requireUnreplaced(context: ReadContext): void {
    if (context.isReplaced) throw this.shortfall(context, '', true)
  }

  /** The error for a call that has too few shards. */
  shortfall(context: ReadContext, message: string, retryable: boolean): ArrayCodeError {
    if (context.isReplaced) return replacedError(setTitle(this.layout), this.skipped(context))
    const id = this.olderVersion()
    const hint = id ? `; an older version is there, as set ${shortId(id)}` : ''
    return withDetails(tooFewShards(message + hint, this.skipped(context), retryable), { id })
  }

  /** The files that this call may read, by index: first those that are well, then with those of ailing places, then all. */
  ranked(context: ReadContext): ShardFile[][] {
    const live = this.files.filter(({ source }) => !context.givenUp(source))
    compareSpeeds(
      live.map(({ source }) => source),
      this.layout.params.dataShards,
    )
    const well = live.filter(({ source }) => !troubleOf(source))
    if (well.length === live.length) return [live]
    const better = [...well, ...live.filter(({ source }) => troubleOf(source) && !source.health.backoff)]
    return [well, better, [...better, ...live.filter(({ source }) => source.health.backoff)]]
  }

  /** Looks as closely at a file that has answered as it takes to tell whether it holds a shard of the set. */
  private async identify(context: ReadContext, probe: Probe): Promise<void> {
    const { layout, files } = this
    const joins = (): boolean => {
      if (!probe.recognised && ofSet(allLabels(probe), layout).length === 0) return false
      const file = this.survey.set?.files.find((each) => each.probe === probe)
      if (file && !files.some((each) => each.probe === probe))
        files.splice(files.findLastIndex(({ index }) => index <= file.index) + 1, 0, file)
      return file !== undefined
    }
    if (joins()) return
    await probeEnd(context, probe)
    if (joins() || !isUnlabelled(probe) || missingShards(this).length === 0) return
    const [known] = files.flatMap(({ probe }) => ofSet(allLabels(probe), layout))
    const index = await recognise(context, probe, known)
    if (index !== undefined) probe.recognised = { layout, index }
    if (joins() || !files.some(({ probe: { size } }) => probe.size > size / 2 && probe.size < size * 2)) return
    await searchMiddle(context, probe, layout)
    joins()
  }
}

/**
 * Whether a call that has too few shards might succeed later. `inDoubt` counts the shard files whose reads failed
 * transiently, `lacking` the shards that are short even with those, and `unreachable` the most that the sources which
 * have not answered might hold.
 */
export const isRetryable = (lacking: number, unreachable: number, inDoubt: number = 0): boolean =>
  unreachable + inDoubt > 0 && lacking <= unreachable
