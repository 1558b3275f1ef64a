import type { CodecOptions, Family } from '../options/types.js'

/**
 * By r: the stretches of k, each from its first to its last, for which the default is EVENODD. They are where its MDS
 * check takes no more than about a second. This table decides parity bytes, so it must never change.
 */
// biome-ignore format: a table
const EVENODD_WIDTHS: Readonly<Record<number, readonly (readonly [number, number])[]>> = {
  4: [[1, 153], [158, 163], [168, 181], [194, 197], [200, 211], [224, 227]],
  5: [[1, 67], [80, 83], [98, 101], [104, 107], [114, 125]],
  6: [[1, 37], [48, 48]],
  7: [[1, 29]],
  8: [[1, 21]],
}

export function defaultFamily({ dataShards: k, parityShards: r, p, shifts }: CodecOptions): Family {
  if (r <= 3) return r === 3 ? 'star' : 'evenodd'
  const widths = EVENODD_WIDTHS[r]
  // With a p of the caller's, EVENODD is checked once and not searched for, and so works beyond the table.
  const isEvenodd =
    shifts !== undefined || (widths && (p !== undefined || widths.some(([first, last]) => first <= k && k <= last)))
  return isEvenodd ? 'evenodd' : 'blaum-roth'
}
