import type { Member } from '../discover/grouping.js'

export interface Need {
  readonly dataShards: number
  readonly wanted: readonly number[]
  /** The chunks that are good, or are on their way from a source that keeps up. */
  readonly expected: ReadonlySet<number>
}

/** One member for each index that is not expected. */
function byIndex(members: readonly Member[], { expected }: Need): Map<number, Member> {
  const found = new Map<number, Member>()
  for (const member of members)
    if (!expected.has(member.index) && !found.has(member.index)) found.set(member.index, member)
  return found
}

/** The fewest of `members` that would meet the need: those with the wanted chunks, or else enough to make k. */
export function enoughOf(members: readonly Member[], need: Need): Member[] | undefined {
  const { dataShards, wanted, expected } = need
  if (expected.size >= dataShards) return []
  const offered = byIndex(members, need)
  const lacking = wanted.filter((index) => !expected.has(index))
  if (lacking.every((index) => offered.has(index))) return lacking.map((index) => offered.get(index) as Member)
  const count = dataShards - expected.size
  return offered.size >= count ? [...offered.values()].slice(0, count) : undefined
}

/** For a need that cannot be met yet: all that would help towards it. */
export const allOf = (members: readonly Member[], need: Need): Member[] => [...byIndex(members, need).values()]
