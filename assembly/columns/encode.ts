// The steps of a schedule that work on whole blocks of 16-byte symbols. `shards` is where the tile starts in buffer 0,
// and `length` is the bytes in a row of the tile, of which those past a multiple of 16 belong to the short block.

import { VECTOR_BYTES } from '../../src/core/optimiser/programs/instructions'
import { unrolled } from '../generated/unrolled'
import { word } from '../lanes'
import { respace } from '../memory'

// biome-ignore format: one operand to a line would bury the code
export function prepare(
  area: usize, count: usize, lost: usize, lostEnd: usize, shards: usize, stride: usize, rows: usize, length: usize,
): void {
  const short = length & 15
  const wholeBytes = rows * (length - short)
  for (let entry = lost; entry < lostEnd; entry += 4) {
    const start = shards + word(entry, 0) * stride
    for (let at = start; at < start + wholeBytes; at += 64) {
      v128.store(at, i32x4.splat(0))
      v128.store(at, i32x4.splat(0), 16)
      v128.store(at, i32x4.splat(0), 32)
      v128.store(at, i32x4.splat(0), 48)
    }
    for (let at = start + wholeBytes; at < start + rows * length; at += 4) store<u32>(at, 0)
  }
  if (short) respace(area, VECTOR_BYTES, shards + wholeBytes, short, rows, short, count, rows * VECTOR_BYTES, stride)
}

// biome-ignore format: one operand to a line would bury the code
export function encode(
  first: usize, second: usize, kernel: i32, buffer: usize, area: usize,
  shards: usize, stride: usize, rows: usize, length: usize,
): void {
  const blocks = length >> 4
  const blockBytes = rows * VECTOR_BYTES
  const done = blocks * blockBytes
  if (blocks) unrolled(kernel, shards + buffer * stride, stride, first, second, blocks)
  if (length & 15) unrolled(kernel, area + buffer * blockBytes, blockBytes, first + done, second + done, 1)
}

/** It reads a whole vector for each symbol of a short block, and so up to 15 bytes past the shard. */
// biome-ignore format: one operand to a line would bury the code
// @inline
function gatherRows(
  adds: bool, column: usize, source: usize, exponent: usize, shard: usize, rows: usize, length: usize,
): void {
  const width = (length + 15) & -VECTOR_BYTES
  const end = column + (rows + 1) * width
  const blockBytes = rows * VECTOR_BYTES
  const short = length & 15
  let row = column + exponent * width
  for (let symbol: usize = 0; symbol < rows; symbol++) {
    let at = symbol * VECTOR_BYTES
    let to = row
    for (const last = row + length - short; to < last; to += VECTOR_BYTES, at += blockBytes) {
      v128.store(to, adds ? v128.xor(v128.load(source + at), v128.load(shard + at)) : v128.load(source + at))
    }
    if (short) {
      const inShard = shard + at - symbol * ((VECTOR_BYTES as usize) - short)
      v128.store(to, adds ? v128.xor(v128.load(source + at), v128.load(inShard)) : v128.load(source + at))
    }
    row = select<usize>(column, row + width, row + width === end)
  }
  for (let to = row; to < row + width; to += VECTOR_BYTES) v128.store(to, i32x4.splat(0))
}

/** `shard` is 0 if there is none. */
export function gather(column: usize, source: usize, exponent: usize, shard: usize, rows: usize, length: usize): void {
  if (shard) gatherRows(true, column, source, exponent, shard, rows, length)
  else gatherRows(false, column, source, exponent, shard, rows, length)
}
