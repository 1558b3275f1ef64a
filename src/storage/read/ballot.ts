// What the labels of one stripe say. Each vouches for every chunk, so one that is false must not get the last word.

import type { ShardFile } from '../find/groups.js'
import { isSameStripe, labelOf, type StripeLabel, saysSame } from '../format/label.js'
import { type SetLayout, shardCount } from '../format/layout.js'

interface Claim {
  readonly label: StripeLabel
  /** As some shard has it, since to compare bytes is much quicker than to parse them. */
  bytes?: Uint8Array
}

export class Ballot {
  /** What most of the shards that have been heard say. If no more than half agree, there is none. */
  winner: StripeLabel | undefined
  private readonly claims: Claim[] = []
  private readonly votes = new Map<ShardFile, Claim>()
  private support = 0

  constructor(
    private readonly layout: SetLayout,
    private readonly stripe: number,
  ) {}

  get isDisputed(): boolean {
    return this.claims.length > 1
  }

  /** Whether no shard that is yet to be heard could change the outcome. */
  get isCertain(): boolean {
    return 2 * this.support > shardCount(this.layout.params)
  }

  /** For a label that was seen when the set was opened. */
  hear(file: ShardFile, label: StripeLabel, bytes?: Uint8Array): void {
    const claim = this.claims.find((each) => isSameStripe(each.label, label)) ?? { label }
    if (!this.claims.includes(claim)) this.claims.push(claim)
    claim.bytes ??= bytes
    this.vote(file, claim)
  }

  /** For the bytes on either side of a chunk. */
  read(file: ShardFile, labels: readonly Uint8Array[]): void {
    const { layout, stripe } = this
    for (const bytes of labels) {
      const known = this.claims.find((claim) => claim.bytes && saysSame(bytes, claim.bytes, shardCount(layout.params)))
      const label = known ? undefined : labelOf(bytes, layout, stripe)
      if (known) this.vote(file, known)
      else if (label) this.hear(file, label, bytes)
      if (known || label) break
    }
  }

  private vote(file: ShardFile, claim: Claim): void {
    this.votes.set(file, claim)
    if (!this.isDisputed) {
      this.winner = claim.label
      this.support = this.votes.size
      return
    }
    // Two copies of one shard are one voice.
    const supportOf = (each: Claim): number =>
      new Set([...this.votes].flatMap(([{ index }, vote]) => (vote === each ? index : []))).size
    const counts = this.claims.map(supportOf)
    this.support = Math.max(...counts)
    const hasMajority = 2 * this.support > counts.reduce((sum, count) => sum + count)
    this.winner = hasMajority ? this.claims[counts.indexOf(this.support)].label : undefined
  }
}
