import { advance, halfStride, isSingle, laneStride, operand } from './lanes'
import { link } from './link'

// The zig-zag between two lost columns: a diagonal leads from a known symbol of one to a symbol of the other, and
// that symbol's row leads back. A second source is an adjuster, or a third column that has just been found.

// @inline
function turn(
  value: v128,
  sources: i32,
  at: usize,
  zig: usize,
  a: usize,
  b: usize,
  zag: usize,
  c: usize,
  d: usize,
): v128 {
  return link(link(value, (sources + 1) >> 1, at, zig, a, b), sources >> 1, at, zag, c, d)
}

// @inline
function zigzagAt<Lanes>(sources: i32, table: usize, end: usize, tile: usize, position: usize, block: usize): void {
  const stride = isSingle<Lanes>() ? 0 : laneStride<Lanes>(block)
  const half = isSingle<Lanes>() ? 0 : halfStride<Lanes>(block)
  const diagonalSources = (sources + 1) >> 1
  const start = operand(table, 0, tile, position)
  let s0 = v128.load(start)
  let s1 = v128.load(start + stride)
  let s2 = v128.load(start + 2 * stride)
  let s3 = v128.load(start + 3 * stride)
  let s4 = v128.load(start + half)
  let s5 = v128.load(start + half + stride)
  let s6 = v128.load(start + half + 2 * stride)
  let s7 = v128.load(start + half + 3 * stride)
  let entry = table + 4
  do {
    let zig = operand(entry, 0, tile, position)
    let a = operand(entry, 1, tile, position)
    let b = operand(entry, diagonalSources, tile, position)
    let zag = operand(entry, diagonalSources + 1, tile, position)
    let c = operand(entry, diagonalSources + 2, tile, position)
    let d = operand(entry, sources + 1, tile, position)
    s0 = turn(s0, sources, 0, zig, a, b, zag, c, d)
    if (!isSingle<Lanes>()) {
      s1 = turn(s1, sources, stride, zig, a, b, zag, c, d)
      s2 = turn(s2, sources, 2 * stride, zig, a, b, zag, c, d)
      s3 = turn(s3, sources, 3 * stride, zig, a, b, zag, c, d)
      zig += half
      a += half
      b += half
      zag += half
      c += half
      d += half
      s4 = turn(s4, sources, 0, zig, a, b, zag, c, d)
      s5 = turn(s5, sources, stride, zig, a, b, zag, c, d)
      s6 = turn(s6, sources, 2 * stride, zig, a, b, zag, c, d)
      s7 = turn(s7, sources, 3 * stride, zig, a, b, zag, c, d)
    }
    entry += 4 * (sources + 2)
  } while (entry < end)
}

export function zigzag<Lanes>(
  sources: i32,
  table: usize,
  end: usize,
  tile: usize,
  from: usize,
  to: usize,
  block: usize,
): void {
  for (let position = from; position < to; position += advance<Lanes>()) {
    if (sources === 2) zigzagAt<Lanes>(2, table, end, tile, position, block)
    else if (sources === 3) zigzagAt<Lanes>(3, table, end, tile, position, block)
    else zigzagAt<Lanes>(4, table, end, tile, position, block)
  }
}
