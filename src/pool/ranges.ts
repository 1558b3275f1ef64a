// Decides into how many ranges a job is cut, and where.

import { range, roundUp } from '../core/base/basics/numbers.js'
import { type StripeShape, tileBytesOf } from '../core/optimiser/backend/in-place.js'

/** Over all shards. For less than this, a second worker's messages cost more than it saves. */
const SMALLEST_PART = 2 ** 22

/** Cuts the shards into ranges of whole tiles: as many for each worker, of about `largestPart` bytes in all at most. */
export function cutIntoRanges(shape: StripeShape, workers: number, largestPart: number): [from: number, to: number][] {
  const { shards, shardSize } = shape
  if (shardSize === 0) return []
  const bytes = shards * shardSize
  const count = Math.min(roundUp(bytes / largestPart, workers), Math.ceil(bytes / SMALLEST_PART))
  const step = roundUp(shardSize / count, tileBytesOf(shape))
  return range(Math.ceil(shardSize / step)).map((part) => [part * step, Math.min((part + 1) * step, shardSize)])
}
