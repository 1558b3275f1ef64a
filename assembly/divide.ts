// Division by 1 + x^d: the quotient obeys g[i] = f[i] + g[i - d], so each row is the last one plus the dividend.
// The program lists the rows in steps of d. The running value of each lane stays in a register.
import { recur, startOf } from './chain'
import { advance, operand } from './lanes'

// @inline
function divideAt<Lanes>(sources: i32, table: usize, end: usize, position: usize, block: usize): void {
  const start = operand<Lanes>(table, 0, position)
  let g0 = startOf<Lanes>(start, 0, block)
  let g1 = startOf<Lanes>(start, 1, block)
  let g2 = startOf<Lanes>(start, 2, block)
  let g3 = startOf<Lanes>(start, 3, block)
  let g4 = startOf<Lanes>(start, 4, block)
  let g5 = startOf<Lanes>(start, 5, block)
  let g6 = startOf<Lanes>(start, 6, block)
  let g7 = startOf<Lanes>(start, 7, block)
  let entry = table + 4
  do {
    const target = operand<Lanes>(entry, 0, position)
    const a = operand<Lanes>(entry, 1, position)
    const b = sources > 1 ? operand<Lanes>(entry, 2, position) : 0
    const c = sources > 2 ? operand<Lanes>(entry, 3, position) : 0
    g0 = recur<Lanes>(g0, sources, 0, block, target, a, b, c)
    g1 = recur<Lanes>(g1, sources, 1, block, target, a, b, c)
    g2 = recur<Lanes>(g2, sources, 2, block, target, a, b, c)
    g3 = recur<Lanes>(g3, sources, 3, block, target, a, b, c)
    g4 = recur<Lanes>(g4, sources, 4, block, target, a, b, c)
    g5 = recur<Lanes>(g5, sources, 5, block, target, a, b, c)
    g6 = recur<Lanes>(g6, sources, 6, block, target, a, b, c)
    g7 = recur<Lanes>(g7, sources, 7, block, target, a, b, c)
    entry += 4 * (sources + 1)
  } while (entry < end)
}

export function divide<Lanes>(sources: i32, table: usize, end: usize, from: usize, to: usize, block: usize): void {
  for (let position = from; position < to; position += advance<Lanes>()) {
    if (sources === 1) divideAt<Lanes>(1, table, end, position, block)
    else if (sources === 2) divideAt<Lanes>(2, table, end, position, block)
    else divideAt<Lanes>(3, table, end, position, block)
  }
}
