// The minors of a matrix of powers of x.
import { range } from '../../base/basics/numbers.js'
import { bitsOf } from '../../base/codes/integers.js'
import type { Polynomial, Polynomials } from './polynomials.js'

/** A matrix of powers of x, by row and column. `undefined` is a zero entry. */
export type Exponents = readonly (readonly (number | undefined)[])[]

/** The minors of some columns, indexed by the bit mask of as many rows. */
export type Minors = readonly Polynomial[]

/** Builds minors one column at a time, by Laplace expansion from the smaller ones. */
export class MinorTable {
  /** For each size, the sets of that many rows. */
  readonly rowSets: readonly (readonly { readonly mask: number; readonly rows: readonly number[] }[])[]

  constructor(
    private readonly polynomials: Polynomials,
    private readonly matrix: Exponents,
  ) {
    const sets = range(1 << matrix.length).map((mask) => ({ mask, rows: bitsOf(mask) }))
    this.rowSets = range(matrix.length + 1).map((size) => sets.filter(({ rows }) => rows.length === size))
  }

  /** From the minors of `size` - 1 columns to those with `column` added. */
  grow(smaller: Minors, size: number, column: number): Minors {
    const minors: Polynomial[] = new Array(1 << this.matrix.length)
    for (const { mask, rows } of this.rowSets[size]) {
      let minor = 0n
      for (const row of rows) {
        const exponent = this.matrix[row][column]
        if (exponent !== undefined) minor ^= this.polynomials.rotate(smaller[mask ^ (1 << row)], exponent)
      }
      minors[mask] = minor
    }
    return minors
  }

  of(columns: readonly number[]): Minors {
    return columns.reduce((minors: Minors, column, index) => this.grow(minors, index + 1, column), [1n])
  }
}
