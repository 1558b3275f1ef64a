// The step SUM_SHARDS. `shards` is where the tile starts in buffer 0, and `length` is the bytes in a row of the tile, of
// which those past a multiple of 16 belong to the short block.

import { VECTOR_BYTES } from '../../src/core/base/basics/vectors'
import { NO_BUFFER, NO_COLUMN, TERM_WORDS } from '../../src/core/base/schedule/steps'
import { unrolled } from '../generated/unrolled'
import { BULK_BYTES, word } from '../lanes'
import { respace } from '../respace'

/** As in ../generator/unrolled.ts: the passes take the slopes 0 and 1, 2 and 3, and -1. */
const PASSES = 3
const GROUP = 10

// @inline
function passOf(term: usize): i32 {
  return (word(term, 1) as i32) < 0 ? PASSES - 1 : (word(term, 1) as i32) >> 1
}

// @inline
function isSecond(term: usize): bool {
  return (word(term, 1) as i32) > 0 && (word(term, 1) & 1) !== 0
}

function clear(start: usize, bytes: usize): void {
  if (bytes >= BULK_BYTES) memory.fill(start, 0, bytes)
  else {
    let at = start
    for (; at + VECTOR_BYTES <= start + bytes; at += VECTOR_BYTES) v128.store(at, i32x4.splat(0))
    for (; at < start + bytes; at += 4) store<u32>(at, 0)
  }
}

/** One pass over `count` columns that lie `stride` apart. */
function encode(
  pass: i32,
  count: i32,
  columns: usize,
  stride: usize,
  first: usize,
  second: usize,
  blocks: usize,
): void {
  unrolled((min(count, GROUP) - 1) * PASSES + pass, columns, stride, first, second, blocks)
  if (count > GROUP) unrolled((count - 1) * PASSES + pass, columns + stride * GROUP, stride, first, second, blocks)
}

// @inline
function sumAt(adds: bool, source: usize, shard: usize, offset: usize): v128 {
  return adds ? v128.xor(v128.load(source + offset), v128.load(shard + offset)) : v128.load(source + offset)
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
    const last = row + length - short
    for (; to + 64 <= last; to += 64, at += 4 * blockBytes) {
      v128.store(to, sumAt(adds, source + at, shard + at, 0))
      v128.store(to, sumAt(adds, source + at, shard + at, blockBytes), 16)
      v128.store(to, sumAt(adds, source + at, shard + at, 2 * blockBytes), 32)
      v128.store(to, sumAt(adds, source + at, shard + at, 3 * blockBytes), 48)
    }
    for (; to < last; to += VECTOR_BYTES, at += blockBytes) v128.store(to, sumAt(adds, source + at, shard + at, 0))
    if (short) v128.store(to, sumAt(adds, source + at, shard + at - symbol * ((VECTOR_BYTES as usize) - short), 0))
    row = select<usize>(column, row + width, row + width === end)
  }
  for (let to = row; to < row + width; to += VECTOR_BYTES) v128.store(to, i32x4.splat(0))
}

/** `shard` is 0 if there is none. With the rows known, the distances between blocks become part of the loads. */
function gather(column: usize, source: usize, exponent: usize, shard: usize, rows: usize, length: usize): void {
  if (rows === 4) {
    if (shard) gatherRows(true, column, source, exponent, shard, 4, length)
    else gatherRows(false, column, source, exponent, shard, 4, length)
  } else if (shard) gatherRows(true, column, source, exponent, shard, 16, length)
  else gatherRows(false, column, source, exponent, shard, 16, length)
}

/** The area takes the sums of one pass, laid out as in a shard. The short blocks are made whole at `widened`. */
// biome-ignore format: one operand to a line would bury the code
export function sumShards(
  operands: usize, end: usize, widened: usize, tile: usize, width: usize, shards: usize, stride: usize, rows: usize, length: usize,
): void {
  const first = tile + word(operands, 0) * width
  const second = first + rows * width
  const count = word(operands, 1) as i32
  const isStored = (word(operands, 3) as i32) === NO_COLUMN
  const short = length & 15
  const blockBytes = rows * VECTOR_BYTES
  const whole = rows * (length - short)
  for (let buffer = 0; (short || word(operands, 2)) && buffer < count; buffer++) {
    const shard = shards + stride * buffer
    if ((word(operands, 2) >> buffer) & 1) clear(shard, rows * length)
    if (short) respace(widened + blockBytes * buffer, VECTOR_BYTES, shard + whole, short, rows, short)
  }
  for (let pass = 0; pass < PASSES; pass++) {
    let toFirst: usize = 0
    let toSecond: usize = 0
    for (let term = operands + 12; term < end; term += 4 * TERM_WORDS) {
      if (passOf(term) !== pass) continue
      const shard = isStored ? shards + word(term, 2) * stride : 0
      if (isSecond(term)) toSecond = shard ? shard : second
      else toFirst = shard ? shard : first
    }
    if (!(toFirst | toSecond)) continue
    if (whole) encode(pass, count, shards, stride, toFirst ? toFirst : first, toSecond ? toSecond : second, length >> 4)
    if (short) encode(pass, count, widened, blockBytes, first + whole, second + whole, 1)
    if (isStored && !short && (word(operands, 6) as i32) === NO_BUFFER) continue
    for (let term = operands + 12; term < end; term += 4 * TERM_WORDS) {
      if (passOf(term) !== pass) continue
      const source = isSecond(term) ? second : first
      const shard: usize = (word(term, 3) as i32) === NO_BUFFER ? 0 : shards + word(term, 3) * stride
      if (isStored) {
        const output = shards + word(term, 2) * stride
        if (short) respace(output + whole, short, source + whole, VECTOR_BYTES, rows, short)
        for (let at: usize = 0; shard && at < rows * length; at += VECTOR_BYTES)
          v128.store(output + at, sumAt(true, output, shard, at))
      } else gather(tile + word(term, 0) * width, source, word(term, 2), shard, rows, length)
    }
  }
}
