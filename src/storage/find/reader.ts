// A set that has been opened, and one call's reading of it: which files hold its shards and which still might, in what
// order to read them, and how a call fails for lack of them.
import { messageOf, printable } from '../../basics/messages.js'
import { ArrayCodeError, type Codec, type SkippedSource } from '../../core/internal.js'
import { sharedCodec } from '../format/codecs.js'
import { isInPlace, type Label, labelsIn, lengthFrom } from '../format/label.js'
import { type Layout, setTitle, shortId, unreplaced } from '../format/layout.js'
import { borrow, giveBack } from '../runtime/memory.js'
import type { Scope } from '../runtime/scope.js'
import { type Failure, isTransient } from '../stores/failure.js'
import { compareSpeeds, troubleOf } from '../stores/health.js'
import { type Source, sourcesOf, Unlisted } from '../stores/source.js'
import type { OpenOptions, SetInfo } from '../types.js'
import { ReadContext } from './context.js'
import type { FaultReporter } from './faults.js'
import type { Look } from './look.js'
import { type Probe, SCAN_STEP } from './probe.js'
import { faultLists, replacedError, setInfo, skippedAmong, skippedFor, tooFewShards } from './reports.js'
import { isReplaced } from './steady.js'
import { addTo, Group, type ShardFile, type Survey, surveyOf } from './survey.js'

export const DEFAULT_HEDGE_AFTER = 500

export function codecFor(layout: Layout, { backend, fuse }: OpenOptions): Codec {
  try {
    const codec = sharedCodec(layout.params, { backend, fuse })
    if (codec.rows === layout.rows) return codec
    throw new ArrayCodeError('ERR_FORMAT', `it has ${codec.rows} rows, not ${layout.rows}`)
  } catch (cause) {
    if (!(cause instanceof ArrayCodeError) || cause.code === 'ERR_BACKEND') throw cause
    const message = `the code of ${setTitle(layout)} cannot be used: ${printable(messageOf(cause))}`
    throw new ArrayCodeError('ERR_FORMAT', message, { cause })
  }
}

/** Its files only grow in number, as slow sources answer, so that a call under way can count on those that it knows. */
export class OpenSet extends Group {
  /** Of the original. One label may have told it, and the others can outvote that when the last stripe is read. */
  length = 0
  /** Its facts came from the caller, and no source has been asked what it holds. */
  isAssumed = false

  constructor(
    { layout, files }: Group,
    readonly look: Look,
    readonly codec: Codec,
    readonly hedgeAfter: number = DEFAULT_HEDGE_AFTER,
  ) {
    super(layout, files)
    look.set = this
  }

  get info(): SetInfo {
    return setInfo(this.layout, this.length)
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

  /** The id of the latest older version that can be read, if there is one. */
  get olderVersion(): string | undefined {
    const older = this.survey.sets.filter((set) => this.layout.supersedes(set.layout) && set.hasEnough)
    return unreplaced(older)[0]?.layout.id
  }

  dataLengthOf(stripe: number): number {
    return this.layout.dataLengthOf(this.length, stripe)
  }

  chunkLengthOf(stripe: number): number {
    return this.layout.chunkLengthFor(this.dataLengthOf(stripe))
  }

  /** `failures` are those that one call has met in shard files. */
  skipped(failures?: ReadonlyMap<Source, Failure>): SkippedSource[] {
    const skipped: SkippedSource[] = []
    for (const { source } of this.files) {
      const failure = failures?.get(source) ?? source.health.backoff?.failure
      if (failure) skipped.push(skippedFor(source.name, failure))
    }
    return this.others.length > 0 ? skipped.concat(skippedAmong(this.survey.files)) : skipped
  }

  /**
   * Whether a call that has too few shards might succeed later. `inDoubt` counts the shard files whose reads failed
   * transiently, and `lacking` the shards that are short even with those.
   */
  mightGain(lacking: number, inDoubt: number = 0): boolean {
    const silent = this.others.filter((probe) => probe.isUnreachable)
    // A place might hold any number.
    const unreachable = silent.some(({ source }) => source instanceof Unlisted) ? Infinity : silent.length
    return unreachable + inDoubt > 0 && lacking <= unreachable
  }

  /** Looks as closely at a file that has answered as it takes to tell whether it holds a shard of the set. */
  async identify(context: ReadContext, probe: Probe): Promise<void> {
    const { layout, files } = this
    const isOurs = (label: Label): boolean => layout.isSameSet(label.layout)
    const joins = (): boolean => {
      const set = probe.recognised || probe.allLabels.some(isOurs) ? this.survey.set : undefined
      const file = set?.files.find((each) => each.probe === probe)
      if (file && !files.some((each) => each.probe === probe)) this.add(file.index, probe)
      return file !== undefined
    }
    if (joins()) return
    await probe.readEnd(context)
    if (joins() || !probe.isUnlabelled || this.isWhole) return
    await probe.recognise(context, files.flatMap((file) => file.probe.allLabels).find(isOurs) as Label)
    if (joins() || !files.some(({ probe: { size } }) => probe.size > size / 2 && probe.size < size * 2)) return
    // Any stretch as long as a record holds a label, wherever the records have moved.
    const length = Math.min(probe.size, layout.recordSize)
    await probe.search(context, Math.floor((probe.size - length) / 2), length)
    joins()
  }
}

/** A record has two labels, and may have been copied once. */
const PLACES_KEPT = 4

/** What the search of a whole file has found. */
interface Scan {
  /** By stripe, the offsets of the labels that are not where they belong. */
  readonly moved: Map<number, number[]>
  /** Of the original, if a label of the last stripe was seen. */
  length?: number
  /** Why there may be more. */
  transientFailure?: Failure
}

export class Reader extends ReadContext {
  /** Whether a shard file has made way for one of another set since this one was opened. */
  isReplaced = false
  /** Whether the labels have given cause to hear most of them on every stripe. */
  isWary = false
  /** The shards in which a bad chunk was met. */
  readonly damaged = new Set<number>()
  /** What it has asked since the set was opened, and so need not ask again. */
  readonly asked = new Set<Source>()
  private readonly scans = new Map<Source, Promise<Scan>>()

  constructor(
    readonly set: OpenSet,
    scope: Scope,
    readonly faults?: FaultReporter,
  ) {
    super(scope)
  }

  get skipped(): SkippedSource[] {
    return this.set.skipped(this.failures)
  }

  /** From the very first, when the set was opened. */
  get allBytesRead(): number {
    return this.set.look.context.bytesRead + this.bytesRead
  }

  /** The files that it may read, by index: first those that are well, then with those of ailing places, then all. */
  ranked(): ShardFile[][] {
    const live = this.set.files.filter(({ source }) => !this.givenUp(source))
    compareSpeeds(sourcesOf(live), this.set.layout.k)
    const well = live.filter(({ source }) => !troubleOf(source))
    if (well.length === live.length) return [live]
    const better = [...well, ...live.filter(({ source }) => troubleOf(source) && !source.health.backoff)]
    return [well, better, [...better, ...live.filter(({ source }) => source.health.backoff)]]
  }

  /** Asks again those that were unavailable, or all that `which` picks, unless it has waited for them. */
  reprobe(which: (probe: Probe) => boolean = (probe) => probe.isUnreachable): void {
    for (const probe of this.set.others.filter((each) => !this.asked.has(each.source) && which(each))) {
      this.asked.add(probe.source)
      this.set.look.ask(probe, 'start')
    }
  }

  /** Waits for slow sources if they are needed. @throws `ERR_TOO_FEW_SHARDS` if fewer than k shards are found. */
  async requireEnough(): Promise<void> {
    const { set } = this
    if (!set.hasEnough) this.reprobe()
    while (!set.hasEnough && set.look.isBusy) await set.look.changes.next(this.scope)
    if (set.hasEnough) return
    const { layout, found, missing } = set
    const message = `${setTitle(layout)} has ${found} of its ${layout.n} shards and needs ${layout.k}`
    throw this.shortfall(message + faultLists(missing, []), set.mightGain(layout.k - found))
  }

  /** Finds out whether any of these files has made way for another set. */
  async noticeReplacement(files: readonly ShardFile[]): Promise<void> {
    const check = async (file: ShardFile): Promise<void> => {
      this.asked.add(file.source)
      const kind = this.givenUp(file.source)?.kind
      if ((kind && kind !== 'absent') || !(await isReplaced(file, this.set.layout.id, !!kind, this.scope))) return
      this.isReplaced = true
      this.failures.set(file.source, { kind: 'unavailable', reason: 'it has been replaced' })
    }
    await this.scope.race(Promise.all(files.map(check)))
  }

  /** What it has seen says nothing of the set that is stored now, if it has met a replacement. */
  requireUnreplaced(): void {
    if (this.isReplaced) throw this.shortfall('', true)
  }

  /** The error for having too few shards. */
  shortfall(message: string, retryable: boolean): Error {
    const { layout, olderVersion: id } = this.set
    if (this.isReplaced) return replacedError(setTitle(layout), this.skipped)
    const hint = id ? `; an older version is there, as set ${shortId(id)}` : ''
    return tooFewShards(message + hint, this.skipped, retryable, { id })
  }

  /** Finds the records that have moved, as bytes were put into a file or cut out. It reads the whole file, but only once. */
  scan({ source, probe }: ShardFile): Promise<Scan> {
    if (!this.scans.has(source)) this.scans.set(source, this.scanWhole(source, probe.size))
    return this.scans.get(source) as Promise<Scan>
  }

  private async scanWhole(source: Source, size: number): Promise<Scan> {
    const { layout } = this.set
    const found: Scan = { moved: new Map() }
    for (let start = 0; start < size && !this.givenUp(source); start += SCAN_STEP) {
      const into = borrow(Math.min(size - start, SCAN_STEP + layout.labelSize))
      const [bytes, failure] = await this.readAroundDamage(source, into, start)
      if (isTransient(failure)) found.transientFailure = failure
      for (const [at, label] of labelsIn(bytes)) {
        if (at >= SCAN_STEP || !layout.isSameSet(label.layout)) continue
        found.length ??= lengthFrom(label)
        const isKept = !isInPlace(label, start + at) && found.moved.get(label.stripe)?.length !== PLACES_KEPT
        if (isKept) addTo(found.moved, label.stripe, start + at)
      }
      if (!failure) giveBack(into)
    }
    // Another read may have given the source up meanwhile.
    return isTransient(this.givenUp(source)) ? { ...found, transientFailure: this.givenUp(source) } : found
  }
}
