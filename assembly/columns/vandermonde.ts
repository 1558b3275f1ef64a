// Vandermonde systems on the nodes z_j = x^nodes[j]. Each factor z_j + z_m is taken as 1 + z_j / z_m, and the schedule
// puts the powers of x that are left over into its sums. So a division works in place, and on the same rows as its pivot.

import { SPARE_ROWS } from '../../src/core/base/schedule/steps'
import { addShifted, addThenDivide, divideThenAdd, weigh } from './arithmetic'

/** Stages of elimination that go through the columns together, so that each column is fetched once for all of them. */
const STAGES_PER_PASS = 4

/** nodes[a] - nodes[b], modulo p. */
// @inline
function distance(nodes: usize, a: i32, b: i32, p: usize): usize {
  const difference = load<i32>(nodes + 4 * a) - load<i32>(nodes + 4 * b)
  return (difference + ((p as i32) & (difference >> 31))) as usize
}

/**
 * The LU method. Stage m of the elimination takes unknown m out of the columns after m, which leaves in column i the
 * sum over j >= i of y_j (1 + z_j / z_0) ... (1 + z_j / z_(i-1)). Dividing the factors off the last column one by one
 * gives, on the way, its term in each column before.
 */
export function solve(columns: usize, first: i32, nodes: usize, count: i32, p: usize, width: usize): void {
  const bytes = p * width
  const pitch = width * (p * 2 + SPARE_ROWS)
  for (let pass = 0; pass < count - 1; pass += STAGES_PER_PASS) {
    for (let top = count - 1; top > pass; top--) {
      for (let m = pass, i = top; m < pass + STAGES_PER_PASS && i < count; m++, i++) {
        addShifted(columns + pitch * i, columns + pitch * (i - 1), distance(nodes, i - 1, m, p) * width, bytes)
      }
    }
  }
  for (let j = count - 1; j >= max(first, 1); j--) {
    const column = columns + pitch * j
    weigh(column + bytes, column, width, bytes)
    for (let m = j - 1; m >= 0; m--) divideThenAdd(column, columns + pitch * m, distance(nodes, j, m, p), p, width)
  }
}

/** The steps of `solve`, transposed and in reverse: Newton's divided differences, and then his form multiplied out. */
export function interpolate(columns: usize, nodes: usize, count: i32, p: usize, width: usize): void {
  const bytes = p * width
  const pitch = width * (p * 2 + SPARE_ROWS)
  for (let j = 0; j < count; j++) {
    const column = columns + pitch * j
    weigh(column + bytes, column, width, bytes)
    for (let m = 0; m < j; m++) addThenDivide(column, columns + pitch * m, distance(nodes, j, m, p), p, width)
  }
  for (let pass = count - 2 - ((count - 2) % STAGES_PER_PASS); pass >= 0; pass -= STAGES_PER_PASS) {
    for (let top = pass + 1; top < count; top++) {
      for (let i = min(top + STAGES_PER_PASS, count) - 1, m = pass + i - top; m >= pass; m--, i--) {
        addShifted(columns + pitch * (i - 1), columns + pitch * i, distance(nodes, i - 1, m, p) * width, bytes)
      }
    }
  }
}
