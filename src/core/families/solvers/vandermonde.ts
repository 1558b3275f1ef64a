// The LU method.
import type { Planner } from '../algebra/planner.js'
import type { Ring } from '../algebra/ring.js'
import { add, rotate, slice, type Vector } from '../algebra/vector.js'

/** A row's terms are added up this many at a time. All r^2 / 2 of them would not stay in the cache. */
const TERMS_KEPT = 4

export interface VandermondeSystem {
  /** The shifts of the lost columns. */
  readonly shifts: readonly number[]
  readonly firstSlope: number
  readonly slopeStep: number
  /** Syndrome i is the sum of x^((firstSlope + i slopeStep) shifts[j]) a_j. */
  readonly syndromes: readonly Vector[]
  /** If not, one unknown symbol has been added to every row of every syndrome. */
  readonly exact: boolean
}

/**
 * The LU method of the unified paper, for evenly spaced slopes. Returns the lost columns.
 *
 * With z_j = x^(slopeStep shifts[j]), elimination leaves in row i the sum over j >= i of y_j (z_j + z_0) ...
 * (z_j + z_(i-1)). Dividing the factors off the last column one by one gives, on the way, its term in each row above.
 * That takes the same XORs as the paper's Algorithm 1, and fewer passes through memory.
 */
export function solveVandermonde(planner: Planner, ring: Ring, system: VandermondeSystem): Vector[] {
  const { p } = ring
  const { shifts, firstSlope, slopeStep } = system
  const last = shifts.length - 1
  const nodes = shifts.map((shift) => slopeStep * shift)
  const rows = [...system.syndromes]

  for (let stage = 0; stage < last; stage++) {
    for (let i = stage; i < last; i++) rows[i] = planner.store(rows[i])
    for (let i = last; i > stage; i--) rows[i] = add(rows[i], rotate(rows[i - 1], nodes[stage], p))
  }

  const columns: Vector[] = []
  for (let j = last; j >= 0; j--) {
    let term = rows[j]
    for (let i = j - 1; i >= 0; i--) {
      const dividend = rotate(term, -nodes[i], p)
      // The last quotient is fixed by the lost column's empty row; the earlier ones must stay divisible.
      term =
        i > 0
          ? ring.divide(planner, dividend, nodes[j] - nodes[i])
          : ring.divideToZero(planner, dividend, nodes[j] - nodes[i], firstSlope * shifts[j] - 1)
      rows[i] = add(rows[i], term)
      if ((last - j + i) % TERMS_KEPT === 0 && last - j >= TERMS_KEPT - 1) rows[i] = planner.store(rows[i])
    }
    const column = rotate(term, -firstSlope * shifts[j], p)
    columns[j] = j > 0 || system.exact ? slice(column, 0, p - 1) : ring.reduce(planner, planner.store(column))
  }
  return columns
}
