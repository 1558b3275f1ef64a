// Finds the labels in one source: at its start, at its end, and further in if those are damaged or the records have moved.
import type { ArrayCodeError } from '../../core/internal.js'
import {
  isInPlace,
  type Label,
  labelOf,
  labelsIn,
  lengthFrom,
  MAGIC,
  MAX_LABEL_SIZE,
  readLabel,
} from '../format/label.js'
import type { Layout } from '../format/layout.js'
import { xxh64 } from '../format/xxh64.js'
import { borrow, giveBack } from '../runtime/memory.js'
import { Scope } from '../runtime/scope.js'
import { concernsWholeFile, type Failure, isTransient } from '../stores/failure.js'
import type { Source } from '../stores/source.js'
import { isFailure, ReadContext } from './context.js'

/** More would make opening a large set cost more than it saves a small one. */
const HEAD_BYTES = 2 ** 14
export const SCAN_STEP = 2 ** 20
const SAMPLED_STRIPES = 64

/** To allocate takes longer than to read a small file, so the contents of several share their memory. */
let slab = new Uint8Array(0)

function keep(bytes: Uint8Array): Uint8Array {
  if (slab.length < bytes.length) slab = new Uint8Array(16 * HEAD_BYTES)
  slab.set(bytes)
  const copy = slab.subarray(0, bytes.length)
  slab = slab.subarray(bytes.length)
  return copy
}

/** A file, and what has been learnt of it. */
export class Probe {
  /** While it is being asked. */
  isPending = false
  answeredAt = 0
  /** Those that lie where they belong. */
  labels: Label[] = []
  /** The others. They have moved, or are part of what the file stores. */
  displaced: Label[] = []
  /** The shard that it proved to be, although it has no label at its ends. */
  recognised?: Pick<Label, 'layout' | 'index'>
  /** Why a whole label in it was not accepted. */
  labelError?: ArrayCodeError
  /** Why some of it was not seen. */
  failure?: Failure = undefined
  isEndSeen = false
  /** The first few bytes of a file that does not start with a label. */
  start?: number[]
  /** All of a shard file that is tiny, or has one stripe that came with its first label. */
  content?: Uint8Array = undefined

  constructor(
    readonly source: Source,
    public size: number = 0,
  ) {}

  /** What it says that it is. */
  get label(): Label | undefined {
    return this.labels[0] ?? this.displaced[0]
  }

  get allLabels(): Label[] {
    return [...this.labels, ...this.displaced]
  }

  /** Whether it has bytes but no label that says what it is. */
  get isUnlabelled(): boolean {
    return this.size > 0 && this.labels.length === 0 && !this.labelError
  }

  get isUnreachable(): boolean {
    return this.labels.length === 0 && (this.isPending || isTransient(this.failure))
  }

  /** One read, which tells what a sound shard file is, and brings all of a small one. Others are searched at their ends. */
  async readStart(context: ReadContext, length: number = HEAD_BYTES): Promise<this> {
    const { source } = this
    const into = borrow(length)
    const answer = await context.attempt(source, 'size', length, () => source.start(into, context.scope))
    // What an earlier look has found no longer holds.
    if (this.answeredAt > 0) Object.assign(this, new Probe(source), { isPending: true, labelError: undefined })
    if (isFailure(answer)) return Object.assign(this, { failure: answer })
    this.size = answer.size
    context.bytesRead += answer.count
    const head = answer.count > 0 ? into.subarray(0, answer.count) : await this.peek(context, into, 0)
    const first = readLabel(head)
    const isSound = first?.stripe === 0
    if (isSound) this.labels.push(first)
    else this.noteLabels(head, 0)
    this.start = isSound || head.length === 0 ? undefined : [...head.subarray(0, MAGIC.length)]
    const isWhole = head.length === this.size
    const isSmall = this.size <= MAX_LABEL_SIZE || (isSound && lengthFrom(first) !== undefined)
    if (isWhole && isSmall && this.labels.length > 0 && !this.failure) this.content = keep(head)
    if (!this.failure) giveBack(into)
    this.isEndSeen = isWhole && !isSound
    if (!isSound) await this.readEnd(context)
    return this
  }

  /** Looks for labels at its end, unless that has been done. */
  async readEnd(context: ReadContext): Promise<void> {
    if (!this.isEndSeen) await this.search(context, Math.max(0, this.size - MAX_LABEL_SIZE), MAX_LABEL_SIZE)
    this.isEndSeen = true
  }

  async search(context: ReadContext, offset: number, length: number): Promise<void> {
    const into = borrow(length)
    this.noteLabels(this.content?.subarray(offset) ?? (await this.peek(context, into, offset)), offset)
    if (!this.failure) giveBack(into)
  }

  /** Reads the label that lies `within` bytes into a stripe's record. */
  async labelAt(context: ReadContext, layout: Layout, stripe: number, within = 0): Promise<Label | undefined> {
    const bytes = await this.peek(context, new Uint8Array(layout.labelSize), stripe * layout.recordSize + within)
    return labelOf(bytes, layout, stripe)
  }

  /** Finds which shard of a known set it is, if any, when its ends have no label. Reads little, as most are strays. */
  async recognise(context: ReadContext, known: Label): Promise<void> {
    const { layout, checksums } = known
    const records = Math.ceil(this.size / layout.recordSize)
    const firstLength = known.stripe === 0 ? layout.chunkLengthFor(known.dataLength) : layout.chunkSize
    for (let stripe = 0; stripe < records && !this.recognised; stripe += Math.ceil(records / SAMPLED_STRIPES)) {
      // The very first label has been tried, so in the first record its copy is.
      this.recognised = await this.labelAt(context, layout, stripe, stripe === 0 ? layout.labelSize + firstLength : 0)
    }
    if (this.recognised || records !== 1 || known.stripe !== 0) return
    // A shard of one record has no other labels, but its chunk gives it away, unless that is mere zeros.
    const chunk = await this.peek(context, new Uint8Array(Math.min(firstLength, this.size)), layout.labelSize)
    const sum = xxh64(chunk)
    const index = checksums.indexOf(sum)
    if (index >= 0 && index === checksums.lastIndexOf(sum) && chunk.some(Boolean)) this.recognised = { layout, index }
  }

  /** Reads what there is of a range. */
  private async peek(context: ReadContext, into: Uint8Array, offset: number): Promise<Uint8Array> {
    const present = into.subarray(0, Math.max(0, this.size - offset))
    const [bytes, failure] = await context.readAroundDamage(this.source, present, offset)
    // A transient failure is kept unless the whole file fails, since it shows that more labels may turn up later.
    if (failure && (!isTransient(this.failure) || concernsWholeFile(failure))) this.failure = failure
    return bytes
  }

  private noteLabels(bytes: Uint8Array, offset: number): void {
    for (const [at, label] of labelsIn(bytes, (error) => (this.labelError ??= error)))
      this[isInPlace(label, offset + at) ? 'labels' : 'displaced'].push(label)
  }
}

/** What a file is now, whatever a look has found. */
export const probeAfresh = (source: Source, scope: Scope = new Scope()): Promise<Probe> =>
  new Probe(source).readStart(new ReadContext(scope))

export const idIn = async (source: Source, scope?: Scope): Promise<string | undefined> =>
  (await probeAfresh(source, scope)).label?.layout.id
