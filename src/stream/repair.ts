import { range } from '../basics/numbers.js'
import type { RepairPlan } from '../codec/types.js'
import { checksum } from '../format/checksum.js'
import { stripeCapacity, stripeCount } from '../format/framing.js'
import { checkInteger } from '../options/check.js'
import type { Member } from './discover.js'
import { chunkLengthOf, type OpenSet, requireEnoughShards } from './open.js'
import type { Reading } from './reading.js'
import { type ShardSink, writeRecords } from './sink.js'
import { type CheckedStripe, StripeReader } from './stripe-reader.js'
import { abortable, inOrder, mapLimited, pipelineDepth } from './tasks.js'
import type { RebuildOptions } from './types.js'

const PARALLEL_READS = 8

export function checkSeekCost({ seekCost }: RebuildOptions): void {
  if (seekCost !== undefined) checkInteger('seekCost', seekCost, 0)
}

type Planner = (lost: number, shardSize: number, available: number[]) => RepairPlan

/** All full stripes share a plan, for as long as the same shards are there. */
function cachingPlanner({ codec }: OpenSet, seekCost: number | undefined): Planner {
  const plans = new Map<string, RepairPlan>()
  return (lost, shardSize, available) => {
    const key = `${lost} ${shardSize} ${available}`
    const plan = plans.get(key) ?? codec.planRepair(lost, { shardSize, available, seekCost })
    plans.set(key, plan)
    return plan
  }
}

/** A reader that can also rebuild a chunk from parts of the others. */
class PartialReader extends StripeReader {
  private pieceBuffer = new Uint8Array(0)

  /** Gives `undefined` if partial reads would save nothing, or did not give the right bytes. */
  async rebuild(stripe: number, lost: number, planner: Planner): Promise<CheckedStripe | undefined> {
    const { framing, codec } = this.set
    const { dataShards } = framing.params
    const chunkLength = chunkLengthOf(this.set, stripe)
    const chunkOffset = this.chunkOffset(stripe)
    const reaching = this.liveMembers().filter(({ size }) => size >= chunkOffset + chunkLength)
    const helpers = new Map(reaching.map((member) => [member.index, member]))
    if (chunkLength === 0 || helpers.has(lost) || helpers.size < dataShards) return undefined
    const plan = planner(lost, chunkLength, [...helpers.keys()])
    if (plan.bytes >= dataShards * chunkLength) return undefined

    const label = await this.findLabel(stripe, plan.reads[0].shard)
    if (!label) return undefined
    if (this.pieceBuffer.length < plan.bytes) this.pieceBuffer = new Uint8Array(plan.bytes)
    let used = 0
    const pieces = await mapLimited(plan.reads, PARALLEL_READS, ({ shard, offset, length }) => {
      const into = this.pieceBuffer.subarray(used, used + length)
      used += length
      return this.reading.read((helpers.get(shard) as Member).source, into, chunkOffset + offset)
    })
    if (pieces.some((piece, i) => piece?.length !== plan.reads[i].length)) return undefined
    const chunk = codec.repair(plan, pieces as Uint8Array[])
    return checksum(chunk) === label.checksums[lost] ? { label, chunks: [chunk] } : undefined
  }
}

/** Writes whole shard files to the sinks. Every chunk has matched its checksum before it is written. */
export async function rebuildShards(
  set: OpenSet,
  reading: Reading,
  sinks: readonly ShardSink[],
  { seekCost, onProgress }: RebuildOptions,
): Promise<void> {
  requireEnoughShards(set)
  if (sinks.length === 0) return
  const { framing, length } = set
  const wanted = [...new Set(sinks.map(({ index }) => index))]
  const planner = cachingPlanner(set, seekCost)
  const readers = range(pipelineDepth(framing)).map(() => new PartialReader(set, reading))
  const rebuild = async (stripe: number, reader: PartialReader): Promise<CheckedStripe> =>
    (wanted.length === 1 && (await reader.rebuild(stripe, wanted[0], planner))) || reader.read(stripe, wanted)

  for await (const { label, chunks } of inOrder(0, stripeCount(framing, length), readers, rebuild, reading.signal)) {
    const chunkOfSink = sinks.map(({ index }) => chunks[wanted.indexOf(index)])
    await abortable(writeRecords(sinks, label, chunkOfSink), reading.signal)
    onProgress?.({ phase: 'repair', done: label.stripe * stripeCapacity(framing) + label.dataLength, total: length })
  }
}
