// What the papers say that their codes cost, and the same as counted from our programs.
import { createCodec } from 'arraycodes'

const TABLE_II_SIZES = [7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 49, 53]

const UPDATE_FORMULAS = {
  evenodd: (k, m) => 3 - (m + k - 2) / (k * (m - 1)),
  'evenodd-plus': (k, m) => 2 + ((2 * Math.floor(k / 2) - 1) * (k - 1)) / (k * (m - 1)),
  star: (k, m) => 5 - (2 * (m + k - 2)) / (k * (m - 1)),
  'star-plus': (k, m) => 3 + (2 * (2 * Math.floor(k / 2) - 1) * (k - 1)) / (k * (m - 1)),
}

/** Table II of the EVENODD+ paper and of the STAR+ paper, where k = 7. Only the plus codes have m = 49. */
export function updateCosts() {
  return Object.entries(UPDATE_FORMULAS).flatMap(([family, formula]) =>
    TABLE_II_SIZES.filter((p) => p !== 49 || family.endsWith('plus')).map((p) => {
      const codec = createCodec({ family, dataShards: 7, parityShards: family.startsWith('star') ? 3 : 2, p })
      return { family, p, paper: formula(7, p), ours: codec.cost().update }
    }),
  )
}

export function* choices(count, size, from = 0) {
  if (size === 0) yield []
  else
    for (let first = from; first < count; first++)
      for (const rest of choices(count, size - 1, first + 1)) yield [first, ...rest]
}

/** 2 l_d + l_h of STAR's equation (11), for the best ring over all orders of the lost columns (its section 6.2). */
function starRingCost([a, b, c], p) {
  const costs = [
    [a, b, c],
    [b, a, c],
    [a, c, b],
  ].flatMap(([r, s, t]) =>
    [
      [s - r, t - s],
      [t - s, s - r],
    ].map(([u, v]) => {
      const rows = new Set()
      const toggle = (row) => rows.delete(((row % p) + p) % p) || rows.add(((row % p) + p) % p)
      let crosses = 0
      do {
        toggle(crosses * v)
        toggle(crosses * v + u + v)
        crosses++
      } while ((crosses * v + u) % p !== 0 && (crosses * v - u) % p !== 0)
      return 2 * crosses + (crosses === 1 ? 0 : rows.size)
    }),
  )
  return Math.min(...costs)
}

const unified = (offset, linear, constant) => (k, r, p) =>
  p * (r * k + (3 * r * r) / 4 - r / 4 - offset) - r * k - (r * r) / 4 - linear * r + constant

const REBUILD_FORMULAS = {
  'evenodd-plus': ['EVENODD+, Theorem 2', [2], (k, _, m) => 2 * k * m + 2 * Math.floor(k / 2) - 2 * k - 2],
  star: ['STAR, equation (11)', [3], (k, _, p, lost) => (3 * k + starRingCost(lost, p)) * (p - 1) - 3],
  evenodd: ['unified, Theorem 11', [2, 3, 4], unified(1 / 2, 5 / 4, 1 / 2)],
  rdp: ['unified, Theorem 11', [2, 3, 4], unified(3 / 2, 9 / 4, 7 / 2)],
}

/** XORs to rebuild r data shards, averaged over all such losses. `sizes` lists [k, p]. */
export function rebuildCosts(sizes) {
  return Object.entries(REBUILD_FORMULAS).flatMap(([family, [source, parities, formula]]) =>
    parities.flatMap((r) =>
      sizes.map(([k, p]) => {
        const codec = createCodec({ family, dataShards: k, parityShards: r, p })
        const patterns = [...choices(k, r)]
        const mean = (cost) => patterns.reduce((total, lost) => total + cost(lost), 0) / patterns.length
        return {
          family,
          source,
          k,
          r,
          p,
          paper: mean((lost) => formula(k, r, p, lost)),
          ours: mean((lost) => codec.cost(lost).xors),
        }
      }),
    ),
  )
}
