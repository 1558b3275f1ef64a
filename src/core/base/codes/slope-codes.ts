// The four families that are checks along slopes: EVENODD, RDP, STAR and Blaum-Roth.
import { range } from '../basics/numbers.js'
import { VECTOR_BYTES } from '../basics/vectors.js'
import type { CyclicParams, Family } from '../options/types.js'
import { defaultP } from './default-p.js'

/**
 * A code of p - 1 rows, for a prime p, as r checks modulo M_p(x). Check l says that the sum of x^(slopes[l] shifts[j])
 * times shard j, over the shards that have a shift, is parity shard k + l; or zero, if that shard has a shift itself.
 * The first slope is 0.
 */
export interface SlopeChecks {
  readonly p: number
  readonly dataShards: number
  readonly slopes: readonly number[]
  readonly shifts: readonly number[]
  /** Whether the row that a shard without a shift leaves out is the sum of its others, as in RDP, and not zero. */
  readonly hasBalancedParities: boolean
}

export const SLOPE_FAMILIES: readonly Family[] = ['evenodd', 'rdp', 'star', 'blaum-roth']

/** The shards that have a shift: the data, RDP's row parity, and all of Blaum-Roth's. */
const columnsOf = (family: Family, k: number, r: number): number =>
  family === 'blaum-roth' ? k + r : family === 'rdp' ? k + 1 : k

export function slopeChecksOf({ family, dataShards, parityShards, p, shifts }: CyclicParams): SlopeChecks {
  return {
    p,
    dataShards,
    slopes: family === 'star' ? [0, 1, -1] : range(parityShards),
    shifts: shifts ?? range(columnsOf(family, dataShards, parityShards)),
    hasBalancedParities: family === 'rdp',
  }
}

/** The family's code with all defaults, if it is a slope code and that is known to be MDS. */
export function defaultParams(family: Family, dataShards: number, parityShards: number): CyclicParams | undefined {
  if (!SLOPE_FAMILIES.includes(family) || (family === 'star' && parityShards !== 3)) return undefined
  const columns = columnsOf(family, dataShards, parityShards)
  // One parity shard alone has no diagonals that could meet.
  const p =
    family === 'blaum-roth'
      ? defaultP(columns, parityShards, true)
      : defaultP(parityShards > 1 ? columns : 1, parityShards)
  const own = family === 'evenodd' || family === 'rdp' ? { shifts: Object.freeze(range(columns)) } : {}
  // With one vector to a symbol, every shard is read and written in order.
  return p ? Object.freeze({ family, dataShards, parityShards, p, symbolSize: VECTOR_BYTES, ...own }) : undefined
}
