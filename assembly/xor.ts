// Many-source XOR. There is one loop for each number of sources: with an inner loop over the sources, V8 spills
// the running sums. The store after each lane keeps it from hoisting all the loads, which would spill them too.
import { advance, isSingle, loadLane, operand, storeLane } from './lanes'

// biome-ignore format: one source to a line would bury the code
// @inline
function xorLane<Lanes>(
  sources: i32, lane: usize, block: usize, target: usize,
  a: usize, b: usize, c: usize, d: usize, e: usize, f: usize, g: usize, h: usize, i: usize,
): void {
  let sum = sources > 0 ? loadLane<Lanes>(a, lane, block) : i32x4.splat(0)
  if (sources > 1) sum = v128.xor(sum, loadLane<Lanes>(b, lane, block))
  if (sources > 2) sum = v128.xor(sum, loadLane<Lanes>(c, lane, block))
  if (sources > 3) sum = v128.xor(sum, loadLane<Lanes>(d, lane, block))
  if (sources > 4) sum = v128.xor(sum, loadLane<Lanes>(e, lane, block))
  if (sources > 5) sum = v128.xor(sum, loadLane<Lanes>(f, lane, block))
  if (sources > 6) sum = v128.xor(sum, loadLane<Lanes>(g, lane, block))
  if (sources > 7) sum = v128.xor(sum, loadLane<Lanes>(h, lane, block))
  if (sources > 8) sum = v128.xor(sum, loadLane<Lanes>(i, lane, block))
  storeLane<Lanes>(target, lane, block, sum)
}

// @inline
function xorEntries<Lanes>(sources: i32, table: usize, end: usize, position: usize, block: usize): void {
  let entry = table
  do {
    const target = operand<Lanes>(entry, 0, position)
    const a = sources > 0 ? operand<Lanes>(entry, 1, position) : 0
    const b = sources > 1 ? operand<Lanes>(entry, 2, position) : 0
    const c = sources > 2 ? operand<Lanes>(entry, 3, position) : 0
    const d = sources > 3 ? operand<Lanes>(entry, 4, position) : 0
    const e = sources > 4 ? operand<Lanes>(entry, 5, position) : 0
    const f = sources > 5 ? operand<Lanes>(entry, 6, position) : 0
    const g = sources > 6 ? operand<Lanes>(entry, 7, position) : 0
    const h = sources > 7 ? operand<Lanes>(entry, 8, position) : 0
    const i = sources > 8 ? operand<Lanes>(entry, 9, position) : 0
    xorLane<Lanes>(sources, 0, block, target, a, b, c, d, e, f, g, h, i)
    if (!isSingle<Lanes>()) {
      xorLane<Lanes>(sources, 1, block, target, a, b, c, d, e, f, g, h, i)
      xorLane<Lanes>(sources, 2, block, target, a, b, c, d, e, f, g, h, i)
      xorLane<Lanes>(sources, 3, block, target, a, b, c, d, e, f, g, h, i)
      xorLane<Lanes>(sources, 4, block, target, a, b, c, d, e, f, g, h, i)
      xorLane<Lanes>(sources, 5, block, target, a, b, c, d, e, f, g, h, i)
      xorLane<Lanes>(sources, 6, block, target, a, b, c, d, e, f, g, h, i)
      xorLane<Lanes>(sources, 7, block, target, a, b, c, d, e, f, g, h, i)
    }
    entry += 4 * (sources + 1)
  } while (entry < end)
}

export function xor<Lanes>(sources: i32, table: usize, end: usize, from: usize, to: usize, block: usize): void {
  for (let position = from; position < to; position += advance<Lanes>()) {
    if (sources === 2) xorEntries<Lanes>(2, table, end, position, block)
    else if (sources === 3) xorEntries<Lanes>(3, table, end, position, block)
    else if (sources === 9) xorEntries<Lanes>(9, table, end, position, block)
    else if (sources === 8) xorEntries<Lanes>(8, table, end, position, block)
    else if (sources === 7) xorEntries<Lanes>(7, table, end, position, block)
    else if (sources === 6) xorEntries<Lanes>(6, table, end, position, block)
    else if (sources === 5) xorEntries<Lanes>(5, table, end, position, block)
    else if (sources === 4) xorEntries<Lanes>(4, table, end, position, block)
    else if (sources === 1) xorEntries<Lanes>(1, table, end, position, block)
    else xorEntries<Lanes>(0, table, end, position, block)
  }
}
