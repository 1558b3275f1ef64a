// Rebuilds whole shard files: one shard from parts of the others where that reads less, and otherwise from k chunks.

import pMap from 'p-map'
import { now } from '../../core/base/basics/clock.js'
import { range } from '../../core/base/basics/numbers.js'
import type { RepairPlan } from '../../core/internal.js'
import type { ReadContext } from '../find/context.js'
import type { ShardFile } from '../find/groups.js'
import { type OpenSet, requireEnoughShards } from '../find/open.js'
import { isSameStripe } from '../format/label.js'
import { recordOffset, stripeCapacity, stripeCount } from '../format/layout.js'
import { xxh64 } from '../format/xxh64.js'
import { HedgedReads } from '../read/hedging.js'
import { chunkLengthOf, isLocal, stripeLabel } from '../read/records.js'
import { pipelineDepth } from '../read/stripe-pool.js'
import { type CheckedBatch, readBatches, readStripe, type StripeRequest, stripesOf } from '../read/stripe-reader.js'
import { borrow, giveBack } from '../runtime/memory.js'
import { totalLength } from '../runtime/parts.js'
import type { Scope } from '../runtime/scope.js'
import { inOrder } from '../runtime/tasks.js'
import type { Source } from '../stores/store.js'
import type { RebuildOptions } from '../types.js'
import type { Outputs } from '../write/outputs.js'

const READS_PER_HELPER = 2
/** A disk fetches this much at once in any case, so that a gap up to this long is not worth skipping. */
const PAGE_SIZE = 4096
/** A request to a store takes about as long as moving this many bytes does, and may cost money besides. */
const STORE_SEEK_COST = 256 * 2 ** 10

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
class PartialReader {
  /** All full stripes share a plan, for as long as the same shards are there. */
  private readonly plans = new Map<string, RepairPlan>()

  constructor(
    private readonly set: OpenSet,
    private readonly context: ReadContext,
    private readonly lost: number,
    private readonly seekCost: number | undefined,
  ) {}

  /** Where requests are dear, a plan must save bytes to make up for reading each stripe on its own. */
  get isWorthwhile(): boolean {
    const plan = this.planFor(0)?.plan
    return plan !== undefined && (isLocal(this.set) || plan.bytes < this.set.layout.params.dataShards * plan.shardSize)
  }

  /** Gives `undefined` if a helper fails or lags, or the result is not right. Whole chunks then tell why. */
  async rebuild(stripe: number): Promise<CheckedBatch | undefined> {
    const { set, lost } = this
    const { plan, helpers } = this.planFor(stripe) ?? {}
    if (!plan || !helpers) return undefined
    const { labelSize } = set.layout
    const start = recordOffset(set.layout, stripe)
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
    // One helper's label would be copied into the new shard, so none that has been seen may say otherwise.
    const agrees = ({ probe }: ShardFile): boolean =>
      probe.labels.every((seen) => seen.stripe !== stripe || !label || isSameStripe(seen, label))
    if (this.context.isWary || !set.sources.files.every(agrees)) return undefined
    return label?.checksums[lost] === xxh64(chunk) ? { stripes: [{ label, chunks: [chunk] }] } : undefined
  }

  private planFor(stripe: number): { plan: RepairPlan; helpers: Map<number, ShardFile> } | undefined {
    const { layout, codec, sources } = this.set
    const shardSize = chunkLengthOf(this.set, stripe)
    const end = recordOffset(layout, stripe) + layout.labelSize + shardSize
    const reaching = sources.ranked(this.context)[0].filter(({ probe }) => probe.size >= end)
    const helpers = new Map(reaching.map((file) => [file.index, file]))
    if (helpers.has(this.lost) || helpers.size < layout.params.dataShards) return undefined
    const seekCost =
      this.seekCost ?? (reaching.some(({ source }) => source.store && !source.isLocal) ? STORE_SEEK_COST : undefined)
    const available = [...helpers.keys()]
    const key = `${shardSize} ${seekCost} ${available}`
    const plan = this.plans.get(key) ?? codec.planRepair(this.lost, { shardSize, available, seekCost })
    this.plans.set(key, plan)
    return { plan, helpers }
  }

  private async fetch(pieces: readonly Piece[], helpers: ReadonlyMap<number, ShardFile>): Promise<boolean> {
    const reads = new HedgedReads<undefined>(this.set, this.context)
    const shares = new Map<number, Piece[]>()
    for (const piece of pieces) if (!shares.get(piece.shard)?.push(piece)) shares.set(piece.shard, [piece])
    let isWhole = true
    const start = now()
    for (const [shard, share] of shares) {
      const file = helpers.get(shard) as ShardFile
      // Many small reads take longer than their bytes suggest, so each counts as a chunk.
      const bytes = share.length * this.set.layout.chunkSize
      const onResult = (isRead: boolean): boolean => {
        isWhole &&= isRead
        return isRead
      }
      reads.start({ file, purpose: undefined, bytes, start }, (scope) => this.readShare(file, share, scope), onResult)
    }
    // Without the helpers that lag, the plan is void. It is given up only if whole chunks can be had from the others.
    const doWithout = (count: number): boolean => {
      const hasOthers = helpers.size - count >= this.set.layout.params.dataShards
      if (hasOthers) isWhole = false
      return hasOthers
    }
    try {
      while (isWhole && reads.underWay.size > 0) await reads.wait(doWithout)
      return isWhole
    } finally {
      reads.end()
    }
  }

  private async readShare({ source }: ShardFile, share: readonly Piece[], scope: Scope): Promise<boolean> {
    const groups = neighbours(share, source.store?.disk && PAGE_SIZE)
    return (
      await pMap(groups, (pieces) => this.readTogether(source, pieces, scope), { concurrency: READS_PER_HELPER })
    ).every(Boolean)
  }

  /** Gives whether all were read in full. */
  private async readTogether(source: Source, pieces: readonly Piece[], scope: Scope): Promise<boolean> {
    const [{ offset: start, into: only }] = pieces
    const into = pieces.length === 1 ? only : borrow(endOf(pieces[pieces.length - 1]) - start)
    const result = await this.context.read(source, into, start, scope)
    if (result !== into || into === only) return result === into
    for (const piece of pieces) piece.into.set(into.subarray(piece.offset - start, endOf(piece) - start))
    this.context.bytesRead -= into.length - totalLength(pieces.map((piece) => piece.into))
    giveBack(into)
    return true
  }
}

function rebuiltBatches(
  set: OpenSet,
  context: ReadContext,
  wanted: number[],
  seekCost: number | undefined,
): AsyncIterable<CheckedBatch> {
  const count = stripeCount(set.layout, set.length)
  const requestFor = (stripe: number): StripeRequest => ({ stripe, wanted })
  const partial = wanted.length === 1 ? new PartialReader(set, context, wanted[0], seekCost) : undefined
  if (!partial?.isWorthwhile) return readBatches(set, context, [0, count], requestFor, false)
  const rebuild = async (stripe: number): Promise<CheckedBatch> =>
    (await partial.rebuild(stripe)) ?? readStripe(set, context, requestFor(stripe))
  return inOrder(range(count), pipelineDepth(set.layout), rebuild)
}

/** Writes whole shard files to the outputs, and finishes them. Every chunk has matched its checksum before. */
export async function rebuildShards(
  set: OpenSet,
  context: ReadContext,
  outputs: Outputs,
  { seekCost, onProgress }: RebuildOptions,
): Promise<void> {
  context.scope.check()
  await requireEnoughShards(set, context)
  const wanted = [...new Set(outputs.live.map(({ index }) => index))]
  if (wanted.length === 0) return
  // A shard that is there is rebuilt because it is in doubt, so its own label is not enough to vouch for it.
  context.isWary ||= set.sources.files.some(({ index }) => wanted.includes(index))
  for await (const { label, chunks } of stripesOf(rebuiltBatches(set, context, wanted, seekCost))) {
    await outputs.writeRecords(label, (index) => chunks[wanted.indexOf(index)])
    onProgress?.({
      phase: 'repair',
      done: label.stripe * stripeCapacity(set.layout) + label.dataLength,
      total: set.length,
    })
  }
  await outputs.finish()
}
