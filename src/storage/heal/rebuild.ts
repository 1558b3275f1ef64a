// Rebuilds whole shard files: one shard from parts of the others where that reads less, and otherwise from k chunks.
import pMap from 'p-map'
import { now, type RepairPlan, range } from '../../core/internal.js'
import type { Reader } from '../find/reader.js'
import type { ShardFile } from '../find/survey.js'
import { isSameStripe, labelOf } from '../format/label.js'
import { xxh64 } from '../format/xxh64.js'
import type { BatchMemory } from '../read/batch-memory.js'
import { HedgedReads } from '../read/hedging.js'
import { type CheckedBatch, readBatch, stripesOf } from '../read/quorum.js'
import { inBatches, pipelineDepth } from '../read/records.js'
import { Stripe } from '../read/stripe.js'
import { borrow, giveBack } from '../runtime/memory.js'
import { totalLength } from '../runtime/parts.js'
import { inOrder, type Scope } from '../runtime/scope.js'
import type { Source } from '../stores/source.js'
import type { RebuildOptions } from '../types.js'
import type { Outputs } from '../write/outputs.js'

const READS_PER_HELPER = 2
/** A disk fetches this much at once in any case, so that a gap up to this long is not worth skipping. */
const PAGE_SIZE = 4096
/** A request to a store takes about as long as moving this many bytes does, and may cost money besides. */
const STORE_SEEK_COST = 256 * 2 ** 10

/** A part of a helper's file, and the room for it. */
interface Piece {
  readonly shard: number
  readonly offset: number
  readonly into: Uint8Array
}

const endOf = ({ offset, into }: Piece): number => offset + into.length

/** Reads one helper's pieces, those together that lie close. Gives whether all came in full. */
async function readPieces(reader: Reader, source: Source, pieces: Piece[], scope: Scope): Promise<boolean> {
  const runs: Piece[][] = []
  for (const [i, piece] of pieces.entries()) {
    if (i > 0 && source.store?.disk && piece.offset - endOf(pieces[i - 1]) <= PAGE_SIZE) runs.at(-1)?.push(piece)
    else runs.push([piece])
  }
  async function read(run: Piece[]): Promise<boolean> {
    const [{ offset, into: only }] = run
    if (run.length === 1) return (await reader.read(source, only, offset, scope)) === only
    const whole = borrow(endOf(run[run.length - 1]) - offset)
    if ((await reader.read(source, whole, offset, scope)) !== whole) return false
    for (const piece of run) piece.into.set(whole.subarray(piece.offset - offset, endOf(piece) - offset))
    reader.bytesRead -= whole.length - totalLength(run.map(({ into }) => into))
    giveBack(whole)
    return true
  }
  return (await pMap(runs, read, { concurrency: READS_PER_HELPER })).every(Boolean)
}

/** Rebuilds the chunks of one missing shard from the parts of the others that `planRepair` names. */
class PartialReader {
  /** All full stripes share a plan, for as long as the same shards are there. */
  private readonly plans = new Map<string, RepairPlan>()

  constructor(
    private readonly reader: Reader,
    private readonly lost: number,
    private readonly seekCost: number | undefined,
  ) {}

  /** Where requests are dear, a plan must save bytes to make up for reading each stripe on its own. */
  get isWorthwhile(): boolean {
    const { files, layout } = this.reader.set
    const plan = this.planFor(0)?.plan
    return !!plan && (files.every(({ source }) => source.isLocal) || plan.bytes < layout.k * plan.shardSize)
  }

  /** Gives `undefined` if a helper fails or lags, or the result is not right. Whole chunks then tell why. */
  async rebuild(stripe: number): Promise<CheckedBatch | undefined> {
    const { reader, lost } = this
    const { layout, codec, files } = reader.set
    const { plan, helpers } = this.planFor(stripe) ?? {}
    if (!plan || !helpers) return undefined
    const memory = borrow(layout.labelSize + plan.bytes)
    let used = 0
    const pieceAt = (shard: number, offset: number, length: number): Piece => {
      used += length
      return { shard, offset: stripe * layout.recordSize + offset, into: memory.subarray(used - length, used) }
    }
    const opening = pieceAt(plan.reads[0]?.shard ?? [...helpers.keys()][0], 0, layout.labelSize)
    const pieces = plan.reads.map(({ shard, offset, length }) => pieceAt(shard, layout.labelSize + offset, length))
    if (!(await this.fetch([opening, ...pieces], helpers))) return undefined
    const label = labelOf(opening.into, layout, stripe)
    const parts = pieces.map(({ into }) => into)
    const chunk = codec.repair(plan, parts)
    if (label?.dataLength !== reader.set.dataLengthOf(stripe) || label.checksums[lost] !== xxh64(chunk))
      return undefined
    // One helper's label would be copied into the new shard, so none that has been seen may say otherwise.
    const isDisputed = files.some(({ probe }) =>
      probe.labels.some((seen) => seen.stripe === stripe && !isSameStripe(seen, label)),
    )
    return reader.isWary || isDisputed
      ? undefined
      : { stripes: [{ label, chunks: [chunk] }], memory: { release: () => giveBack(memory) } }
  }

  private planFor(stripe: number): { plan: RepairPlan; helpers: Map<number, ShardFile> } | undefined {
    const { set } = this.reader
    const shardSize = set.chunkLengthOf(stripe)
    const end = stripe * set.layout.recordSize + set.layout.labelSize + shardSize
    const reaching = this.reader.ranked()[0].filter(({ probe }) => probe.size >= end)
    const helpers = new Map(reaching.map((file) => [file.index, file]))
    if (helpers.has(this.lost) || helpers.size < set.layout.k) return undefined
    const isRemote = reaching.some(({ source }) => source.store && !source.isLocal)
    const options = {
      shardSize,
      available: [...helpers.keys()],
      seekCost: this.seekCost ?? (isRemote ? STORE_SEEK_COST : undefined),
    }
    const key = JSON.stringify(options)
    if (!this.plans.has(key)) this.plans.set(key, set.codec.planRepair(this.lost, options))
    return { plan: this.plans.get(key) as RepairPlan, helpers }
  }

  private async fetch(pieces: readonly Piece[], helpers: ReadonlyMap<number, ShardFile>): Promise<boolean> {
    const { reader } = this
    const { k, chunkSize } = reader.set.layout
    const reads = new HedgedReads<undefined>(reader)
    const start = now()
    let isWhole = true
    for (const [shard, file] of helpers) {
      const own = pieces.filter((piece) => piece.shard === shard)
      if (own.length === 0) continue
      const work = readPieces(reader, file.source, own, reads.scope).then((isRead) => (isWhole &&= isRead))
      // Many small reads take longer than their bytes suggest, so each counts as a chunk.
      reads.add({ file, purpose: undefined, bytes: own.length * chunkSize, start }, work)
    }
    // Without the helpers that lag, the plan is void. It is given up only if whole chunks can be had from the others.
    const doWithout = (count: number): boolean => {
      isWhole &&= helpers.size - count < k
      return !isWhole
    }
    try {
      while (isWhole && reads.underWay.size > 0) await reads.wait(doWithout)
      return isWhole
    } finally {
      reads.end()
    }
  }
}

/** Writes whole shard files to the outputs, and finishes them. Every chunk has matched its checksum before. */
export async function rebuildShards(reader: Reader, outputs: Outputs, options: RebuildOptions): Promise<void> {
  const { set } = reader
  reader.scope.check()
  await reader.requireEnough()
  const wanted = [...new Set(outputs.live.map(({ index }) => index))]
  if (wanted.length === 0) return
  // What was kept when the set was opened may be long gone from its sources.
  for (const { probe } of set.files) probe.content = undefined
  // A shard that is there is rebuilt because it is in doubt, so its own label is not enough to vouch for it.
  reader.isWary ||= wanted.some((index) => set.has(index))
  const count = set.layout.stripeCount(set.length)
  const stripeAt = (number: number): Stripe => new Stripe(reader, number, wanted)
  const read = (batch: number[], memory?: BatchMemory): Promise<CheckedBatch> =>
    readBatch(reader, batch.map(stripeAt), memory)
  const partial = new PartialReader(reader, wanted[0], options.seekCost)
  const batches =
    wanted.length === 1 && partial.isWorthwhile
      ? inOrder(
          range(count),
          pipelineDepth(set.layout),
          async (number) => (await partial.rebuild(number)) ?? read([number]),
        )
      : inBatches(reader, [0, count], read)
  for await (const { label, chunks } of stripesOf(batches)) {
    await outputs.writeRecords(label, (index) => chunks[wanted.indexOf(index)])
    const done = label.stripe * set.layout.capacity + label.dataLength
    options.onProgress?.({ phase: 'repair', done, total: set.length })
  }
  await outputs.finish()
}
