import { range } from '../../../core/basics/numbers.js'
import { inOrder } from '../../../core/basics/tasks.js'
import { stripeCapacity, stripeCount } from '../../format/layout.js'
import { type OpenSet, requireEnoughShards } from '../discover/open.js'
import { pipelineDepth } from '../read/batches.js'
import { type CheckedRun, type Order, readRuns, readStripe, stripesOf } from '../read/stripe-reader.js'
import type { Reading } from '../read-context.js'
import type { RebuildOptions } from '../types.js'
import type { Outputs } from '../write/outputs.js'
import { PartialReader } from './partial-reads.js'

function rebuiltRuns(
  set: OpenSet,
  reading: Reading,
  wanted: number[],
  seekCost: number | undefined,
): AsyncIterable<CheckedRun> {
  const count = stripeCount(set.framing, set.length)
  const orderFor = (stripe: number): Order => ({ stripe, wanted })
  const partial = wanted.length === 1 ? new PartialReader(set, reading, wanted[0], seekCost) : undefined
  if (!partial?.isWorthwhile) return readRuns(set, reading, [0, count], orderFor, false)
  const rebuild = async (stripe: number): Promise<CheckedRun> =>
    (await partial.rebuild(stripe)) ?? readStripe(set, reading, orderFor(stripe))
  return inOrder(range(count), pipelineDepth(set.framing), rebuild)
}

/** Writes whole shard files to the outputs, and finishes them. Every chunk has matched its checksum before. */
export async function rebuildShards(
  set: OpenSet,
  reading: Reading,
  outputs: Outputs,
  { seekCost, onProgress }: RebuildOptions,
): Promise<void> {
  reading.scope.check()
  await requireEnoughShards(set, reading)
  const wanted = [...new Set(outputs.live.map(({ index }) => index))]
  if (wanted.length === 0) return
  for await (const { label, chunks } of stripesOf(rebuiltRuns(set, reading, wanted, seekCost))) {
    await outputs.writeRecords(label, (index) => chunks[wanted.indexOf(index)])
    onProgress?.({
      phase: 'repair',
      done: label.stripe * stripeCapacity(set.framing) + label.dataLength,
      total: set.length,
    })
  }
  await outputs.each(({ output }) => output.finish())
}
