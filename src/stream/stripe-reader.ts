import { range } from '../basics/numbers.js'
import type { Stripe } from '../codec/types.js'
import { checksum } from '../format/checksum.js'
import { dataLengthOf, recordOffset, shardCount, stripeCapacity } from '../format/framing.js'
import type { StripeLabel } from '../format/label.js'
import { ArrayCodeError } from '../options/errors.js'
import { type Member, missingFrom } from './discover.js'
import { faultLists } from './messages.js'
import { chunkLengthOf, type OpenSet, setTitle, skippedLines, stripeLabel } from './open.js'
import type { Reading } from './reading.js'
import { inBackground } from './tasks.js'

export interface CheckedStripe {
  readonly label: StripeLabel
  /** The chunks asked for, in that order. They are valid until the reader is used again. */
  readonly chunks: readonly Uint8Array[]
}

/** Reads one stripe at a time, straight into the memory in which the codec rebuilds. */
export class StripeReader {
  protected readonly set: OpenSet
  protected readonly reading: Reading
  // Never freed by hand: after a failure, a read into it may still be under way.
  private memory: Stripe | undefined

  constructor(set: OpenSet, reading: Reading) {
    this.set = set
    this.reading = reading
  }

  /** The chunks in `wanted`, checked. Other shards are read only if one of those has to be rebuilt. */
  async read(stripe: number, wanted: readonly number[]): Promise<CheckedStripe> {
    const { framing, codec } = this.set
    const chunkLength = chunkLengthOf(this.set, stripe)
    if (this.memory?.shards[0].length !== chunkLength) this.memory = codec.allocate(chunkLength)
    const { memory } = this
    const unread = new Set(this.liveMembers())
    const good = new Set<number>()
    const labelSearch = inBackground(this.findLabel(stripe, wanted[0]))

    const tryChunk = async ({ source, index }: Member): Promise<void> => {
      const chunk = await this.reading.read(source, memory.shards[index], this.chunkOffset(stripe))
      const label = await labelSearch
      if (label && chunk?.length === chunkLength && checksum(chunk) === label.checksums[index]) good.add(index)
      else this.reading.damaged.add(index)
    }
    while (good.size < framing.params.dataShards && !wanted.every((index) => good.has(index))) {
      const batch = this.nextBatch(unread, good, wanted)
      if (batch.length === 0) throw this.tooFewChunks(stripe, good)
      await Promise.all(batch.map(tryChunk))
    }

    // No chunk is good without a label.
    const label = (await labelSearch) as StripeLabel
    this.rebuildRest(memory, label, good, wanted)
    return { label, chunks: wanted.map((index) => memory.shards[index]) }
  }

  protected chunkOffset(stripe: number): number {
    return recordOffset(this.set.framing, stripe) + this.set.framing.labelSize
  }

  protected liveMembers(): Member[] {
    return this.set.members.filter(({ source }) => this.reading.isLive(source))
  }

  /** Any shard's label will do. Starting with one that is being read anyway spares the others. */
  protected async findLabel(stripe: number, preferred: number): Promise<StripeLabel | undefined> {
    const { labelSize } = this.set.framing
    const chunkOffset = this.chunkOffset(stripe)
    const members = this.liveMembers().sort((a, b) => Number(b.index === preferred) - Number(a.index === preferred))
    for (const { source } of members) {
      for (const offset of [chunkOffset - labelSize, chunkOffset + chunkLengthOf(this.set, stripe)]) {
        const bytes = await this.reading.read(source, new Uint8Array(labelSize), offset)
        const label = bytes && stripeLabel(this.set, bytes, stripe)
        if (label) return label
      }
    }
    return undefined
  }

  /** Takes from `unread` the fewest members that could be enough, one for each index. */
  private nextBatch(unread: Set<Member>, good: ReadonlySet<number>, wanted: readonly number[]): Member[] {
    const byIndex = new Map<number, Member>()
    for (const member of unread) {
      if (!good.has(member.index) && !byIndex.has(member.index)) byIndex.set(member.index, member)
    }
    const lacking = wanted.filter((index) => !good.has(index))
    const batch = lacking.every((index) => byIndex.has(index))
      ? lacking.map((index) => byIndex.get(index) as Member)
      : [...byIndex.values()].slice(0, this.set.framing.params.dataShards - good.size)
    for (const member of batch) unread.delete(member)
    return batch
  }

  private rebuildRest(memory: Stripe, label: StripeLabel, good: ReadonlySet<number>, wanted: readonly number[]): void {
    const lacking = wanted.filter((index) => !good.has(index))
    if (lacking.length === 0) return
    memory.reconstruct(
      range(memory.shards.length).filter((index) => !good.has(index)),
      { only: lacking },
    )
    const wrong = lacking.find((index) => checksum(memory.shards[index]) !== label.checksums[index])
    if (wrong === undefined) return
    const place = `shard ${wrong} of ${setTitle(label.framing)}, rebuilt in stripe ${label.stripe},`
    throw new ArrayCodeError('ERR_CORRUPT', `${place} does not match its checksum: the set was written wrongly`)
  }

  private tooFewChunks(stripe: number, good: ReadonlySet<number>): ArrayCodeError {
    const { framing, length, members, skipped } = this.set
    const start = stripe * stripeCapacity(framing)
    const missing = missingFrom(this.set)
    const damaged = range(shardCount(framing.params)).filter((index) => !good.has(index) && !missing.includes(index))
    const failures = members.flatMap(({ source }) => {
      const reason = this.reading.errors.get(source)
      return reason === undefined ? [] : [{ source: source.name, reason }]
    })
    const what = `${dataLengthOf(framing, length, stripe)} bytes at offset ${start} of ${setTitle(framing)} are lost`
    const why = `stripe ${stripe} has ${good.size} good chunks and needs ${framing.params.dataShards}`
    const message = `${what}: ${why}${faultLists(missing, damaged)}${skippedLines([...failures, ...skipped])}`
    return new ArrayCodeError('ERR_TOO_FEW_SHARDS', message)
  }
}
