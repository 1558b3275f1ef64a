import { checksum } from '../format/checksum.js'
import type { StripeLabel } from '../format/label.js'
import {
  chunkLengthFor,
  dataLengthOf,
  recordLength,
  recordOffset,
  shardCount,
  stripeCapacity,
} from '../format/layout.js'
import { ArrayCodeError } from '../options/errors.js'
import { type Member, missingFrom } from './discover.js'
import { faultLists } from './messages.js'
import { type OpenSet, setTitle, skippedLines } from './open.js'
import { labelOf } from './probe.js'
import type { Reading } from './reading.js'
import { pipelineDepth, upTo } from './tasks.js'

/** A record as it was read, not yet checked. The parts that could not be read in full are short. */
export interface RawRecord {
  readonly member: Member
  readonly failed: boolean
  readonly labels: readonly [Uint8Array, Uint8Array]
  readonly chunk: Uint8Array
}

export interface CheckedStripe {
  readonly label: StripeLabel
  /** The chunks asked for, in that order. They are valid until the reader is used again. */
  readonly chunks: readonly Uint8Array[]
}

/** Reads one stripe at a time, into buffers that it uses again. */
export class StripeReader {
  protected readonly set: OpenSet
  protected readonly reading: Reading
  private readonly buffers: Uint8Array[] = []

  constructor(set: OpenSet, reading: Reading) {
    this.set = set
    this.reading = reading
  }

  chunkLength(stripe: number): number {
    const { layout, length } = this.set
    return chunkLengthFor(layout, dataLengthOf(layout, length, stripe))
  }

  /** Reads into buffer number `slot`, which grows only as far as the source really has bytes. */
  async readRecord(member: Member, stripe: number, slot: number): Promise<RawRecord> {
    const { layout } = this.set
    const chunkLength = this.chunkLength(stripe)
    const offset = recordOffset(layout, stripe)
    const length = Math.max(0, Math.min(recordLength(layout, chunkLength), member.size - offset))
    if (!this.buffers[slot] || this.buffers[slot].length < length) this.buffers[slot] = new Uint8Array(length)
    const filled = await this.reading.read(member.source, this.buffers[slot].subarray(0, length), offset)
    const bytes = filled ?? new Uint8Array(0)
    const chunkEnd = layout.labelSize + chunkLength
    return {
      member,
      failed: !filled,
      labels: [bytes.subarray(0, layout.labelSize), bytes.subarray(chunkEnd)],
      chunk: bytes.subarray(layout.labelSize, chunkEnd),
    }
  }

  /** Whether a label of this set and stripe agrees with the set's length. */
  protected fits(label: StripeLabel | undefined): label is StripeLabel {
    return label !== undefined && label.dataLength === dataLengthOf(this.set.layout, this.set.length, label.stripe)
  }

  /** The first good label in these records. */
  findLabel(records: readonly Pick<RawRecord, 'labels'>[], stripe: number): StripeLabel | undefined {
    for (const bytes of records.flatMap((record) => record.labels)) {
      const label = labelOf(bytes, this.set.layout, stripe)
      if (this.fits(label)) return label
    }
    return undefined
  }

  protected liveMembers(): Member[] {
    return this.set.members.filter(({ source }) => this.reading.isLive(source))
  }

  /** The chunks in `wanted`, checked. Other shards are read only if one of those has to be rebuilt. */
  async read(stripe: number, wanted: readonly number[]): Promise<CheckedStripe> {
    const { params } = this.set.layout
    const good: (Uint8Array | null)[] = upTo(shardCount(params)).map(() => null)
    const unread = new Set(this.liveMembers())
    let unchecked: RawRecord[] = []
    let label: StripeLabel | undefined

    for (let batch = this.nextBatch(unread, good, wanted); batch.length > 0; ) {
      // The buffer of a shard is about to be filled from another copy of it.
      unchecked = unchecked.filter(({ member }) => !batch.some(({ index }) => index === member.index))
      unchecked.push(...(await Promise.all(batch.map((member) => this.readRecord(member, stripe, member.index)))))
      label ??= this.findLabel(unchecked, stripe)
      if (label) {
        for (const { member, chunk } of unchecked.splice(0)) {
          if (this.matches(label, member.index, chunk)) good[member.index] = chunk
          else this.reading.damaged.add(member.index)
        }
        const isEnough = wanted.every((index) => good[index]) || good.filter(Boolean).length >= params.dataShards
        if (isEnough) return { label, chunks: this.complete(label, good, wanted) }
      }
      batch = this.nextBatch(unread, good, wanted)
    }
    throw this.tooFewChunks(stripe, good)
  }

  protected matches(label: StripeLabel, index: number, chunk: Uint8Array): boolean {
    return chunk.length === this.chunkLength(label.stripe) && checksum(chunk) === label.checksums[index]
  }

  /** Takes from `unread` the fewest members that could be enough, one for each index. */
  private nextBatch(unread: Set<Member>, good: readonly (Uint8Array | null)[], wanted: readonly number[]): Member[] {
    const byIndex = new Map<number, Member>()
    for (const member of unread)
      if (!good[member.index] && !byIndex.has(member.index)) byIndex.set(member.index, member)
    const lacking = wanted.filter((index) => !good[index])
    const batch = lacking.every((index) => byIndex.has(index))
      ? lacking.map((index) => byIndex.get(index) as Member)
      : [...byIndex.values()].slice(0, this.set.layout.params.dataShards - good.filter(Boolean).length)
    for (const member of batch) unread.delete(member)
    return batch
  }

  private complete(label: StripeLabel, good: (Uint8Array | null)[], wanted: readonly number[]): Uint8Array[] {
    const only = wanted.filter((index) => !good[index])
    const chunks = (only.length > 0 ? this.set.codec.reconstruct(good, { only }) : good) as Uint8Array[]
    for (const index of only) {
      if (this.matches(label, index, chunks[index])) continue
      const place = `shard ${index} of ${setTitle(label.layout)}, rebuilt in stripe ${label.stripe},`
      throw new ArrayCodeError('ERR_CORRUPT', `${place} does not match its checksum: the set was written wrongly`)
    }
    return wanted.map((index) => chunks[index])
  }

  private tooFewChunks(stripe: number, good: readonly (Uint8Array | null)[]): ArrayCodeError {
    const { layout, length, members, skipped } = this.set
    const start = stripe * stripeCapacity(layout)
    const missing = missingFrom(this.set)
    const damaged = upTo(good.length).filter((index) => !good[index] && !missing.includes(index))
    const failures = members.flatMap(({ source }) => {
      const reason = this.reading.errors.get(source)
      return reason === undefined ? [] : [{ source: source.name, reason }]
    })
    const what = `${dataLengthOf(layout, length, stripe)} bytes at offset ${start} of ${setTitle(layout)} are lost`
    const why = `stripe ${stripe} has ${good.filter(Boolean).length} good chunks and needs ${layout.params.dataShards}`
    const message = `${what}: ${why}${faultLists(missing, damaged)}${skippedLines([...failures, ...skipped])}`
    return new ArrayCodeError('ERR_TOO_FEW_SHARDS', message)
  }
}

/** One reader for each stripe that may be under way. */
export const stripeReaders = (set: OpenSet, reading: Reading): StripeReader[] =>
  upTo(pipelineDepth(set.layout)).map(() => new StripeReader(set, reading))
