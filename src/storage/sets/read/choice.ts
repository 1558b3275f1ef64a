import type { ShardFile } from '../discover/grouping.js'

export interface Need {
  readonly dataShards: number
  readonly wanted: readonly number[]
  /** The chunks that are good, or are on their way from a source that keeps up. */
  readonly expected: ReadonlySet<number>
}

/** One member for each index that is not expected. */
function byIndex(shardFiles: readonly ShardFile[], { expected }: Need): Map<number, ShardFile> {
  const found = new Map<number, ShardFile>()
  for (const shardFile of shardFiles)
    if (!expected.has(shardFile.index) && !found.has(shardFile.index)) found.set(shardFile.index, shardFile)
  return found
}

/** The fewest of `shardFiles` that would meet the need: those with the wanted chunks, or else enough to make k. */
export function enoughOf(shardFiles: readonly ShardFile[], need: Need): ShardFile[] | undefined {
  const { dataShards, wanted, expected } = need
  if (expected.size >= dataShards) return []
  const offered = byIndex(shardFiles, need)
  const lacking = wanted.filter((index) => !expected.has(index))
  if (lacking.every((index) => offered.has(index))) return lacking.map((index) => offered.get(index) as ShardFile)
  const count = dataShards - expected.size
  return offered.size >= count ? [...offered.values()].slice(0, count) : undefined
}

/** For a need that cannot be met yet: all that would help towards it. */
export const allOf = (shardFiles: readonly ShardFile[], need: Need): ShardFile[] => [
  ...byIndex(shardFiles, need).values(),
]
