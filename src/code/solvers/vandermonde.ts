import { mod } from '../algebra/numbers.js'
import type { Planner } from '../algebra/planner.js'
import type { Ring } from '../algebra/ring.js'
import { add, rotate, slice, type Vector } from '../algebra/vector.js'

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

/** The LU method of the unified paper (its Algorithm 1), for evenly spaced slopes. Returns the lost columns. */
export function solveVandermonde(planner: Planner, ring: Ring, system: VandermondeSystem): Vector[] {
  const { p } = ring
  const { shifts, firstSlope, slopeStep } = system
  const last = shifts.length - 1
  const nodes = shifts.map((shift) => slopeStep * shift)
  const u = system.syndromes.map((syndrome) => planner.store(syndrome))

  for (let stage = 0; stage < last; stage++) {
    for (let i = last; i > stage; i--) u[i] = planner.store(add(u[i], rotate(u[i - 1], nodes[stage], p)))
  }

  for (let stage = last - 1; stage >= 0; stage--) {
    for (let i = last; i > stage; i--) {
      const node = nodes[i - stage - 1]
      const dividend = rotate(u[i], -node, p)
      // The last quotients are fixed by the lost columns' empty rows; earlier ones must stay divisible.
      const emptyRow = mod(firstSlope * shifts[i] - 1, p)
      u[i] =
        stage > 0
          ? ring.divide(planner, dividend, nodes[i] - node)
          : ring.divideKnowing(planner, dividend, nodes[i] - node, emptyRow, slice(u[i + 1] ?? [], emptyRow, 1))
    }
    for (let i = stage; i < last; i++) u[i] = add(u[i], u[i + 1])
  }

  return u.map((shifted, i) => {
    const column = rotate(shifted, -firstSlope * shifts[i], p)
    return i > 0 || system.exact ? slice(column, 0, p - 1) : ring.reduce(planner, column)
  })
}
