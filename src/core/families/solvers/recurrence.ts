// Solves a ring system row by row, as a shift register would. Its cost does not grow with the terms of the determinant.
import { range } from '../../base/basics/numbers.js'
import { gcd, mod } from '../../base/codes/integers.js'
import type { Exponents } from '../algebra/minors.js'
import type { Planner } from '../algebra/planner.js'
import type { Ring } from '../algebra/ring.js'
import { add, slice, stack, type Vector } from '../algebra/vector.js'
import { peel, pinDown } from './peeling.js'

/** With more, the plan takes too long to make. */
const MOST_UNKNOWNS = 2560
/** For each row, to find the starting symbols. With more, Cramer's rule is no slower. */
const MOST_XORS_TO_START = 80

/**
 * Given some starting symbols, each equation gives one more. A first run starts from zeros, what it misses at the end
 * gives the true starting symbols, and a second run starts from those. The arguments are as for `solveRingSystem`.
 * Gives the lost columns in order, or `undefined` if the system is too large for this.
 */
export function solveByRecurrence(
  planner: Planner,
  { p, tau, modulus }: Ring,
  checks: Exponents,
  syndromes: readonly Vector[],
  lost: readonly number[],
): Vector[] | undefined {
  // If all shifts are multiples of `width`, that many neighbouring rows go through the same steps, as one cell.
  const width = checks.flatMap((check) => lost.map((column) => check[column] ?? 0)).reduce(gcd, tau)
  const cells = modulus / width
  const count = lost.length * cells
  if (count > MOST_UNKNOWNS) return undefined

  const lines: number[][] = []
  for (const check of checks) {
    const terms = range(lost.length).filter((u) => check[lost[u]] !== undefined)
    const shifts = terms.map((u) => (check[lost[u]] as number) / width)
    for (let cell = 0; cell < cells; cell++) lines.push(terms.map((u, i) => u * cells + mod(cell - shifts[i], cells)))
  }
  const peeling = peel(lines, count, 'nearest')
  const { assumed, steps } = peeling
  // About half of the equations that are left over add up to each starting symbol.
  if (assumed.length ** 2 / 2 > MOST_XORS_TO_START * cells) return undefined

  // The checks alone leave open what the columns' balance settles.
  const period = tau / width
  const balances = range(lost.length * period).map((index) =>
    range(p).map((stretch) => Math.floor(index / period) * cells + stretch * period + (index % period)),
  )
  const equations = [...lines, ...balances]
  const spares = pinDown(equations, peeling) as number[][]

  const stored = syndromes.map((syndrome) => planner.store(syndrome))
  function missedBy(equation: number, values: readonly Vector[]): Vector {
    const syndrome = slice(stored[Math.floor(equation / cells)] ?? [], (equation % cells) * width, width)
    return planner.store(add(syndrome, ...equations[equation].map((unknown) => values[unknown])))
  }
  function runFrom(starts: readonly Vector[]): Vector[] {
    const values: Vector[] = new Array(count).fill([])
    for (const [index, start] of starts.entries()) values[assumed[index]] = start
    for (const { unknown, equation } of steps) values[unknown] = missedBy(equation, values)
    return values
  }
  const trial = runFrom([])
  const missed = new Map([...new Set(spares.flat())].map((equation) => [equation, missedBy(equation, trial)]))
  const values = runFrom(spares.map((spare) => planner.store(add(...spare.map((at) => missed.get(at) as Vector)))))
  return lost.map((_, u) => stack(values.slice(u * cells, (u + 1) * cells), width))
}
