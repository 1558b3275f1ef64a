// Checks what has been read of one stripe. It alone decides which chunks are good, and whether the stripe is lost.
// Each label vouches for every chunk, so one that is false must not get the last word: the shards vote.
import type { FaultReporter } from '../find/faults.js'
import type { Reader } from '../find/reader.js'
import { faultLists } from '../find/reports.js'
import type { ShardFile } from '../find/survey.js'
import { isSameStripe, type Label, labelOf, lengthFrom, type StripeLabel, saysSame } from '../format/label.js'
import { setTitle } from '../format/layout.js'
import { isSameBytes } from '../runtime/parts.js'
import { concernsWholeFile, type Failure, isTransient } from '../stores/failure.js'
import { troubleOf } from '../stores/health.js'
import { Records, StoredRecord } from './records.js'

export class Stripe {
  /** What most of the shards that have been heard say, if that fits the set's length. */
  label: StripeLabel | undefined
  /** No more shards can be heard. */
  isClosed = false
  /** The chunks that are right, by index. */
  readonly good = new Map<number, Uint8Array>()
  /** What each file that has answered has at the record's own place. */
  readonly records: StoredRecord[] = []
  /** What lies beside labels that are out of place. */
  private readonly elsewhere: StoredRecord[] = []
  private readonly searched: ShardFile[] = []
  private readonly votes = new Map<ShardFile, Label>()
  /** To compare a label with the latest is much quicker than to parse it. */
  private parsed: { readonly bytes: Uint8Array; readonly label: Label | undefined } | undefined
  private first: Label | undefined
  private isDisputed = false
  private support = 0

  /** `wanted` are the shards whose chunks are wanted. */
  constructor(
    private readonly reader: Reader,
    readonly number: number,
    readonly wanted: readonly number[] = [],
  ) {
    const { layout, files } = reader.set
    const isOwn = (label: Label): boolean => label.stripe === number && layout.isSameSet(label.layout)
    for (const file of files) this.hear(file, file.probe.labels.find(isOwn))
  }

  /** Once labels have disagreed, more than half of all shards have to agree, or all that can be must be heard. */
  get isSettled(): boolean {
    return this.isClosed || !this.reader.isWary || 2 * this.support > this.reader.set.layout.n
  }

  get isRecoverable(): boolean {
    return this.good.size >= this.reader.set.layout.k
  }

  get hasQuorum(): boolean {
    return this.isSettled && (this.isRecoverable || this.wanted.every((index) => this.good.has(index)))
  }

  /** Whether a source that was only assumed to be some shard has turned out to hold something else. */
  get isMistaken(): boolean {
    const isOther = ({ file, before, after, failure }: StoredRecord): boolean =>
      !failure && (this.labelIn(before) ?? this.labelIn(after))?.index !== file.index
    return this.reader.set.isAssumed && this.records.some((record) => !this.isGood(record) && isOther(record))
  }

  /** The records whose chunks are bad where they belong. Unless the closing label is in place, they may have moved. */
  get suspects(): StoredRecord[] {
    const mayHaveMoved = ({ file, after, failure }: StoredRecord): boolean =>
      !(failure && concernsWholeFile(failure)) && !this.labelIn(after) && !this.searched.includes(file)
    return this.reader.set.isAssumed ? [] : this.records.filter((each) => !this.isGood(each) && mayHaveMoved(each))
  }

  /** The shards that were read here and found wrong, whether or not the chunk turned up elsewhere. */
  get damaged(): number[] {
    const isWrong = (record: StoredRecord): boolean => !this.isGood(record) && !this.reader.givenUp(record.file.source)
    return this.records.filter(isWrong).map(({ file }) => file.index)
  }

  isGood({ file, checksum }: StoredRecord): boolean {
    return this.label !== undefined && checksum === this.label.checksums[file.index]
  }

  /** The label in `bytes`, if it is whole, is of this stripe, and agrees with the set's length. */
  labelIn(bytes: Uint8Array): Label | undefined {
    return this.fitting(labelOf(bytes, this.reader.set.layout, this.number))
  }

  /** Whether each of a record's two labels is byte for byte what it should be. */
  checkLabels({ file, before, after }: StoredRecord): [opening: boolean, closing: boolean] {
    const isTrue = (label: Label | undefined): boolean =>
      !!label &&
      !!this.label &&
      isSameStripe(label, this.label) &&
      (label.index === file.index || this.reader.set.isAssumed)
    const opening = isTrue(this.probed(file) ?? this.labelIn(before))
    return [opening, opening ? isSameBytes(before, after) : isTrue(this.labelIn(after))]
  }

  hasMoved(file: ShardFile): boolean {
    return this.elsewhere.some((record) => record.file === file && this.isGood(record))
  }

  /** Gives whether the chunk is known to be good. */
  add(record: StoredRecord, list: StoredRecord[] = this.records): boolean {
    const before = this.label
    list.push(record)
    this.hear(record.file, this.probed(record.file) ?? this.voteIn(record.before) ?? this.voteIn(record.after))
    this.label = this.fitting(this.isDisputed ? this.countVotes() : this.first)
    // A label also checks the chunks that came before it.
    if (this.label !== before) this.good.clear()
    for (const each of this.label === before ? [record] : [...this.records, ...this.elsewhere])
      if (this.isGood(each)) this.good.set(each.file.index, each.chunk as Uint8Array)
    return this.isGood(record) && this.isSettled
  }

  /** Tries what lies beside each label of the stripe that is out of place in a file. */
  async searchElsewhere(file: ShardFile): Promise<void> {
    const { reader, number } = this
    const { labelSize } = reader.set.layout
    this.searched.push(file)
    const { moved, transientFailure: failure } = await reader.scan(file)
    // A label does not say whether it comes before its chunk or after it.
    const starts = (moved.get(number) ?? []).flatMap((at) => [at, at - labelSize - reader.set.chunkLengthOf(number)])
    for (const offset of new Set(starts.filter((at) => at + labelSize >= 0))) {
      this.add(await new Records(reader, file).at(number, offset), this.elsewhere)
      if (this.hasMoved(file)) return
    }
    if (failure) this.elsewhere.push(new StoredRecord(file, 0, failure))
  }

  /**
   * Tells files that have been replaced from those that are damaged, where a record's closing label is not the set's.
   * A file is asked once in a call, and again whenever `isShort` says that a verdict of loss depends on it.
   */
  async noticeReplacement(isShort: boolean): Promise<void> {
    const { reader } = this
    const isInDoubt = (file: ShardFile): boolean => {
      const record = this.records.find((each) => each.file === file)
      if (!record) return isShort && reader.givenUp(file.source)?.kind === 'absent'
      return !this.isGood(record) && !this.labelIn(record.after) && (isShort || !reader.asked.has(file.source))
    }
    if (!reader.set.isAssumed) await reader.noticeReplacement(reader.set.files.filter(isInDoubt))
  }

  /** Tells what the reads have met. If a source is not what it was taken for, the next try will tell. */
  reportTo(faults: FaultReporter): void {
    const { isMistaken } = this
    for (const record of this.records) {
      const { file, failure } = record
      const isSound = this.isGood(record) && !this.checkLabels(record).includes(false)
      if (failure || !(isSound || isMistaken)) faults.tell(failure ?? 'damaged', file.index, file.source)
    }
    for (const { index, source } of this.reader.set.files) {
      const trouble = this.wanted.includes(index) && !this.good.has(index) && troubleOf(source)
      if (trouble) faults.tell(trouble, index, source)
    }
  }

  /** For a stripe that is short: whether unavailable sources might make up k chunks, or all that are wanted. */
  mightRecover(): boolean {
    const { reader, label } = this
    const all = [...this.records, ...this.elsewhere]
    const inDoubt = new Map<ShardFile, Failure>()
    for (const file of reader.set.files) {
      const failure = !this.records.some((record) => record.file === file) && reader.givenUp(file.source)
      if (failure && isTransient(failure)) inDoubt.set(file, failure)
    }
    for (const { file, failure, chunk } of all)
      if (failure && isTransient(failure) && !(chunk && label)) inDoubt.set(file, failure)
    // Without a label, any chunk that was read may yet prove good.
    const unchecked = all.filter(({ chunk }) => chunk && !label).map(({ file }) => file)
    const possible = new Set([...this.good.keys(), ...[...inDoubt.keys(), ...unchecked].map(({ index }) => index)])
    const lacking = this.wanted.length > 0 ? this.wanted.filter((index) => !possible.has(index)).length : Infinity
    const might = reader.set.mightGain(Math.min(lacking, reader.set.layout.k - possible.size), inDoubt.size)
    if (might) for (const [{ source }, failure] of inDoubt) reader.noteFailure(source, failure)
    return might || reader.isReplaced
  }

  shortfall(): Error {
    const { reader, number } = this
    const { layout, missing } = reader.set
    const retryable = this.mightRecover()
    const damaged = [...new Set(this.damaged)].filter((index) => !this.good.has(index)).sort((a, b) => a - b)
    const span = `${reader.set.dataLengthOf(number)} bytes at offset ${number * layout.capacity} of ${setTitle(layout)}`
    const has =
      this.isDisputed && !this.label ? 'labels that disagree' : `${this.good.size} good chunks and needs ${layout.k}`
    const message = `${span} ${retryable ? 'cannot be read now' : 'are lost'}: stripe ${number} has ${has}`
    return reader.shortfall(message + faultLists(missing, damaged), retryable)
  }

  /** The label, if it agrees with the set's length. */
  private fitting(label: Label | undefined): Label | undefined {
    return label?.dataLength === this.reader.set.dataLengthOf(this.number) ? label : undefined
  }

  /** The opening label of a small file, which came whole when it was probed. */
  private probed({ probe }: ShardFile): Label | undefined {
    const label = this.number === 0 && probe.content && !probe.start ? probe.labels[0] : undefined
    return label && this.reader.set.layout.isSameSet(label.layout) ? label : undefined
  }

  private voteIn(bytes: Uint8Array): Label | undefined {
    const { layout } = this.reader.set
    if (this.parsed?.label && saysSame(bytes, this.parsed.bytes, layout)) return this.parsed.label
    this.parsed = { bytes, label: labelOf(bytes, layout, this.number) }
    return this.parsed.label
  }

  private hear(file: ShardFile, label: Label | undefined): void {
    if (!label) return
    this.first ??= label
    this.isDisputed ||= !isSameStripe(label, this.first)
    this.support = this.votes.set(file, label).size
  }

  /** The label of more than half of the shards that have been heard. Two copies of one shard are one voice. */
  private countVotes(): Label | undefined {
    const { set } = this.reader
    const claims: { label: Label; voters: Set<number> }[] = []
    for (const [{ index }, label] of this.votes) {
      const claim = claims.find((each) => isSameStripe(each.label, label))
      if (!claim?.voters.add(index)) claims.push({ label, voters: new Set([index]) })
    }
    const [{ label, voters }, ...rest] = claims.sort((a, b) => b.voters.size - a.voters.size)
    this.reader.isWary = true
    this.support = voters.size
    if (voters.size <= rest.reduce((sum, claim) => sum + claim.voters.size, 0)) return undefined
    // The length may have come from the false label. Any other shard size would have shown in the files.
    const length = set.isAssumed ? undefined : lengthFrom(label)
    if (length && set.layout.shardSize(length) === set.layout.shardSize(set.length)) set.length = length
    return label
  }
}
