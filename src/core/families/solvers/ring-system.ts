// Cramer's rule, for any system over a ring.
import { range } from '../../base/basics/numbers.js'
import { bitsOf } from '../../base/codes/integers.js'
import { type Exponents, MinorTable } from '../algebra/minors.js'
import type { Planner } from '../algebra/planner.js'
import { exponentsOf, type Polynomial, Polynomials } from '../algebra/polynomials.js'
import type { Ring } from '../algebra/ring.js'
import { add, rotate, type Vector } from '../algebra/vector.js'
import { solveByRecurrence } from './recurrence.js'

/** Denser determinants rarely have a binomial factor, and the search for one grows with their terms. */
const MOST_TERMS_TO_FACTOR = 24

/** Divides a balanced column by a polynomial, in the cheapest of the ways known. */
function divideBy(
  planner: Planner,
  ring: Ring,
  polynomials: Polynomials,
  dividend: Vector,
  divisor: Polynomial,
): Vector {
  const terms = polynomials.lightest(divisor)
  if (terms.length === 1) return rotate(dividend, -terms[0], ring.modulus)

  for (const term of terms.length <= MOST_TERMS_TO_FACTOR ? terms.slice(1) : []) {
    const step = term - terms[0]
    const rest = polynomials.divideExactly(terms, step)
    if (rest && rest.length < terms.length) {
      return divideBy(planner, ring, polynomials, ring.divide(planner, dividend, step), polynomials.sumOf(rest))
    }
  }

  // D times D is D(x^2), which is no denser. For tau = 2^m q, at most m such steps lead to a polynomial in x^(2^m)
  // times a power of x, and that is inverted in the smaller ring.
  const small = polynomials.withoutSquares()
  const spread = polynomials.tau / small.tau
  const factors: number[][] = []
  let power = terms
  while (power.some((term) => (term - power[0]) % spread !== 0)) {
    factors.push(power)
    power = polynomials.lightest(polynomials.sumOf(power.map((term) => 2 * term)))
  }
  const offset = power[0] % spread
  const inverse = small.inverse(small.sumOf(power.map((term) => (term - offset) / spread))) as Polynomial
  factors.push(
    polynomials.lightest(polynomials.sumOf(exponentsOf(inverse).map((exponent) => exponent * spread - offset))),
  )
  const dense = polynomials.lightest(factors.reduce((product, factor) => polynomials.multiply(product, factor), 1n))
  return (dense.length <= factors.flat().length ? [dense] : factors).reduce(
    (vector, factor) => ring.multiply(planner, planner.store(vector), factor),
    dividend,
  )
}

interface Subsystem {
  readonly mask: number
  readonly columns: readonly number[]
  readonly determinant: Polynomial
}

/** The fewest checks that determine all the unknown columns in them. */
function smallestSubsystem(
  table: MinorTable,
  polynomials: Polynomials,
  checks: Exponents,
  unknown: readonly number[],
): Subsystem {
  for (const sets of table.rowSets.slice(1, unknown.length + 1)) {
    const solvable = sets
      .map(({ mask, rows }) => ({
        mask,
        rows,
        columns: unknown.filter((c) => rows.some((l) => checks[l][c] !== undefined)),
      }))
      .filter(({ rows, columns }) => columns.length === rows.length)
      .map(({ mask, columns }) => ({ mask, columns, determinant: table.of(columns)[mask] }))
      .sort((a, b) => exponentsOf(a.determinant).length - exponentsOf(b.determinant).length)
      .find(({ determinant }) => polynomials.isUnit(determinant))
    if (solvable) return solvable
  }
  // Outside a field, no part of a solvable system need be solvable. But an MDS code's checks fix any r columns.
  const known = range(checks[0].length).filter((column) => !unknown.includes(column))
  const columns = [...unknown, ...known].slice(0, checks.length)
  const mask = (1 << checks.length) - 1
  return { mask, columns, determinant: table.of(columns)[mask] }
}

/**
 * The general solver for ring codes. `syndromes[l]` is balanced, and is the sum of x^checks[l][c] a_c over the
 * unknown columns c. It finds one column by Cramer's rule and takes it out, so that each system is smaller and
 * sparser than the last. Returns the balanced columns, at their indices.
 */
export function solveRingSystem(
  planner: Planner,
  ring: Ring,
  checks: Exponents,
  syndromes: readonly Vector[],
  lost: readonly number[],
): Vector[] {
  const polynomials = new Polynomials(ring.p, ring.tau)
  const table = new MinorTable(polynomials, checks)
  const remaining = [...syndromes]
  const solved: Vector[] = []
  for (let unknown = lost; unknown.length > 0; unknown = unknown.filter((column) => !solved[column])) {
    const { mask, columns, determinant } = smallestSubsystem(table, polynomials, checks, unknown)
    // To divide by the determinant of more than two columns takes a pass for each doubling of tau, or a dense inverse.
    const isCostly = columns.length > 2 && ring.tau > 1
    const rest = isCostly && planner.goesRowByRow && solveByRecurrence(planner, ring, checks, remaining, unknown)
    if (rest) {
      for (const [index, column] of unknown.entries()) solved[column] = rest[index]
      break
    }
    const [column, ...others] = columns
    const cofactors = table.of(others)
    const numerator = bitsOf(mask).flatMap((check) => {
      remaining[check] = planner.store(remaining[check])
      return ring.multiply(planner, remaining[check], polynomials.lightest(cofactors[mask ^ (1 << check)]))
    })
    solved[column] = planner.store(divideBy(planner, ring, polynomials, numerator, determinant))
    checks.forEach(({ [column]: exponent }, check) => {
      if (exponent !== undefined)
        remaining[check] = add(remaining[check], rotate(solved[column], exponent, ring.modulus))
    })
  }
  return solved
}
