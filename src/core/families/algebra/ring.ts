// Arithmetic on columns.
import { range } from '../../base/basics/numbers.js'
import { gcd, mod } from '../../base/codes/integers.js'
import type { Planner } from './planner.js'
import { add, rotate, slice, stack, sumOfSlices, type Vector } from './vector.js'

// Keeps the planning of a dense product linear in its number of terms.
const TERMS_PER_PASS = 32

/** Fewer pairs do not pay for storing their common factor. Among more terms, the search takes too long. */
const FEWEST_PAIRS = 4
const MOST_TERMS_TO_PAIR = 128

/** Many pairs of the exponents that lie one distance apart, and so have a factor 1 + x^distance in common. */
function commonestPairs(
  exponents: readonly number[],
  modulus: number,
): { distance: number; firsts: number[]; rest: number[] } | undefined {
  if (exponents.length < 2 * FEWEST_PAIRS || exponents.length > MOST_TERMS_TO_PAIR) return undefined
  const counts = new Map<number, number>()
  for (const a of exponents) {
    for (const b of exponents) {
      const distance = mod(b - a, modulus)
      if (distance > 0 && 2 * distance <= modulus)
        counts.set(distance, (counts.get(distance) ?? 0) + (2 * distance < modulus ? 1 : 0.5))
    }
  }
  const [distance] = [...counts].reduce((best, entry) => (entry[1] > best[1] ? entry : best))
  const rest = new Set(exponents)
  const firsts = exponents.filter((a) => rest.has(a) && rest.delete((a + distance) % modulus) && rest.delete(a))
  return firsts.length < FEWEST_PAIRS ? undefined : { distance, firsts, rest: [...rest] }
}

/**
 * Columns as polynomials modulo 1 + x^(p tau), of which the first (p - 1) tau rows are stored. Such a polynomial
 * stands for its remainder modulo M_p(x^tau), and has two standard forms: *balanced*, where its p stretches of tau
 * rows add up to zero, and *reduced*, where the last stretch is zero.
 */
export class Ring {
  readonly modulus: number
  readonly height: number

  constructor(
    readonly p: number,
    readonly tau: number = 1,
  ) {
    this.modulus = p * tau
    this.height = (p - 1) * tau
  }

  /** The balanced polynomial that starts with these stored rows. */
  extend(planner: Planner, column: Vector): Vector {
    return add(column, slice(this.fold(planner, column), 0, this.tau, this.height))
  }

  /** The balanced form of any polynomial. */
  balance(planner: Planner, vector: Vector): Vector {
    return add(vector, stack(new Array(this.p).fill(this.fold(planner, vector)), this.tau))
  }

  /** The stored rows of the reduced form of any polynomial. */
  reduce(planner: Planner, vector: Vector): Vector {
    const last = planner.store(slice(vector, this.height, this.tau))
    return add(slice(vector, 0, this.height), stack(new Array(this.p - 1).fill(last), this.tau))
  }

  /** Multiplies by the sum of x^exponent. */
  multiply(planner: Planner, vector: Vector, exponents: readonly number[]): Vector {
    const pairs = commonestPairs(exponents, this.modulus)
    if (pairs) {
      const shared = planner.store(add(vector, rotate(vector, pairs.distance, this.modulus)))
      return add(this.multiply(planner, shared, pairs.firsts), this.multiply(planner, vector, pairs.rest))
    }
    let product: Vector = []
    exponents.forEach((exponent, index) => {
      if (index > 0 && index % TERMS_PER_PASS === 0) product = planner.store(product)
      product = add(product, rotate(vector, exponent, this.modulus))
    })
    return product
  }

  /**
   * Divides a balanced polynomial by 1 + x^exponent, and gives the balanced quotient. Its first symbol is the sum of
   * every other stretch of the chain (the unified paper's Lemma 7; Lemma 4 of the weak-optimal paper for tau > 1).
   */
  divide(planner: Planner, dividend: Vector, exponent: number): Vector {
    const step = mod(exponent, this.modulus)
    const width = gcd(step, this.modulus)
    const stretch = this.tau / width
    const stored = planner.store(dividend)
    const starts: number[] = []
    for (let link = 0; link < this.height / width; link++) {
      if (Math.floor(link / stretch) % 2 === 1) starts.push(((link + 1) * step) % this.modulus)
    }
    return planner.divide(stored, step, this.modulus, sumOfSlices(stored, starts, width), 0, width)
  }

  /**
   * For tau = 1: divides a balanced polynomial by 1 + x^exponent, and gives the quotient that is zero in `row`.
   * Knowing one symbol saves a third of the work (the unified paper's Lemma 6).
   */
  divideToZero(planner: Planner, dividend: Vector, exponent: number, row: number): Vector {
    return planner.divide(dividend, mod(exponent, this.p), this.p, [], mod(row, this.p), 1)
  }

  private fold(planner: Planner, vector: Vector): Vector {
    const starts = range(this.p).map((stretch) => stretch * this.tau)
    return planner.store(sumOfSlices(vector, starts, this.tau))
  }
}
