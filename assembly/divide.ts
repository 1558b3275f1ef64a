import { advance, halfStride, isSingle, laneStride, operand } from './lanes'
import { link } from './link'

// Division by 1 + x^d: the quotient obeys g[i] = f[i] + g[i - d], so each row is the last one plus the dividend.
// The program lists the rows in steps of d. The running value of each lane stays in a register.

// @inline
function divideAt<Lanes>(sources: i32, table: usize, end: usize, tile: usize, position: usize, block: usize): void {
  const stride = isSingle<Lanes>() ? 0 : laneStride<Lanes>(block)
  const half = isSingle<Lanes>() ? 0 : halfStride<Lanes>(block)
  const start = operand(table, 0, tile, position)
  let g0 = v128.load(start)
  let g1 = v128.load(start + stride)
  let g2 = v128.load(start + 2 * stride)
  let g3 = v128.load(start + 3 * stride)
  let g4 = v128.load(start + half)
  let g5 = v128.load(start + half + stride)
  let g6 = v128.load(start + half + 2 * stride)
  let g7 = v128.load(start + half + 3 * stride)
  let entry = table + 4
  do {
    const target = operand(entry, 0, tile, position)
    const a = operand(entry, 1, tile, position)
    const b = operand(entry, sources, tile, position)
    g0 = link(g0, sources, 0, target, a, b)
    if (!isSingle<Lanes>()) {
      g1 = link(g1, sources, stride, target, a, b)
      g2 = link(g2, sources, 2 * stride, target, a, b)
      g3 = link(g3, sources, 3 * stride, target, a, b)
      g4 = link(g4, sources, 0, target + half, a + half, b + half)
      g5 = link(g5, sources, stride, target + half, a + half, b + half)
      g6 = link(g6, sources, 2 * stride, target + half, a + half, b + half)
      g7 = link(g7, sources, 3 * stride, target + half, a + half, b + half)
    }
    entry += 4 * (sources + 1)
  } while (entry < end)
}

export function divide<Lanes>(
  sources: i32,
  table: usize,
  end: usize,
  tile: usize,
  from: usize,
  to: usize,
  block: usize,
): void {
  for (let position = from; position < to; position += advance<Lanes>()) {
    if (sources === 1) divideAt<Lanes>(1, table, end, tile, position, block)
    else divideAt<Lanes>(2, table, end, tile, position, block)
  }
}
