// Rebuilds whole shard files: one shard from parts of the others where that reads less, and otherwise from k chunks.

import { now } from '../../../core/base/basics/clock.js'
import { range } from '../../../core/base/basics/numbers.js'
import type { RepairPlan } from '../../../core/internal.js'
import { borrow, giveBack } from '../../basics/memory.js'
import { totalLength } from '../../basics/parts.js'
import type { Scope } from '../../basics/scope.js'
import { inOrder, mapLimited } from '../../basics/tasks.js'
import { checksum } from '../../format/checksum.js'
import { recordOffset, stripeCapacity, stripeCount } from '../../format/layout.js'
import type { Failure } from '../../stores/failure.js'
import type { Source } from '../../stores/types.js'
import type { ShardFile } from '../discover/grouping.js'
import { type OpenSet, requireEnoughShards } from '../discover/open.js'
import { HedgedReads } from '../hedging.js'
import { chunkLengthOf, isLocal, stripeLabel } from '../read/records.js'
import { type CheckedBatch, readBatches, readStripe, type StripeRequest, stripesOf } from '../read/stripe-reader.js'
import { isFailure, type ReadContext } from '../read-context.js'
import { watchRead } from '../source-state.js'
import { pipelineDepth } from '../stripe-pool.js'
import type { RebuildOptions } from '../types.js'
import type { Outputs } from '../write/outputs.js'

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
    return label?.checksums[lost] === checksum(chunk) ? { stripes: [{ label, chunks: [chunk] }] } : undefined
  }

  private planFor(stripe: number): { plan: RepairPlan; helpers: Map<number, ShardFile> } | undefined {
    const { layout, codec, sources } = this.set
    const shardSize = chunkLengthOf(this.set, stripe)
    const end = recordOffset(layout, stripe) + layout.labelSize + shardSize
    const reaching = sources.ranked(this.context).preferred.filter(({ size }) => size >= end)
    const helpers = new Map(reaching.map((file) => [file.index, file]))
    if (helpers.has(this.lost) || helpers.size < layout.params.dataShards) return undefined
    const costs = reaching.flatMap(({ source }) => source.seekCost ?? [])
    const seekCost = this.seekCost ?? (costs.length > 0 ? Math.max(...costs) : undefined)
    const available = [...helpers.keys()]
    const key = `${shardSize} ${seekCost} ${available}`
    const plan = this.plans.get(key) ?? codec.planRepair(this.lost, { shardSize, available, seekCost })
    this.plans.set(key, plan)
    return { plan, helpers }
  }

  private async fetch(pieces: readonly Piece[], helpers: ReadonlyMap<number, ShardFile>): Promise<boolean> {
    const reads = new HedgedReads<undefined>(this.set, this.context.scope)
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
      reads.start(
        { file, purpose: undefined, bytes, start },
        (scope) => this.readShare(file, share, bytes, scope),
        onResult,
      )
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

  private async readShare(file: ShardFile, share: readonly Piece[], bytes: number, scope: Scope): Promise<boolean> {
    const { source } = file
    const results = await watchRead(
      file,
      this.set.sources.changes,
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
    const result = await this.context.read(source, into, start, scope)
    if (isFailure(result)) return result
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
  for await (const { label, chunks } of stripesOf(rebuiltBatches(set, context, wanted, seekCost))) {
    await outputs.writeRecords(label, (index) => chunks[wanted.indexOf(index)])
    onProgress?.({
      phase: 'repair',
      done: label.stripe * stripeCapacity(set.layout) + label.dataLength,
      total: set.length,
    })
  }
  await outputs.each(({ output }) => output.finish())
}
