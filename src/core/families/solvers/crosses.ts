// STAR's decoder for three lost columns.
import { mod } from '../../base/codes/integers.js'
import type { Planner } from '../algebra/planner.js'
import type { Ring } from '../algebra/ring.js'
import { add, rotate, type Vector } from '../algebra/vector.js'

/** A longer ring costs more than dividing twice. */
const LONGEST_RING = 2

/** The three lost columns in some order, and how many crosses in steps of t - s close a ring (if few enough do). */
interface Arrangement {
  readonly order: readonly [r: number, s: number, t: number]
  readonly crosses?: number
  readonly sign?: number
}

function shortestRing([a, b, c]: readonly number[], p: number): Arrangement {
  // biome-ignore format: the six orders read best on one line
  const orders: Arrangement['order'][] = [[a, b, c], [c, b, a], [b, a, c], [c, a, b], [a, c, b], [b, c, a]]
  for (let crosses = 1; crosses <= LONGEST_RING; crosses++) {
    for (const order of orders) {
      const [r, s, t] = order
      const sign = [1, -1].find((side) => mod(crosses * (t - s) - side * (s - r), p) === 0)
      if (sign) return { order, crosses, sign }
    }
  }
  return { order: orders[0] }
}

/**
 * STAR's way to one of three lost columns, from the exact syndromes of the slopes 0, 1 and -1. A cross of two
 * diagonals and two rows cancels columns r and t, and leaves (1 + x^u)(1 + x^v) a_s, where u = s - r and v = t - s.
 * A ring of crosses turns the factor 1 + x^v into a second 1 + x^u, so that one division is enough.
 */
export function solveMiddleColumn(
  planner: Planner,
  ring: Ring,
  lost: readonly number[],
  [rows, diagonals, antidiagonals]: readonly Vector[],
): { column: number; symbols: Vector } {
  const { p } = ring
  const { order, crosses, sign } = shortestRing(lost, p)
  const [r, s, t] = order
  const [u, v] = [s - r, t - s]
  const cross = planner.store(add(rotate(diagonals, -r, p), rotate(antidiagonals, t, p), rows, rotate(rows, t - r, p)))
  if (!crosses) return { column: s, symbols: ring.divideToZero(planner, ring.divide(planner, cross, v), u, p - 1) }

  const offsets = Array.from({ length: crosses }, (_, index) => index * v + (sign === 1 ? 0 : u))
  return { column: s, symbols: ring.divideToZero(planner, ring.multiply(planner, cross, offsets), 2 * u, p - 1) }
}
