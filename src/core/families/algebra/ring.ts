// Arithmetic on columns.
import { range } from '../../base/basics/numbers.js'
import { gcd, mod } from '../../base/codes/integers.js'
import type { Planner } from './planner.js'
import { add, type Columns, rotate, slice, stack, sumOfSlices, type Vector } from './vector.js'

// Keeps the planning of a dense product linear in its number of terms.
const TERMS_PER_PASS = 32
/** A seed of single rows cuts a sum into as many steps, each of which names all columns. Past this many, it is added apart. */
const MOST_SYMBOLS_TO_NAME = 2 ** 18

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

  /** The seed plus the sum of x^(slope shifts[j]) columns[j], where a column that is not at hand counts as zero. */
  shiftAdd(planner: Planner, columns: Columns, shifts: readonly number[], slope: number, seed: Vector = []): Vector {
    const sum = add(...columns.map((column, j) => rotate(column ?? [], slope * shifts[j], this.modulus)))
    return add(columns.length * this.height > MOST_SYMBOLS_TO_NAME ? planner.store(sum) : sum, seed)
  }

  /** Multiplies by the sum of x^exponent. */
  multiply(planner: Planner, vector: Vector, exponents: readonly number[]): Vector {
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
