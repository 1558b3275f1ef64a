// Codes that are given by checks over a ring.
import { missingFrom } from '../base/basics/numbers.js'
import type { Exponents } from './algebra/minors.js'
import type { Planner } from './algebra/planner.js'
import type { Ring } from './algebra/ring.js'
import { type Columns, rotate, slice, type Vector } from './algebra/vector.js'
import type { Code } from './code.js'
import { solveRingSystem } from './solvers/ring-system.js'

/** For a lost column: the check that gives each stretch of `period` rows, in a cycle. */
export type RepairSchedule = (lost: number) => { period: number; cycle: readonly number[] } | undefined

/** The code of balanced columns in which, for each check l, the sum of x^checks[l][c] a_c is zero. */
export function checkCode(ring: Ring, checks: Exponents, schedule: RepairSchedule): Code {
  const syndromesOf = (planner: Planner, columns: Columns): Vector[] => {
    const extended = columns.map((column) => ring.extend(planner, column ?? []))
    return checks.map((check) =>
      extended.flatMap((column, c) => (check[c] === undefined ? [] : rotate(column, check[c], ring.modulus))),
    )
  }

  return {
    rows: ring.height,
    hasRecurrence: true,
    rebuild(planner, columns) {
      const solved = solveRingSystem(planner, ring, checks, syndromesOf(planner, columns), missingFrom(columns))
      return columns.map((column, index) => column ?? slice(solved[index], 0, ring.height))
    },
    repair(planner, columns, lost) {
      const { period = 0, cycle = [] } = schedule(lost) ?? {}
      const absent = missingFrom(columns).filter((column) => column !== lost)
      if (period === 0 || cycle.some((check) => absent.some((c) => checks[check][c] !== undefined))) return undefined
      const syndromes = syndromesOf(planner, columns)
      const versions = cycle.map((check) => rotate(syndromes[check], -(checks[check][lost] as number), ring.modulus))
      const runs: Vector[] = []
      for (let row = 0; row < ring.height; row += period) {
        runs.push(slice(versions[(row / period) % cycle.length], row, period, row))
      }
      return runs.flat()
    },
  }
}
