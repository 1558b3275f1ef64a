// The zig-zag between two lost columns: a diagonal leads from a known symbol of one to a symbol of the other, and
// that symbol's row leads back. A second source is an adjuster, or a third column that has just been found.
import { recur, startOf } from './chain'
import { advance, operand } from './lanes'

// biome-ignore format: one operand to a line would bury the code
// @inline
function turn<Lanes>(
  value: v128, sources: i32, lane: usize, block: usize, zig: usize, a: usize, b: usize, zag: usize, c: usize, d: usize,
): v128 {
  const across = recur<Lanes>(value, (sources + 1) >> 1, lane, block, zig, a, b)
  return recur<Lanes>(across, sources >> 1, lane, block, zag, c, d)
}

// @inline
function zigzagAt<Lanes>(sources: i32, table: usize, end: usize, position: usize, block: usize): void {
  const diagonalSources = (sources + 1) >> 1
  const start = operand<Lanes>(table, 0, position)
  let s0 = startOf<Lanes>(start, 0, block)
  let s1 = startOf<Lanes>(start, 1, block)
  let s2 = startOf<Lanes>(start, 2, block)
  let s3 = startOf<Lanes>(start, 3, block)
  let s4 = startOf<Lanes>(start, 4, block)
  let s5 = startOf<Lanes>(start, 5, block)
  let s6 = startOf<Lanes>(start, 6, block)
  let s7 = startOf<Lanes>(start, 7, block)
  let entry = table + 4
  do {
    const zig = operand<Lanes>(entry, 0, position)
    const a = operand<Lanes>(entry, 1, position)
    const b = operand<Lanes>(entry, diagonalSources, position)
    const zag = operand<Lanes>(entry, diagonalSources + 1, position)
    const c = operand<Lanes>(entry, diagonalSources + 2, position)
    const d = operand<Lanes>(entry, sources + 1, position)
    s0 = turn<Lanes>(s0, sources, 0, block, zig, a, b, zag, c, d)
    s1 = turn<Lanes>(s1, sources, 1, block, zig, a, b, zag, c, d)
    s2 = turn<Lanes>(s2, sources, 2, block, zig, a, b, zag, c, d)
    s3 = turn<Lanes>(s3, sources, 3, block, zig, a, b, zag, c, d)
    s4 = turn<Lanes>(s4, sources, 4, block, zig, a, b, zag, c, d)
    s5 = turn<Lanes>(s5, sources, 5, block, zig, a, b, zag, c, d)
    s6 = turn<Lanes>(s6, sources, 6, block, zig, a, b, zag, c, d)
    s7 = turn<Lanes>(s7, sources, 7, block, zig, a, b, zag, c, d)
    entry += 4 * (sources + 2)
  } while (entry < end)
}

export function zigzag<Lanes>(sources: i32, table: usize, end: usize, from: usize, to: usize, block: usize): void {
  for (let position = from; position < to; position += advance<Lanes>()) {
    if (sources === 2) zigzagAt<Lanes>(2, table, end, position, block)
    else if (sources === 3) zigzagAt<Lanes>(3, table, end, position, block)
    else zigzagAt<Lanes>(4, table, end, position, block)
  }
}
