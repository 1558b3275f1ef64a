import type { CodecOptions, Family } from 'arraycodes'

interface FamilyEntry {
  readonly title: string
  /** Small enough to draw. Its number of parity shards suits the family at any size. */
  readonly small: Pick<CodecOptions, 'dataShards' | 'parityShards' | 'p'>
}

export const FAMILIES: Record<Family, FamilyEntry> = {
  evenodd: { title: 'EVENODD', small: { dataShards: 5, parityShards: 2, p: 7 } },
  rdp: { title: 'RDP', small: { dataShards: 6, parityShards: 2, p: 7 } },
  star: { title: 'STAR', small: { dataShards: 5, parityShards: 3, p: 7 } },
  'evenodd-plus': { title: 'EVENODD+', small: { dataShards: 3, parityShards: 2, p: 9 } },
  'star-plus': { title: 'STAR+', small: { dataShards: 3, parityShards: 3, p: 9 } },
  'evenodd-paired': { title: 'Paired EVENODD', small: { dataShards: 5, parityShards: 2, p: 5 } },
  'optimal-repair': { title: 'Optimal repair', small: { dataShards: 3, parityShards: 2, p: 3 } },
  'weak-optimal': { title: 'Weak-optimal repair', small: { dataShards: 4, parityShards: 3, p: 5 } },
  'blaum-roth': { title: 'Blaum-Roth', small: { dataShards: 3, parityShards: 4, p: 7 } },
}

export const FAMILY_NAMES = Object.keys(FAMILIES) as Family[]
