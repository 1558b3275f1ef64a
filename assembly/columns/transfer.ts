// Between shards and tiles. A row of a tile is cut into pieces of 16, 8, 4, 2 or 1 bytes, each from one symbol, so
// nothing outside a shard is ever touched. Where a symbol is one vector, those of four blocks make one piece of 64.
// A piece is [offset in the shard, symbol size, offset in the row, length].

import { VECTOR_BYTES } from '../../src/core/base/basics/vectors'
import { PIECE_BYTES } from '../../src/core/base/schedule/steps'
import { word } from '../lanes'

const FOUR_VECTORS: u32 = 4 * VECTOR_BYTES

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
    const isFour = size === VECTOR_BYTES && length - done >= FOUR_VECTORS
    const bytes = isFour ? FOUR_VECTORS : (0x80000000 as u32) >> clz(min(min(size - within, length - done), 16))
    store<u32>(piece, start * rows + within)
    store<u32>(piece, size, 4)
    store<u32>(piece, done, 8)
    store<u32>(piece, bytes, 12)
    done += bytes
    within += bytes
    if (within >= size) {
      start += within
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

// biome-ignore format: one vector to a line would bury the code
// @inline
function loadFour(row: usize, symbol: usize, width: usize, bytes: usize, block: usize): void {
  let to = row
  let from = symbol
  do {
    const a = v128.load(from), b = v128.load(from + block), c = v128.load(from + 2 * block), d = v128.load(from + 3 * block)
    v128.store(to, a); v128.store(to, b, 16); v128.store(to, c, 32); v128.store(to, d, 48)
    const copy = to + bytes
    v128.store(copy, a); v128.store(copy, b, 16); v128.store(copy, c, 32); v128.store(copy, d, 48)
    from += VECTOR_BYTES
    to += width
  } while (from < symbol + block)
}

// biome-ignore format: one vector to a line would bury the code
// @inline
function storeFour(symbol: usize, row: usize, common: usize, toAddend: usize, width: usize, block: usize): void {
  const w = v128.load(common), x = v128.load(common, 16), y = v128.load(common, 32), z = v128.load(common, 48)
  let to = symbol
  let from = row
  do {
    let a = v128.xor(v128.load(from), w), b = v128.xor(v128.load(from, 16), x)
    let c = v128.xor(v128.load(from, 32), y), d = v128.xor(v128.load(from, 48), z)
    if (toAddend) {
      const other = to + toAddend
      a = v128.xor(a, v128.load(other)); b = v128.xor(b, v128.load(other + block))
      c = v128.xor(c, v128.load(other + 2 * block)); d = v128.xor(d, v128.load(other + 3 * block))
    }
    v128.store(to, a); v128.store(to + block, b); v128.store(to + 2 * block, c); v128.store(to + 3 * block, d)
    to += VECTOR_BYTES
    from += width
  } while (to < symbol + block)
}

export function loadColumn(column: usize, shard: usize, pieces: usize, end: usize, width: usize, p: usize): void {
  const bytes = p * width
  const block = (p - 1) * VECTOR_BYTES
  for (let piece = pieces; piece < end; piece += PIECE_BYTES) {
    const symbol = shard + word(piece, 0)
    const pitch = word(piece, 1)
    const row = column + word(piece, 2)
    const length = word(piece, 3)
    if (length === FOUR_VECTORS) loadFour(row, symbol, width, bytes, block)
    else if (length === 16) loadPiece<v128>(row, symbol, pitch, width, bytes)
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
  shard: usize, column: usize, commonRow: usize, toAddend: usize, pieces: usize, end: usize, width: usize, p: usize,
): void {
  const bytes = p * width
  const block = (p - 1) * VECTOR_BYTES
  for (let piece = pieces; piece < end; piece += PIECE_BYTES) {
    const symbol = shard + word(piece, 0)
    const pitch = word(piece, 1)
    const row = column + word(piece, 2)
    const common = commonRow + word(piece, 2)
    const length = word(piece, 3)
    if (length === FOUR_VECTORS) storeFour(symbol, row, common, toAddend, width, block)
    else if (length === 16) storePiece<v128>(symbol, row, common, toAddend, pitch, width, bytes)
    else if (length === 8) storePiece<u64>(symbol, row, common, toAddend, pitch, width, bytes)
    else if (length === 4) storePiece<u32>(symbol, row, common, toAddend, pitch, width, bytes)
    else if (length === 2) storePiece<u16>(symbol, row, common, toAddend, pitch, width, bytes)
    else storePiece<u8>(symbol, row, common, toAddend, pitch, width, bytes)
  }
}
