// Carries out the steps of a transform of the `cauchy` family, tile by tile.

import { BLOCK_BYTES, HEAD_WORDS, PRODUCT_WORDS, SUM, SUM_TABLE_BYTES } from '../src/core/cauchy/steps'
import { multiply } from './generated/butterflies'
import { Adjacent, word } from './lanes'
import { xor } from './xor'

// @inline
function columnAt(step: usize, index: usize, shards: usize, stride: usize, scratch: usize, pitch: usize): usize {
  const column = word(step + 4 * HEAD_WORDS, index)
  return select<usize>(scratch + ~column * pitch, shards + column * stride, (column as i32) < 0)
}

/** Runs on `size` bytes of buffers that lie `stride` apart from `base`. Scratch columns lie `pitch` apart. */
// biome-ignore format: one operand to a line would bury the code
export function runTransform(
  steps: usize, stepsEnd: usize, scratch: usize, pitch: usize, base: usize, stride: usize, size: usize,
): void {
  const tileBytes = pitch & -BLOCK_BYTES
  const columns = scratch + SUM_TABLE_BYTES
  for (let from: usize = 0; from < size; from += tileBytes) {
    const bytes = min(tileBytes, size - from)
    const shards = base + from
    for (let step = steps; step < stepsEnd; ) {
      const kind = word(step, 0) as i32
      const n = word(step, 1) as i32
      if (kind === SUM) {
        for (let i = 0; i <= n; i++) store<u32>(scratch + 4 * i, columnAt(step, i, shards, stride, columns, pitch) as u32)
        xor<Adjacent>(n, scratch, scratch + 4 * (n + 1), 0, bytes, 0)
        step += 4 * (HEAD_WORDS + n + 1)
      } else {
        const x = columnAt(step, 0, shards, stride, columns, pitch), a = columnAt(step, 1, shards, stride, columns, pitch)
        const b = columnAt(step, 2, shards, stride, columns, pitch), y = columnAt(step, 3, shards, stride, columns, pitch)
        multiply(kind, n, x, a, b, y, bytes)
        step += 4 * PRODUCT_WORDS
      }
    }
  }
}
