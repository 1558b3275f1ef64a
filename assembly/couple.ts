// Couples and uncouples the cells of a layered code. A cell has p - 1 rows, which lie a pitch apart. To shift one
// modulo M_p(x) is to rotate its rows and a row of zeros, and then to add the row that comes last to all others.

import {
  CELL_ADD,
  CELL_ADD_TIMES,
  CELL_COPY,
  CELL_HIGH,
  CELL_LOW,
  VECTOR_BYTES,
} from '../src/core/program/instructions'

/** One vector of what is shifted: b, or a + b. */
// @inline
function shiftedTerm(kind: i32, lane: usize, a: usize, b: usize): v128 {
  return kind === CELL_ADD_TIMES ? v128.load(b + lane) : v128.xor(v128.load(a + lane), v128.load(b + lane))
}

// biome-ignore format: one operand to a line would bury the code
// @inline
function coupleLane(
  kind: i32, shifts: bool, lane: usize, last: v128, target: usize, a: usize, b: usize, aFrom: usize, bFrom: usize,
): void {
  let sum = kind < CELL_ADD_TIMES ? v128.load(a + lane) : last
  if (kind === CELL_ADD_TIMES) sum = v128.xor(sum, v128.load(a + lane))
  if (kind === CELL_ADD || kind === CELL_ADD_TIMES || kind === CELL_LOW) sum = v128.xor(sum, v128.load(b + lane))
  if (shifts) sum = v128.xor(sum, shiftedTerm(kind, lane, aFrom, bFrom))
  v128.store(target + lane, sum)
}

// biome-ignore format: one lane to a line shows that they are alike
// @inline
function coupleRow(
  kind: i32, lanes: i32, shifts: bool, l0: v128, l1: v128, l2: v128, l3: v128,
  target: usize, a: usize, b: usize, aFrom: usize, bFrom: usize,
): void {
  coupleLane(kind, shifts, 0, l0, target, a, b, aFrom, bFrom)
  if (lanes > 1) coupleLane(kind, shifts, 16, l1, target, a, b, aFrom, bFrom)
  if (lanes > 1) coupleLane(kind, shifts, 32, l2, target, a, b, aFrom, bFrom)
  if (lanes > 1) coupleLane(kind, shifts, 48, l3, target, a, b, aFrom, bFrom)
}

/** Row i takes row i + `step` of what is shifted. The last vectors of a row overlap those before. */
// biome-ignore format: one operand to a line would bury the code
// @inline
function coupleCell(
  kind: i32, lanes: i32, target: usize, targetPitch: usize, a: usize, aPitch: usize, b: usize, bPitch: usize,
  bytes: usize, rows: usize, step: usize,
): void {
  const shifts = kind >= CELL_ADD_TIMES
  const width = (lanes * VECTOR_BYTES) as usize
  for (let next: usize = 0; next < bytes; next += width) {
    const at = min(next, bytes - width)
    let aFrom = a + at + (step - 1) * aPitch
    let bFrom = b + at + (step - 1) * bPitch
    let l0 = i32x4.splat(0), l1 = l0, l2 = l0, l3 = l0
    if (shifts) l0 = shiftedTerm(kind, 0, aFrom, bFrom)
    if (shifts && lanes > 1) { l1 = shiftedTerm(kind, 16, aFrom, bFrom); l2 = shiftedTerm(kind, 32, aFrom, bFrom); l3 = shiftedTerm(kind, 48, aFrom, bFrom) }
    let to = target + at, aRow = a + at, bRow = b + at
    for (let left = rows; left > 0; left--, to += targetPitch, aRow += aPitch, bRow += bPitch) {
      aFrom += aPitch
      bFrom += bPitch
      if (shifts && left === step) {
        // The row of zeros. After it, the rows start again.
        coupleRow(kind, lanes, false, l0, l1, l2, l3, to, aRow, bRow, 0, 0)
        aFrom = a + at - aPitch
        bFrom = b + at - bPitch
      } else coupleRow(kind, lanes, shifts, l0, l1, l2, l3, to, aRow, bRow, aFrom, bFrom)
    }
  }
}

// biome-ignore format: one operand to a line would bury the code
// @inline
function coupleKind(
  lanes: i32, kind: i32, t: usize, tPitch: usize, a: usize, aPitch: usize, b: usize, bPitch: usize,
  bytes: usize, rows: usize, e: usize,
): void {
  if (kind === CELL_HIGH) coupleCell(CELL_HIGH, lanes, t, tPitch, a, aPitch, b, bPitch, bytes, rows, e)
  else if (kind === CELL_LOW) coupleCell(CELL_LOW, lanes, t, tPitch, a, aPitch, b, bPitch, bytes, rows, e)
  else if (kind === CELL_ADD) coupleCell(CELL_ADD, lanes, t, tPitch, a, aPitch, b, bPitch, bytes, rows, e)
  else if (kind === CELL_ADD_TIMES) coupleCell(CELL_ADD_TIMES, lanes, t, tPitch, a, aPitch, b, bPitch, bytes, rows, rows + 1 - e)
  else coupleCell(CELL_COPY, lanes, t, tPitch, a, aPitch, b, bPitch, bytes, rows, e)
}

/** Works on `bytes` bytes of each row, which are at least one vector. The target must not be one of the sources. */
// biome-ignore format: one operand to a line would bury the code
export function couple(
  kind: i32, target: usize, targetPitch: usize, a: usize, aPitch: usize, b: usize, bPitch: usize,
  bytes: usize, rows: usize, e: usize,
): void {
  if (bytes >= 64) coupleKind(4, kind, target, targetPitch, a, aPitch, b, bPitch, bytes, rows, e)
  else coupleKind(1, kind, target, targetPitch, a, aPitch, b, bPitch, bytes, rows, e)
}
