import { range } from '../../../core/basics/numbers.js'
import { type Framing, recordOffset, shardCount } from '../../format/layout.js'
import type { OpenSet } from '../discover/open.js'

/** A run is some neighbouring stripes, whose records in one shard are read together. These count all n shards. */
const LOCAL_RUN_BYTES = 2 * 2 ** 20
const REMOTE_RUN_BYTES = 16 * 2 ** 20
const PIPELINE_BYTES = 32 * 2 ** 20
const MAX_RUN = 1024
/** Runs start short, so that the first bytes come soon, and a reader who stops early has cost little. */
const GROWTH = 3

const stripeBytes = (framing: Framing): number => recordOffset(framing, 1) * shardCount(framing.params)

export const isLocal = ({ roster }: OpenSet): boolean => roster.members.every(({ source }) => source.isLocal)

function longestRun(set: OpenSet): number {
  const bytes = isLocal(set) ? LOCAL_RUN_BYTES : REMOTE_RUN_BYTES
  return Math.max(1, Math.min(MAX_RUN, Math.floor(bytes / stripeBytes(set.framing))))
}

/** How many runs are held at once: one being read, one coded and one written, as far as memory allows. */
export const pipelineDepth = (framing: Framing, run: number = 1): number =>
  Math.max(1, Math.min(3, Math.floor(PIPELINE_BYTES / (run * stripeBytes(framing)))))

/** Cuts the stripes from `first` up to `end` into runs. */
export function planRuns(set: OpenSet, first: number, end: number): { runs: Iterable<number[]>; depth: number } {
  const longest = longestRun(set)
  function* runs(): Generator<number[]> {
    for (let next = first, length = 1; next < end; next += length) {
      length = Math.min(longest, length * GROWTH, end - next)
      yield range(length, next)
    }
  }
  return { runs: runs(), depth: pipelineDepth(set.framing, longest) }
}
