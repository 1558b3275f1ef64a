import { advance, halfStride, isSingle, laneStride, operand } from './lanes'

// Many-source XOR. There is one loop for each number of sources: with an inner loop over the sources, V8 spills
// the running sums. The store after each lane keeps it from hoisting all the loads, which would spill them too.

// biome-ignore format: one source to a line would bury the code
// @inline
function xorLane(
  sources: i32, at: usize, target: usize,
  a: usize, b: usize, c: usize, d: usize, e: usize, f: usize, g: usize, h: usize, i: usize,
): void {
  let sum = sources > 0 ? v128.load(a + at) : i32x4.splat(0)
  if (sources > 1) sum = v128.xor(sum, v128.load(b + at))
  if (sources > 2) sum = v128.xor(sum, v128.load(c + at))
  if (sources > 3) sum = v128.xor(sum, v128.load(d + at))
  if (sources > 4) sum = v128.xor(sum, v128.load(e + at))
  if (sources > 5) sum = v128.xor(sum, v128.load(f + at))
  if (sources > 6) sum = v128.xor(sum, v128.load(g + at))
  if (sources > 7) sum = v128.xor(sum, v128.load(h + at))
  if (sources > 8) sum = v128.xor(sum, v128.load(i + at))
  v128.store(target + at, sum)
}

// biome-ignore format: as above
// @inline
function xorFourLanes<Lanes>(
  sources: i32, stride: usize, target: usize,
  a: usize, b: usize, c: usize, d: usize, e: usize, f: usize, g: usize, h: usize, i: usize,
): void {
  xorLane(sources, 0, target, a, b, c, d, e, f, g, h, i)
  if (isSingle<Lanes>()) return
  xorLane(sources, stride, target, a, b, c, d, e, f, g, h, i)
  xorLane(sources, 2 * stride, target, a, b, c, d, e, f, g, h, i)
  xorLane(sources, 3 * stride, target, a, b, c, d, e, f, g, h, i)
}

// @inline
function xorEntries<Lanes>(sources: i32, table: usize, end: usize, tile: usize, position: usize, block: usize): void {
  const stride = laneStride<Lanes>(block)
  const half = halfStride<Lanes>(block)
  let entry = table
  do {
    const target = operand(entry, 0, tile, position)
    const a = sources > 0 ? operand(entry, 1, tile, position) : 0
    const b = sources > 1 ? operand(entry, 2, tile, position) : 0
    const c = sources > 2 ? operand(entry, 3, tile, position) : 0
    const d = sources > 3 ? operand(entry, 4, tile, position) : 0
    const e = sources > 4 ? operand(entry, 5, tile, position) : 0
    const f = sources > 5 ? operand(entry, 6, tile, position) : 0
    const g = sources > 6 ? operand(entry, 7, tile, position) : 0
    const h = sources > 7 ? operand(entry, 8, tile, position) : 0
    const i = sources > 8 ? operand(entry, 9, tile, position) : 0
    xorFourLanes<Lanes>(sources, stride, target, a, b, c, d, e, f, g, h, i)
    if (!isSingle<Lanes>()) {
      // biome-ignore format: as above
      xorFourLanes<Lanes>(
        sources, stride, target + half,
        a + half, b + half, c + half, d + half, e + half, f + half, g + half, h + half, i + half,
      )
    }
    entry += 4 * (sources + 1)
  } while (entry < end)
}

export function xor<Lanes>(
  sources: i32,
  table: usize,
  end: usize,
  tile: usize,
  from: usize,
  to: usize,
  block: usize,
): void {
  for (let position = from; position < to; position += advance<Lanes>()) {
    if (sources === 2) xorEntries<Lanes>(2, table, end, tile, position, block)
    else if (sources === 3) xorEntries<Lanes>(3, table, end, tile, position, block)
    else if (sources === 9) xorEntries<Lanes>(9, table, end, tile, position, block)
    else if (sources === 8) xorEntries<Lanes>(8, table, end, tile, position, block)
    else if (sources === 7) xorEntries<Lanes>(7, table, end, tile, position, block)
    else if (sources === 6) xorEntries<Lanes>(6, table, end, tile, position, block)
    else if (sources === 5) xorEntries<Lanes>(5, table, end, tile, position, block)
    else if (sources === 4) xorEntries<Lanes>(4, table, end, tile, position, block)
    else if (sources === 1) xorEntries<Lanes>(1, table, end, tile, position, block)
    else xorEntries<Lanes>(0, table, end, tile, position, block)
  }
}
