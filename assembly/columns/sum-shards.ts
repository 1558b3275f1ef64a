// Sums shifted shards of 16-byte symbols where they lie. Each block gives one lane of the tile.

import { LANES, VECTOR_BYTES } from '../../src/core/base/basics/vectors'
import { word } from '../lanes'

/** Sums `lanes` blocks from `start` in buffer 0, whose symbols lie `pitch` apart. It reads whole vectors. */
// biome-ignore format: one lane to a line shows that they are alike
// @inline
function sumBlocks(
  lanes: i32, block: usize, column: usize, width: usize, terms: usize, end: usize,
  start: usize, stride: usize, pitch: usize, p: usize,
): void {
  for (let row: usize = 0, to = column; row < p; row++, to += width) {
    let s0 = i32x4.splat(0), s1 = s0, s2 = s0, s3 = s0, s4 = s0, s5 = s0, s6 = s0, s7 = s0
    for (let term = terms; term < end; term += 8) {
      let from = word(term, 1) + row
      from = select<usize>(from - p, from, from >= p)
      if (from === p - 1) continue
      const at = start + word(term, 0) * stride + from * pitch
      s0 = v128.xor(s0, v128.load(at))
      if (lanes > 1) s1 = v128.xor(s1, v128.load(at + block))
      if (lanes > 2) s2 = v128.xor(s2, v128.load(at + 2 * block))
      if (lanes > 2) s3 = v128.xor(s3, v128.load(at + 3 * block))
      if (lanes > 4) s4 = v128.xor(s4, v128.load(at + 4 * block))
      if (lanes > 4) s5 = v128.xor(s5, v128.load(at + 5 * block))
      if (lanes > 4) s6 = v128.xor(s6, v128.load(at + 6 * block))
      if (lanes > 4) s7 = v128.xor(s7, v128.load(at + 7 * block))
    }
    v128.store(to, s0)
    if (lanes > 1) v128.store(to, s1, 16)
    if (lanes > 2) { v128.store(to, s2, 32); v128.store(to, s3, 48) }
    if (lanes > 4) { v128.store(to, s4, 64); v128.store(to, s5, 80); v128.store(to, s6, 96); v128.store(to, s7, 112) }
  }
}

/** `length` is the bytes in a row of the tile, of which those past a multiple of 16 belong to the short block. */
// biome-ignore format: one operand to a line would bury the code
export function sumShards(
  column: usize, width: usize, terms: usize, end: usize, shards: usize, stride: usize, p: usize, length: usize,
): void {
  const block = (p - 1) * VECTOR_BYTES
  for (let done: usize = 0; done < length; ) {
    const left = length - done
    const start = shards + done * (p - 1)
    if (left >= ((LANES * VECTOR_BYTES) as usize)) {
      sumBlocks(LANES, block, column + done, width, terms, end, start, stride, VECTOR_BYTES, p)
      done += LANES * VECTOR_BYTES
    } else if (left >= 64) {
      sumBlocks(4, block, column + done, width, terms, end, start, stride, VECTOR_BYTES, p)
      done += 64
    } else {
      sumBlocks(1, block, column + done, width, terms, end, start, stride, min(left, VECTOR_BYTES), p)
      done += VECTOR_BYTES
    }
  }
}
