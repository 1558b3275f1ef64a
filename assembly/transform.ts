// Carries out the steps of a transform of the `cauchy` family, tile by tile.

import { BLOCK_BYTES, HEAD_WORDS, LOG_SHIFT, PRODUCT_WORDS, SUM, SUM_TABLE_BYTES } from '../src/core/cauchy/steps'
import { multiply } from './generated/butterflies'
import { Adjacent, word } from './lanes'
import { xor } from './xor'

// @inline
function columnAt(step: usize, index: usize, shards: usize, stride: usize, scratch: usize, pitch: usize): usize {
  const column = word(step + 4 * HEAD_WORDS, index)
  return select<usize>(scratch + ~column * pitch, shards + column * stride, (column as i32) < 0)
}

// @inline
function addLane(target: usize, a: usize, b: usize, at: usize): void {
  v128.store(target + at, v128.xor(v128.load(a + at), v128.load(b + at)))
}

/** Most sums have two sources. This keeps their addresses in registers, where the XOR kernel reads them at each block. */
// biome-ignore format: one vector to a line would bury the code
function add(x: usize, a: usize, b: usize, bytes: usize): void {
  const end = x + bytes
  do {
    addLane(x, a, b, 0); addLane(x, a, b, 16); addLane(x, a, b, 32); addLane(x, a, b, 48)
    addLane(x, a, b, 64); addLane(x, a, b, 80); addLane(x, a, b, 96); addLane(x, a, b, 112)
    x += BLOCK_BYTES; a += BLOCK_BYTES; b += BLOCK_BYTES
  } while (x < end)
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
      if (kind === SUM && n !== 2) {
        for (let i = 0; i <= n; i++) store<u32>(scratch + 4 * i, columnAt(step, i, shards, stride, columns, pitch) as u32)
        xor<Adjacent>(n, scratch, scratch + 4 * (n + 1), 0, bytes, 0)
      } else {
        const x = columnAt(step, 0, shards, stride, columns, pitch)
        const a = columnAt(step, 1, shards, stride, columns, pitch)
        const b = columnAt(step, 2, shards, stride, columns, pitch)
        if (kind === SUM) add(x, a, b, bytes)
        else multiply(kind, n as u8, n >> LOG_SHIFT, x, a, b, columnAt(step, 3, shards, stride, columns, pitch), bytes)
      }
      step += 4 * (kind === SUM ? HEAD_WORDS + n + 1 : PRODUCT_WORDS)
    }
  }
}
