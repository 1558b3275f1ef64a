import { range } from '../../../core/basics/numbers.js'
import { inOrder } from '../../../core/basics/tasks.js'
import { stripeCapacity, stripeCount } from '../../format/layout.js'
import { type OpenSet, requireEnoughShards } from '../discover/open.js'
import { type CheckedBatch, readBatches, readStripe, type StripeRequest, stripesOf } from '../read/stripe-reader.js'
import type { ReadContext } from '../read-context.js'
import { pipelineDepth } from '../stripe-pool.js'
import type { RebuildOptions } from '../types.js'
import type { Outputs } from '../write/outputs.js'
import { PartialReader } from './partial-reads.js'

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
