import type { CodecOptions, Family } from 'arraycodes'

interface FamilyEntry {
  readonly title: string
  readonly parityRange: readonly [least: number, most: number]
  /** The fewest data shards for r parity shards, if that is more than one. */
  readonly leastData?: (r: number) => number
  readonly lacksP?: true
  /** Small enough to draw. Its number of parity shards suits the family at any size. */
  readonly small: Pick<CodecOptions, 'dataShards' | 'parityShards' | 'p'>
}

export const FAMILIES: Record<Family, FamilyEntry> = {
  evenodd: { title: 'EVENODD', parityRange: [1, 8], small: { dataShards: 5, parityShards: 2, p: 7 } },
  rdp: { title: 'RDP', parityRange: [1, 8], small: { dataShards: 6, parityShards: 2, p: 7 } },
  star: { title: 'STAR', parityRange: [3, 3], small: { dataShards: 5, parityShards: 3, p: 7 } },
  'evenodd-plus': { title: 'EVENODD+', parityRange: [2, 2], small: { dataShards: 3, parityShards: 2, p: 9 } },
  'star-plus': { title: 'STAR+', parityRange: [3, 3], small: { dataShards: 3, parityShards: 3, p: 9 } },
  'evenodd-paired': { title: 'Paired EVENODD', parityRange: [2, 2], small: { dataShards: 5, parityShards: 2, p: 5 } },
  'optimal-repair': {
    title: 'Optimal repair',
    parityRange: [2, 8],
    leastData: (r) => r,
    small: { dataShards: 3, parityShards: 2, p: 3 },
  },
  'weak-optimal': {
    title: 'Weak-optimal repair',
    parityRange: [3, 8],
    leastData: () => 4,
    small: { dataShards: 4, parityShards: 3, p: 5 },
  },
  'blaum-roth': { title: 'Blaum-Roth', parityRange: [1, 64], small: { dataShards: 3, parityShards: 4, p: 7 } },
  cauchy: { title: 'Cauchy', parityRange: [1, 255], lacksP: true, small: { dataShards: 4, parityShards: 4 } },
}

export function nearestParity(family: Family, r: number): number {
  const [least, most] = FAMILIES[family].parityRange
  return Math.min(Math.max(r, least), most)
}
