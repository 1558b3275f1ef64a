import { after, word } from './lanes'

// Cyclic shift-and-add as a shift register. It walks down the rows with one register for each diagonal that is open.
// A loaded cell joins its row's sum and its diagonal, and the diagonal moves on to the register before. So one load
// feeds two parities, and nothing is stored but results. The program gives the rows in steps of the slope, and
// closes the cycle by naming an earlier target as a later seed.

// @inline
function seed(columns: i32, column: i32, table: usize, position: usize): v128 {
  return column < columns ? v128.load(word(table, column) + position) : i32x4.splat(0)
}

// @inline
function close(columns: i32, column: i32, line: v128, table: usize, position: usize): void {
  if (column < columns - 1) v128.store(word(table, column) + position, line)
}

// biome-ignore format: one column to a line shows the register moving
// @inline
function walk(columns: i32, seeded: bool, table: usize, last: usize, stride: usize, position: usize): void {
  let d0 = seed(columns, 0, table, position)
  let d1 = seed(columns, 1, table, position)
  let d2 = seed(columns, 2, table, position)
  let d3 = seed(columns, 3, table, position)
  let d4 = seed(columns, 4, table, position)
  let d5 = seed(columns, 5, table, position)
  let d6 = seed(columns, 6, table, position)
  let d7 = seed(columns, 7, table, position)
  let d8 = seed(columns, 8, table, position)
  let d9 = seed(columns, 9, table, position)
  let d10 = seed(columns, 10, table, position)
  let entry = table + 4 * columns
  const end = last - 4 * (columns - 1)
  do {
    let at = word(entry, 0) + position
    let cell = v128.load(at)
    const closed = v128.xor(d0, cell)
    let row = seeded ? v128.xor(cell, v128.load(word(entry, 4) + position)) : cell
    at += stride; cell = v128.load(at); d0 = v128.xor(d1, cell); row = after(v128.xor(row, cell), d0)
    at += stride; cell = v128.load(at); d1 = v128.xor(d2, cell); row = after(v128.xor(row, cell), d1)
    at += stride; cell = v128.load(at); d2 = v128.xor(d3, cell); row = after(v128.xor(row, cell), d2)
    at += stride; cell = v128.load(at); d3 = v128.xor(d4, cell); row = after(v128.xor(row, cell), d3)
    at += stride; cell = v128.load(at); d4 = v128.xor(d5, cell); row = after(v128.xor(row, cell), d4)
    if (columns > 6) { at += stride; cell = v128.load(at); d5 = v128.xor(d6, cell); row = after(v128.xor(row, cell), d5) }
    if (columns > 7) { at += stride; cell = v128.load(at); d6 = v128.xor(d7, cell); row = after(v128.xor(row, cell), d6) }
    if (columns > 8) { at += stride; cell = v128.load(at); d7 = v128.xor(d8, cell); row = after(v128.xor(row, cell), d7) }
    if (columns > 9) { at += stride; cell = v128.load(at); d8 = v128.xor(d9, cell); row = after(v128.xor(row, cell), d8) }
    if (columns > 10) { at += stride; cell = v128.load(at); d9 = v128.xor(d10, cell); row = after(v128.xor(row, cell), d9) }
    v128.store(word(entry, 1) + position, closed)
    v128.store(word(entry, 3) + position, row)
    const opened = v128.load(word(entry, 2) + position)
    if (columns === 6) d5 = opened
    if (columns === 7) d6 = opened
    if (columns === 8) d7 = opened
    if (columns === 9) d8 = opened
    if (columns === 10) d9 = opened
    if (columns === 11) d10 = opened
    entry += seeded ? 20 : 16
  } while (entry < end)
  close(columns, 0, d0, end, position)
  close(columns, 1, d1, end, position)
  close(columns, 2, d2, end, position)
  close(columns, 3, d3, end, position)
  close(columns, 4, d4, end, position)
  close(columns, 5, d5, end, position)
  close(columns, 6, d6, end, position)
  close(columns, 7, d7, end, position)
  close(columns, 8, d8, end, position)
  close(columns, 9, d9, end, position)
}

// @inline
function walkColumns(columns: i32, seeded: bool, table: usize, last: usize, stride: usize, position: usize): void {
  if (columns === 11) walk(11, seeded, table, last, stride, position)
  else if (columns === 10) walk(10, seeded, table, last, stride, position)
  else if (columns === 9) walk(9, seeded, table, last, stride, position)
  else if (columns === 8) walk(8, seeded, table, last, stride, position)
  else if (columns === 7) walk(7, seeded, table, last, stride, position)
  else walk(6, seeded, table, last, stride, position)
}

/** Walks one vector's width of one block. */
export function shift(variant: i32, table: usize, last: usize, stride: usize, position: usize): void {
  if (variant & 1) walkColumns(variant >> 1, true, table, last, stride, position)
  else walkColumns(variant >> 1, false, table, last, stride, position)
}
