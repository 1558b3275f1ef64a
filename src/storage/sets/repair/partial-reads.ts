import { borrow, giveBack } from '../../../core/basics/memory.js'
import { totalLength } from '../../../core/basics/parts.js'
import type { Scope } from '../../../core/basics/scope.js'
import { mapLimited } from '../../../core/basics/tasks.js'
import type { RepairPlan } from '../../../core/codec/types.js'
import { checksum } from '../../format/checksum.js'
import { recordOffset } from '../../format/layout.js'
import type { Failure } from '../../stores/failure.js'
import type { Source } from '../../stores/types.js'
import type { Member } from '../discover/grouping.js'
import type { OpenSet } from '../discover/open.js'
import { Flights } from '../hedging.js'
import { isLocal } from '../read/batches.js'
import { chunkLengthOf, stripeLabel, watchMember } from '../read/records.js'
import type { CheckedRun } from '../read/stripe-reader.js'
import { isFailure, type Reading } from '../read-context.js'

const READS_PER_HELPER = 2

interface Piece {
  readonly shard: number
  readonly offset: number
  readonly into: Uint8Array
}

const endOf = ({ offset, into }: Piece): number => offset + into.length

/** Groups pieces, which are in order, that lie no more than `gap` apart. */
function neighbours(pieces: readonly Piece[], gap: number = -1): Piece[][] {
  const groups: Piece[][] = []
  pieces.forEach((piece, i) => {
    if (i > 0 && piece.offset - endOf(pieces[i - 1]) <= gap) groups[groups.length - 1].push(piece)
    else groups.push([piece])
  })
  return groups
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
    const { source } = member
    const results = await watchMember(
      this.set,
      member,
      bytes,
      () =>
        mapLimited(neighbours(share, source.pageSize), READS_PER_HELPER, (pieces) =>
          this.readTogether(source, pieces, scope),
        ),
      (all) => all.find((result) => typeof result === 'object'),
    )
    return results.every((result) => result === true)
  }

  /** Gives whether all were read in full. */
  private async readTogether(source: Source, pieces: readonly Piece[], scope: Scope): Promise<boolean | Failure> {
    const [{ offset: start, into: only }] = pieces
    const into = pieces.length === 1 ? only : borrow(endOf(pieces[pieces.length - 1]) - start)
    const result = await this.reading.read(source, into, start, scope)
    if (isFailure(result)) return result
    if (result !== into || into === only) return result === into
    for (const piece of pieces) piece.into.set(into.subarray(piece.offset - start, endOf(piece) - start))
    this.reading.bytesRead -= into.length - totalLength(pieces.map((piece) => piece.into))
    giveBack(into)
    return true
  }
}
