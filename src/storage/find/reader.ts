// One call on an open set: which sources it reads first, what it has learnt of them, and how it fails for lack of them.
import type { SkippedSource } from '../../core/internal.js'
import { isInPlace, labelsIn, lengthFrom } from '../format/label.js'
import { setTitle, shortId } from '../format/layout.js'
import { borrow, giveBack } from '../runtime/memory.js'
import type { Scope } from '../runtime/scope.js'
import { type Failure, isTransient } from '../stores/failure.js'
import { compareSpeeds, troubleOf } from '../stores/health.js'
import { type Source, sourcesOf } from '../stores/source.js'
import { ReadContext } from './context.js'
import type { FaultReporter } from './faults.js'
import { addTo, type ShardFile } from './groups.js'
import type { OpenSet } from './open-set.js'
import { type Probe, SCAN_STEP } from './probe.js'
import { faultLists, replacedError, tooFewShards } from './reports.js'
import { isReplaced } from './steady.js'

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
    for (let start = 0; start < size; start += SCAN_STEP) {
      const into = borrow(Math.min(size - start, SCAN_STEP + layout.labelSize))
      const [bytes, failure] = await this.readAroundDamage(source, into, start)
      if (isTransient(failure)) found.transientFailure = failure
      if (this.givenUp(source)) break
      for (const [at, label] of labelsIn(bytes)) {
        if (at >= SCAN_STEP || !layout.isSameSet(label.layout)) continue
        found.length ??= lengthFrom(label)
        const isKept = !isInPlace(label, start + at) && found.moved.get(label.stripe)?.length !== PLACES_KEPT
        if (isKept) addTo(found.moved, label.stripe, start + at)
      }
      if (!failure) giveBack(into)
    }
    return found
  }
}
