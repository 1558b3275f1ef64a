// What a code computes with.
import type { Columns, Sum, Vector } from './vector.js'

/**
 * Each call plans some work and names the result, so a code describes its mathematics
 * without seeing a byte. Results that end up unused cost nothing.
 */
export interface Planner {
  /** Whether to save XORs by steps on single rows. Those take long to plan, and are slow on narrow symbols. */
  readonly goesRowByRow: boolean

  /** The same vector with at most one slot in each row. Store whatever will be read more than once. */
  store(vector: Vector): Vector

  /** The same symbol in at most one slot. */
  sum(symbol: Sum): Sum

  /**
   * The g of `modulus` rows with g[i] = dividend[i] + g[i - step], given its `width` rows from `startRow`.
   * `width` is gcd(step, modulus), the number of separate chains.
   */
  divide(dividend: Vector, step: number, modulus: number, start: Vector, startRow: number, width: number): Vector

  /** The running totals of a list of symbols that come from diagonals and rows by turns. */
  zigzag(links: readonly Sum[]): Sum[]

  /**
   * `plan`, made quick to call many times. The columns have `height` rows, fewer than a shard has; no two share a slot,
   * and the same ones are missing each time.
   */
  repeatable(height: number, plan: (columns: Columns) => Vector[]): (columns: Columns) => Vector[]
}
