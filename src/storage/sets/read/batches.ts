import { range } from '../../../core/basics/numbers.js'
import { recordOffset, type SetLayout, shardCount } from '../../format/layout.js'
import type { OpenSet } from '../discover/open.js'

/** A run is some neighbouring stripes, whose records in one shard are read together. These count all n shards. */
const LOCAL_BATCH_BYTES = 2 * 2 ** 20
const REMOTE_BATCH_BYTES = 16 * 2 ** 20
const PIPELINE_BYTES = 32 * 2 ** 20
const MAX_BATCH = 1024
/** Runs start short, so that the first bytes come soon, and a reader who stops early has cost little. */
const GROWTH = 3

const stripeBytes = (layout: SetLayout): number => recordOffset(layout, 1) * shardCount(layout.params)

export const isLocal = ({ sources }: OpenSet): boolean => sources.shardFiles.every(({ source }) => source.isLocal)

function longestBatch(set: OpenSet): number {
  const bytes = isLocal(set) ? LOCAL_BATCH_BYTES : REMOTE_BATCH_BYTES
  return Math.max(1, Math.min(MAX_BATCH, Math.floor(bytes / stripeBytes(set.layout))))
}

/** How many runs are held at once: one being read, one coded and one written, as far as memory allows. */
export const pipelineDepth = (layout: SetLayout, batch: number = 1): number =>
  Math.max(1, Math.min(3, Math.floor(PIPELINE_BYTES / (batch * stripeBytes(layout)))))

/** Cuts the stripes from `first` up to `end` into runs. */
export function planBatches(set: OpenSet, first: number, end: number): { batches: Iterable<number[]>; depth: number } {
  const longest = longestBatch(set)
  function* batches(): Generator<number[]> {
    for (let next = first, length = 1; next < end; next += length) {
      length = Math.min(longest, length * GROWTH, end - next)
      yield range(length, next)
    }
  }
  return { batches: batches(), depth: pipelineDepth(set.layout, longest) }
}
