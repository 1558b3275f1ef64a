// Couples and uncouples the cells of a layered code. A cell has p - 1 rows, which lie a pitch apart. To shift one
// modulo M_p(x) is to rotate its rows and a row of zeros, and then to add the row that comes last to all others. It
// goes through each row in turn: keeping that last row in registers takes fewer loads, but defeats the prefetcher.

import { VECTOR_BYTES } from '../src/core/base/basics/vectors'
import { CELL_ADD, CELL_ADD_TIMES, CELL_COPY, CELL_HIGH } from '../src/core/optimiser/programs/instructions'

// @inline
function sumVector(count: i32, at: usize, lane: usize, target: usize, a: usize, b: usize, c: usize, d: usize): void {
  let sum = v128.load(a + at + lane)
  if (count > 1) sum = v128.xor(sum, v128.load(b + at + lane))
  if (count > 2) sum = v128.xor(sum, v128.load(c + at + lane))
  if (count > 3) sum = v128.xor(sum, v128.load(d + at + lane))
  v128.store(target + at + lane, sum)
}

/** The last vector of a row overlaps the one before. */
// @inline
function sumRows(count: i32, bytes: usize, target: usize, a: usize, b: usize = 0, c: usize = 0, d: usize = 0): void {
  let at: usize = 0
  for (; at + 128 <= bytes; at += 128) {
    sumVector(count, at, 0, target, a, b, c, d)
    sumVector(count, at, 16, target, a, b, c, d)
    sumVector(count, at, 32, target, a, b, c, d)
    sumVector(count, at, 48, target, a, b, c, d)
    sumVector(count, at, 64, target, a, b, c, d)
    sumVector(count, at, 80, target, a, b, c, d)
    sumVector(count, at, 96, target, a, b, c, d)
    sumVector(count, at, 112, target, a, b, c, d)
  }
  for (; at < bytes; at += VECTOR_BYTES) sumVector(count, min(at, bytes - VECTOR_BYTES), 0, target, a, b, c, d)
}

/** Works on `bytes` bytes of each row, which are at least one vector. `spare` has room for one row. */
// biome-ignore format: one operand to a line would bury the code
export function couple(
  kind: i32, target: usize, targetPitch: usize, a: usize, aPitch: usize, b: usize, bPitch: usize,
  bytes: usize, rows: usize, e: usize, spare: usize,
): void {
  // Row i takes row i + step of what is shifted.
  const step = kind === CELL_ADD_TIMES ? rows + 1 - e : e
  const last = kind === CELL_ADD_TIMES ? b + (step - 1) * bPitch : spare
  if (kind >= CELL_HIGH) sumRows(2, bytes, spare, a + (step - 1) * aPitch, b + (step - 1) * bPitch)
  for (let row: usize = 0, from = step; row < rows; row++, from = from === rows ? 0 : from + 1) {
    const to = target + row * targetPitch
    const ownB = b + row * bPitch
    const shiftedB = b + from * bPitch
    if (kind === CELL_COPY) sumRows(1, bytes, to, a + row * aPitch)
    else if (kind === CELL_ADD) sumRows(2, bytes, to, a + row * aPitch, ownB)
    else if (kind === CELL_ADD_TIMES) {
      if (from === rows) sumRows(3, bytes, to, last, ownB, a + row * aPitch)
      else sumRows(4, bytes, to, last, ownB, a + row * aPitch, shiftedB)
    } else if (kind === CELL_HIGH) {
      if (from === rows) sumRows(1, bytes, to, last)
      else sumRows(3, bytes, to, last, a + from * aPitch, shiftedB)
    } else if (from === rows) sumRows(2, bytes, to, last, ownB)
    else sumRows(4, bytes, to, last, ownB, a + from * aPitch, shiftedB)
  }
}
