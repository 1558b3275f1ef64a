// Checks what has been read of one stripe. It alone decides which chunks are good, and whether the stripe is lost.

import type { ArrayCodeError } from '../../core/base/options/errors.js'
import { faultKindOf, type ReadContext } from '../find/context.js'
import { missingShards, type ShardFile } from '../find/groups.js'
import type { OpenSet } from '../find/open.js'
import { faultLists, setTitle } from '../find/reports.js'
import { isRetryable } from '../find/set-sources.js'
import { noticeReplacement } from '../find/steady.js'
import { isSameStripe, lengthFrom, type StripeLabel } from '../format/label.js'
import { dataLengthOf, isSameSet, shardFileSize, stripeCapacity } from '../format/layout.js'
import { xxh64 } from '../format/xxh64.js'
import { isSameBytes } from '../runtime/parts.js'
import { type Failure, isTransient } from '../stores/failure.js'
import { troubleOf } from '../stores/health.js'
import { Ballot } from './ballot.js'
import { labelIn, mayHaveMoved, movedRecords, type StoredRecord, stripeLabel } from './records.js'

/** A record, and the checksum of its chunk. */
export interface CheckedRecord extends StoredRecord {
  readonly file: ShardFile
  readonly sum?: bigint
}

export class StripeState {
  /** What the shards agree on, if that fits the set's length. */
  label: StripeLabel | undefined
  /** No more shards can be heard. */
  isClosed = false
  /** By index. */
  readonly good = new Map<number, CheckedRecord>()
  /** What each file has at the record's own place. */
  readonly inPlace = new Map<ShardFile, CheckedRecord>()
  /** The good chunks that lie elsewhere. */
  readonly moved = new Map<ShardFile, CheckedRecord>()
  private readonly records: CheckedRecord[] = []
  private readonly ballot: Ballot

  constructor(
    private readonly set: OpenSet,
    private readonly context: ReadContext,
    readonly stripe: number,
  ) {
    this.ballot = new Ballot(set.layout, stripe)
    for (const file of set.sources.files) {
      const label = file.probe.labels.find((each) => each.stripe === stripe && isSameSet(each.layout, set.layout))
      if (label)
        this.ballot.hear(
          file,
          label,
          stripe === 0 && label === file.probe.labels[0] && !file.probe.start ? file.probe.content : undefined,
        )
    }
  }

  /** Once labels have disagreed, more than half of all shards have to agree, or all that can be must be heard. */
  get isSettled(): boolean {
    return this.isClosed || !this.context.isWary || this.ballot.isCertain
  }

  get isRecoverable(): boolean {
    return this.good.size >= this.set.layout.params.dataShards
  }

  /** Whether a source that was only assumed to be some shard has turned out to hold something else. */
  get isMistaken(): boolean {
    const isOther = ({ file, labels, failure }: CheckedRecord): boolean =>
      !failure && labelIn(this.set, { labels }, this.stripe)?.index !== file.index
    return this.set.isAssumed === true && this.records.some((found) => !this.isGood(found) && isOther(found))
  }

  isGood({ file, sum }: CheckedRecord): boolean {
    return this.label !== undefined && sum === this.label.checksums[file.index]
  }

  /** Gives whether the chunk is known to be good. */
  add(file: ShardFile, record: StoredRecord): boolean {
    const found = this.note(file, record)
    this.inPlace.set(file, found)
    return this.isGood(found) && this.isSettled
  }

  /** The files whose chunks are bad where they belong, and might be good elsewhere. */
  suspects(): CheckedRecord[] {
    if (this.set.isAssumed) return []
    const isSuspect = (found: CheckedRecord): boolean =>
      !this.isGood(found) && mayHaveMoved(this.set, found, this.stripe)
    return [...this.inPlace.values()].filter((found) => !this.moved.has(found.file) && isSuspect(found))
  }

  /**
   * Tells files that have been replaced from those that are damaged, where a record's closing label is not the set's.
   * A file is asked once in a call, and again whenever `isShort` says that a verdict of loss depends on it.
   */
  async noticeReplacement(isShort: boolean): Promise<void> {
    const { set, context, stripe } = this
    if (set.isAssumed || (!isShort && this.good.size === this.inPlace.size)) return
    const isInDoubt = (found: CheckedRecord): boolean =>
      !this.isGood(found) &&
      !stripeLabel(set, found.labels[1], stripe) &&
      (isShort || !context.asked.has(found.file.source))
    const files = set.sources.files.filter((file) => {
      const found = this.inPlace.get(file)
      return found ? isInDoubt(found) : isShort && context.givenUp(file.source)?.kind === 'absent'
    })
    await noticeReplacement(context, set.layout, files)
  }

  async searchElsewhere(file: ShardFile): Promise<void> {
    for await (const record of movedRecords(this.set, this.context, file, this.stripe)) {
      const found = this.note(file, record)
      if (!this.isGood(found)) continue
      this.moved.set(file, found)
      return
    }
  }

  /** The shards that were read here and found wrong, whether or not the chunk turned up elsewhere. */
  damaged(): number[] {
    const isWrong = (found: CheckedRecord): boolean => !this.isGood(found) && !this.context.givenUp(found.file.source)
    return [...this.inPlace.values()].filter(isWrong).map(({ file }) => file.index)
  }

  /** Tells the call's `onFault` what the reads have met. If a source is not what it was taken for, the next try will tell. */
  reportFaults(wanted: readonly number[]): void {
    const { faults } = this.context
    if (!faults || this.context.isReplaced) return
    const { isMistaken } = this
    for (const found of this.inPlace.values()) {
      const { file, failure, labels } = found
      const label = failure ? undefined : labelIn(this.set, found, this.stripe)
      const isSound =
        this.isGood(found) &&
        label &&
        isSameStripe(label, this.label as StripeLabel) &&
        isSameBytes(labels[0], labels[1])
      if (failure || !(isSound || isMistaken))
        faults.tell(failure ? faultKindOf(failure) : 'damaged', file.index, file.source)
    }
    for (const { index, source } of this.set.sources.files) {
      const trouble = wanted.includes(index) && !this.good.has(index) && troubleOf(source)
      if (trouble) faults.tell(faultKindOf(trouble), index, source)
    }
  }

  /** For a stripe that is short: whether unavailable sources might make up k chunks, or all of `wanted`. */
  mightRecover(wanted?: readonly number[]): boolean {
    if (this.context.isReplaced) return true
    const { sources, layout } = this.set
    const inDoubt = new Map<ShardFile, Failure>()
    for (const file of sources.files) {
      const failure = this.context.givenUp(file.source)
      if (failure && isTransient(failure) && !this.inPlace.has(file)) inDoubt.set(file, failure)
    }
    for (const { file, failure, chunk } of this.records) {
      if (failure && isTransient(failure) && !(chunk && this.label)) inDoubt.set(file, failure)
    }
    const unreachable = sources.unreachableShards()

    // Without a label, any chunk that was read may yet prove good.
    const unchecked = this.label ? [] : this.records.filter(({ chunk }) => chunk).map(({ file }) => file)
    const possible = new Set([...this.good.keys(), ...[...inDoubt.keys(), ...unchecked].map(({ index }) => index)])
    const lacking = wanted?.filter((index) => !possible.has(index)).length ?? Number.POSITIVE_INFINITY
    if (!isRetryable(Math.min(lacking, layout.params.dataShards - possible.size), unreachable, inDoubt.size))
      return false
    for (const [{ source }, failure] of inDoubt) this.context.noteFailure(source, failure)
    return true
  }

  shortfall(wanted: readonly number[]): ArrayCodeError {
    const { layout, length, sources } = this.set
    const { stripe } = this
    const retryable = this.mightRecover(wanted)
    const damaged = [...new Set(this.damaged())].filter((index) => !this.good.has(index)).sort((a, b) => a - b)
    const span = `${dataLengthOf(layout, length, stripe)} bytes at offset ${stripe * stripeCapacity(layout)}`
    const what = `${span} of ${setTitle(layout)} ${retryable ? 'cannot be read now' : 'are lost'}`
    const isDisputed = this.ballot.isDisputed && !this.label
    const why = `stripe ${stripe} has ${isDisputed ? 'labels that disagree' : `${this.good.size} good chunks and needs ${layout.params.dataShards}`}`
    return sources.shortfall(this.context, `${what}: ${why}${faultLists(missingShards(sources), damaged)}`, retryable)
  }

  private note(file: ShardFile, record: StoredRecord): CheckedRecord {
    const { offset, labels, chunk, failure } = record
    const found = { offset, labels, chunk, failure, file, sum: chunk && xxh64(chunk) }
    this.records.push(found)
    const { ballot, label: before, set, stripe } = this
    ballot.read(file, labels)
    this.context.isWary ||= ballot.isDisputed
    const { winner } = ballot
    const length = winner && ballot.isDisputed && !set.isAssumed ? lengthFrom(winner) : undefined
    // Any other length would have shown in the sizes of the files.
    if (length && shardFileSize(set.layout, length) === shardFileSize(set.layout, set.length)) set.length = length
    this.label = winner?.dataLength === dataLengthOf(set.layout, set.length, stripe) ? winner : undefined
    // A label also checks the chunks that came before it.
    const pending = this.label === before ? [found] : this.records
    if (this.label !== before) this.good.clear()
    for (const each of pending) if (this.isGood(each)) this.good.set(each.file.index, each)
    return found
  }
}
