import { borrow, giveBack } from '../basics/memory.js'
import type { Scope } from '../basics/scope.js'
import { mapLimited } from '../basics/tasks.js'
import type { RepairPlan } from '../codec/types.js'
import { checksum } from '../format/checksum.js'
import { recordOffset } from '../format/framing.js'
import { Flights } from './flights.js'
import type { Member } from './groups.js'
import type { OpenSet } from './open.js'
import { isFailure, type Reading } from './reading.js'
import { chunkLengthOf, stripeLabel, watchMember } from './records.js'
import type { CheckedRun } from './run-reader.js'
import { isLocal } from './runs.js'

const READS_PER_HELPER = 2

interface Piece {
  readonly shard: number
  readonly offset: number
  readonly into: Uint8Array
}

/** Rebuilds the chunks of one missing shard from the parts of the others that `planRepair` names. */
export class PartialReader {
  /** All full stripes share a plan, for as long as the same shards are there. */
  private readonly plans = new Map<string, RepairPlan>()

  constructor(
    private readonly set: OpenSet,
    private readonly reading: Reading,
    private readonly lost: number,
    private readonly seekCost: number | undefined,
  ) {}

  /** Where requests are dear, a plan must save bytes to make up for reading each stripe on its own. */
  get isWorthwhile(): boolean {
    const plan = this.planFor(0)?.plan
    return plan !== undefined && (isLocal(this.set) || plan.bytes < this.set.framing.params.dataShards * plan.shardSize)
  }

  /** Gives `undefined` if a helper fails or lags, or the result is not right. Whole chunks then tell why. */
  async rebuild(stripe: number): Promise<CheckedRun | undefined> {
    const { set, lost } = this
    const { plan, helpers } = this.planFor(stripe) ?? {}
    if (!plan || !helpers) return undefined
    const { labelSize } = set.framing
    const start = recordOffset(set.framing, stripe)
    const memory = borrow(labelSize + plan.bytes)
    let used = 0
    const pieceAt = (shard: number, offset: number, length: number): Piece => {
      used += length
      return { shard, offset, into: memory.subarray(used - length, used) }
    }
    const labelPiece = pieceAt(plan.reads[0]?.shard ?? [...helpers.keys()][0], start, labelSize)
    const pieces = plan.reads.map(({ shard, offset, length }) => pieceAt(shard, start + labelSize + offset, length))
    if (!(await this.fetch([labelPiece, ...pieces], helpers))) return undefined
    const label = stripeLabel(set, labelPiece.into, stripe)
    const chunk = set.codec.repair(
      plan,
      pieces.map(({ into }) => into),
    )
    giveBack(memory)
    return label?.checksums[lost] === checksum(chunk) ? { stripes: [{ label, chunks: [chunk] }] } : undefined
  }

  private planFor(stripe: number): { plan: RepairPlan; helpers: Map<number, Member> } | undefined {
    const { framing, codec, roster } = this.set
    const shardSize = chunkLengthOf(this.set, stripe)
    const end = recordOffset(framing, stripe) + framing.labelSize + shardSize
    const reaching = roster.ranked(this.reading).preferred.filter(({ size }) => size >= end)
    const helpers = new Map(reaching.map((member) => [member.index, member]))
    if (helpers.has(this.lost) || helpers.size < framing.params.dataShards) return undefined
    const costs = reaching.flatMap(({ source }) => source.seekCost ?? [])
    const seekCost = this.seekCost ?? (costs.length > 0 ? Math.max(...costs) : undefined)
    const available = [...helpers.keys()]
    const key = `${shardSize} ${seekCost} ${available}`
    const plan = this.plans.get(key) ?? codec.planRepair(this.lost, { shardSize, available, seekCost })
    this.plans.set(key, plan)
    return { plan, helpers }
  }

  private async fetch(pieces: readonly Piece[], helpers: ReadonlyMap<number, Member>): Promise<boolean> {
    const flights = new Flights<undefined>(this.set, this.reading.scope)
    const shares = new Map<number, Piece[]>()
    for (const piece of pieces) if (!shares.get(piece.shard)?.push(piece)) shares.set(piece.shard, [piece])
    let isWhole = true
    const start = performance.now()
    for (const [shard, share] of shares) {
      const member = helpers.get(shard) as Member
      // Many small reads take longer than their bytes suggest, so each counts as a chunk.
      const bytes = share.length * this.set.framing.chunkSize
      const land = (isRead: boolean): boolean => {
        isWhole &&= isRead
        return isRead
      }
      flights.launch(
        { member, cargo: undefined, bytes, start },
        (scope) => this.readShare(member, share, bytes, scope),
        land,
      )
    }
    try {
      while (isWhole && flights.underWay.size > 0) {
        if (await flights.next(flights.deadline())) continue
        const overdue = flights.overdue()
        isWhole = helpers.size - overdue.length < this.set.framing.params.dataShards
        if (isWhole) await flights.next()
        else for (const flight of overdue) flight.isRaced = true
      }
      return isWhole
    } finally {
      flights.end()
    }
  }

  private async readShare(member: Member, share: readonly Piece[], bytes: number, scope: Scope): Promise<boolean> {
    const read = ({ into, offset }: Piece): ReturnType<Reading['read']> =>
      this.reading.read(member.source, into, offset, scope)
    const results = await watchMember(
      this.set,
      member,
      bytes,
      () => mapLimited(share, READS_PER_HELPER, read),
      (all) => all.find(isFailure),
    )
    return results.every((result, i) => result === share[i].into)
  }
}
