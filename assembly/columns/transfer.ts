// Between shards and tiles. A row of a tile is cut into pieces of 16, 8, 4, 2 or 1 bytes, each from one symbol, so
// nothing outside a shard is ever touched. A piece is [offset in the shard, symbol size, offset in the row, length].

import { VECTOR_BYTES } from '../../src/core/base/basics/vectors'
import { PIECE_BYTES } from '../../src/core/base/schedule/steps'
import { word } from '../lanes'

/**
 * Lists the pieces for `length` bytes from `from`, counted along the first rows of all blocks. Those have `total` bytes
 * together. Gives the end of the list.
 */
export function cutPieces(list: usize, from: u32, length: u32, total: u32, symbolSize: u32, rows: u32): usize {
  let piece = list
  let within = from % symbolSize
  let start = from - within
  for (let done: u32 = 0; done < length; piece += PIECE_BYTES) {
    const size = min(symbolSize, total - start)
    const bytes = (0x80000000 as u32) >> clz(min(min(size - within, length - done), VECTOR_BYTES as u32))
    store<u32>(piece, start * rows + within)
    store<u32>(piece, size, 4)
    store<u32>(piece, done, 8)
    store<u32>(piece, bytes, 12)
    done += bytes
    within += bytes
    if (within === size) {
      start += size
      within = 0
    }
  }
  return piece
}

// @inline
function plus<T>(a: T, b: T): T {
  if (isVector<T>()) return v128.xor(a, b)
  else return (a ^ b) as T
}

/** The number of rows is even, so two go at a time. */
// @inline
function loadPiece<T>(row: usize, symbol: usize, pitch: usize, width: usize, bytes: usize): void {
  let to = row
  let from = symbol
  const end = row + bytes - width
  do {
    const first = load<T>(from)
    const second = load<T>(from + pitch)
    store<T>(to, first)
    store<T>(to + width, second)
    store<T>(to + bytes, first)
    store<T>(to + bytes + width, second)
    from += 2 * pitch
    to += 2 * width
  } while (to < end)
}

export function loadColumn(column: usize, shard: usize, pieces: usize, end: usize, width: usize, bytes: usize): void {
  for (let piece = pieces; piece < end; piece += PIECE_BYTES) {
    const symbol = shard + word(piece, 0)
    const pitch = word(piece, 1)
    const row = column + word(piece, 2)
    const length = word(piece, 3)
    if (length === 16) loadPiece<v128>(row, symbol, pitch, width, bytes)
    else if (length === 8) loadPiece<u64>(row, symbol, pitch, width, bytes)
    else if (length === 4) loadPiece<u32>(row, symbol, pitch, width, bytes)
    else if (length === 2) loadPiece<u16>(row, symbol, pitch, width, bytes)
    else loadPiece<u8>(row, symbol, pitch, width, bytes)
  }
  for (let at = column + bytes - width; at < column + bytes; at += VECTOR_BYTES) v128.store(at, i32x4.splat(0))
}

// biome-ignore format: one operand to a line would bury the code
// @inline
function storePiece<T>(
  symbol: usize, row: usize, common: usize, toAddend: usize, pitch: usize, width: usize, bytes: usize,
): void {
  const constant = load<T>(common)
  let to = symbol
  let from = row
  const end = row + bytes - width
  do {
    let first = plus<T>(load<T>(from), constant)
    let second = plus<T>(load<T>(from + width), constant)
    if (toAddend) {
      first = plus<T>(first, load<T>(to + toAddend))
      second = plus<T>(second, load<T>(to + pitch + toAddend))
    }
    store<T>(to, first)
    store<T>(to + pitch, second)
    to += 2 * pitch
    from += 2 * width
  } while (from < end)
}

/** `toAddend` is the distance from the shard to another that is added, or 0. */
// biome-ignore format: one operand to a line would bury the code
export function storeColumn(
  shard: usize, column: usize, commonRow: usize, toAddend: usize, pieces: usize, end: usize, width: usize, bytes: usize,
): void {
  for (let piece = pieces; piece < end; piece += PIECE_BYTES) {
    const symbol = shard + word(piece, 0)
    const pitch = word(piece, 1)
    const row = column + word(piece, 2)
    const common = commonRow + word(piece, 2)
    const length = word(piece, 3)
    if (length === 16) storePiece<v128>(symbol, row, common, toAddend, pitch, width, bytes)
    else if (length === 8) storePiece<u64>(symbol, row, common, toAddend, pitch, width, bytes)
    else if (length === 4) storePiece<u32>(symbol, row, common, toAddend, pitch, width, bytes)
    else if (length === 2) storePiece<u16>(symbol, row, common, toAddend, pitch, width, bytes)
    else storePiece<u8>(symbol, row, common, toAddend, pitch, width, bytes)
  }
}
