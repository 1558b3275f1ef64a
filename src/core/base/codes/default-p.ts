// The default p of the slope codes, and the default family. Both decide parity bytes, so they must never change.
import type { CodecOptions, Family } from '../options/types.js'
import { isPrime } from './integers.js'

/** With these the number of rows is a power of two, so that the usual shard sizes need no rounding. */
export const POWER_OF_TWO_ROWS: readonly number[] = [5, 17]

/**
 * By r: the p of EVENODD, as pairs of the most columns and their p. It is the first that the search of the families
 * proves to be MDS, or 0 where that search would take more than about a second.
 */
// biome-ignore format: a table
const EVENODD_P: Readonly<Record<number, readonly (readonly [columns: number, p: number])[]>> = {
  4: [
    [5, 5], [17, 17], [19, 19], [23, 23], [29, 29], [37, 37], [41, 41], [43, 43], [47, 47], [53, 53], [59, 59],
    [61, 61], [67, 67], [71, 71], [79, 79], [83, 83], [89, 89], [97, 97], [101, 101], [103, 103], [107, 107],
    [109, 109], [113, 113], [131, 131], [137, 137], [139, 139], [149, 149], [151, 151], [153, 157], [157, 0],
    [163, 163], [167, 0], [173, 173], [179, 179], [181, 181], [193, 0], [197, 197], [199, 0], [211, 211], [223, 0],
    [227, 227],
  ],
  5: [
    [5, 5], [6, 17], [11, 11], [13, 13], [19, 19], [23, 23], [29, 29], [37, 37], [41, 41], [47, 47], [53, 53],
    [59, 59], [61, 61], [67, 67], [79, 0], [83, 83], [97, 0], [101, 101], [103, 0], [107, 107], [113, 0], [125, 131],
  ],
  6: [[1, 5], [5, 17], [11, 11], [19, 19], [23, 23], [29, 29], [37, 37], [47, 0], [48, 53]],
  7: [[1, 5], [4, 17], [7, 11], [19, 19], [29, 29]],
  8: [[1, 5], [4, 17], [6, 11], [8, 19], [12, 29], [21, 37]],
}

/** For the slopes 0 to r - 1 on this many columns; 0 if no p is known to work. */
export function defaultP(columns: number, r: number, isAlwaysMds: boolean = r <= 3): number {
  if (!isAlwaysMds) return EVENODD_P[r]?.find(([most]) => columns <= most)?.[1] ?? 0
  let p = POWER_OF_TWO_ROWS.find((prime) => prime >= columns) ?? columns
  while (!isPrime(p)) p++
  return p
}

export function defaultFamily({ dataShards: k, parityShards: r, p, shifts }: CodecOptions): Family {
  if (r <= 3) return r === 3 ? 'star' : 'evenodd'
  // With a p of the caller's, EVENODD is checked once and not searched for, and so works beyond the table.
  const isEvenodd = shifts !== undefined || (p === undefined ? defaultP(k, r) : EVENODD_P[r])
  return isEvenodd ? 'evenodd' : 'blaum-roth'
}
