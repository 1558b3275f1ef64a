import type { ArrayCodeError } from '../../../core/options/errors.js'
import { checksum } from '../../format/checksum.js'
import type { StripeLabel } from '../../format/label.js'
import { dataLengthOf, stripeCapacity } from '../../format/layout.js'
import { type Failure, mayPass } from '../../stores/failure.js'
import { type Member, missingFrom } from '../discover/grouping.js'
import type { OpenSet } from '../discover/open.js'
import { olderVersionHint } from '../discover/versions.js'
import type { Reading } from '../read-context.js'
import { faultLists, setTitle, tooFewShards } from '../reports.js'
import { labelIn, mayHaveMoved, movedRecords, type StoredRecord } from './records.js'

/** A record, and the checksum of its chunk. */
export interface Finding extends StoredRecord {
  readonly member: Member
  readonly sum?: bigint
}

/** What has been found of one stripe. It alone decides which chunks are good, and whether the stripe is lost. */
export class Tally {
  label: StripeLabel | undefined
  /** By index. */
  readonly good = new Map<number, Finding>()
  /** What each member has at the record's own place. */
  readonly inPlace = new Map<Member, Finding>()
  /** The good chunks that lie elsewhere. */
  readonly moved = new Map<Member, Finding>()
  private readonly findings: Finding[] = []

  constructor(
    private readonly set: OpenSet,
    private readonly reading: Reading,
    readonly stripe: number,
  ) {}

  get isRecoverable(): boolean {
    return this.good.size >= this.set.framing.params.dataShards
  }

  isGood({ member, sum }: Finding): boolean {
    return this.label !== undefined && sum === this.label.checksums[member.index]
  }

  /** Gives whether the chunk is known to be good. */
  add(member: Member, record: StoredRecord): boolean {
    const found = this.note(member, record)
    this.inPlace.set(member, found)
    return this.isGood(found)
  }

  /** The members whose chunks are bad where they belong, and might be good elsewhere. */
  suspects(): Finding[] {
    const isSuspect = (found: Finding): boolean => !this.isGood(found) && mayHaveMoved(this.set, found, this.stripe)
    return [...this.inPlace.values()].filter((found) => !this.moved.has(found.member) && isSuspect(found))
  }

  async searchElsewhere(member: Member): Promise<void> {
    for await (const record of movedRecords(this.set, this.reading, member, this.stripe)) {
      const found = this.note(member, record)
      if (!this.isGood(found)) continue
      this.moved.set(member, found)
      return
    }
  }

  /** The shards that were read here and found wrong, whether or not the chunk turned up elsewhere. */
  damaged(): number[] {
    const isWrong = (found: Finding): boolean => !this.isGood(found) && !this.reading.givenUp.has(found.member.source)
    return [...this.inPlace.values()].filter(isWrong).map(({ member }) => member.index)
  }

  /** For a stripe that is short: whether unavailable sources might make up k chunks, or all of `wanted`. */
  mightRecover(wanted?: readonly number[]): boolean {
    const { roster, framing } = this.set
    const doubts = new Map<Member, Failure>()
    for (const member of roster.members) {
      const failure = this.reading.givenUp.get(member.source)
      if (failure && mayPass(failure) && !this.inPlace.has(member)) doubts.set(member, failure)
    }
    for (const { member, failure, chunk } of this.findings) {
      if (failure && mayPass(failure) && !(chunk && this.label)) doubts.set(member, failure)
    }
    const unheard = roster.unheardShards()
    if (doubts.size + unheard === 0) return false
    // Without a label, any chunk that was read may yet prove good.
    const hopeful = this.label ? [] : this.findings.filter(({ chunk }) => chunk).map(({ member }) => member)
    const possible = new Set([...this.good.keys(), ...[...doubts.keys(), ...hopeful].map(({ index }) => index)])
    const lacking = wanted?.filter((index) => !possible.has(index)).length ?? Number.POSITIVE_INFINITY
    if (Math.min(lacking, framing.params.dataShards - possible.size) > unheard) return false
    for (const [{ source }, failure] of doubts) this.reading.blamed.set(source, failure)
    return true
  }

  shortfall(wanted: readonly number[]): ArrayCodeError {
    const { framing, length, roster } = this.set
    const { stripe } = this
    const retryable = this.mightRecover(wanted)
    const damaged = [...new Set(this.damaged())].filter((index) => !this.good.has(index)).sort((a, b) => a - b)
    const span = `${dataLengthOf(framing, length, stripe)} bytes at offset ${stripe * stripeCapacity(framing)}`
    const what = `${span} of ${setTitle(framing)} ${retryable ? 'cannot be read now' : 'are lost'}`
    const why = `stripe ${stripe} has ${this.good.size} good chunks and needs ${framing.params.dataShards}`
    return tooFewShards(
      `${what}: ${why}${faultLists(missingFrom(roster), damaged)}${olderVersionHint(roster)}`,
      roster.skipped(this.reading),
      retryable,
    )
  }

  private note(member: Member, record: StoredRecord): Finding {
    const { offset, labels, chunk, failure } = record
    const found = { offset, labels, chunk, failure, member, sum: chunk && checksum(chunk) }
    this.findings.push(found)
    // Any shard's label will do, and vouches for the chunks that came before it too.
    const unjudged = this.label ? [found] : this.findings
    this.label ??= labelIn(this.set, record, this.stripe)
    for (const each of unjudged) if (this.isGood(each)) this.good.set(each.member.index, each)
    return found
  }
}
