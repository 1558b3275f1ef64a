// Between shards and tiles: the twin of assembly/columns/transfer.ts.
import { NO_BUFFER } from '../../schedule/steps.js'
import type { Piece, Tile } from './columns.js'

/** The pieces for `length` bytes from `from`, counted along the first rows of all blocks, which have `total` bytes. */
export function cutPieces(from: number, length: number, total: number, symbolSize: number, rows: number): Piece[] {
  const pieces: Piece[] = []
  for (let inRow = 0; inRow < length; ) {
    const within = (from + inRow) % symbolSize
    const pitch = Math.min(symbolSize, total - (from + inRow - within))
    const bytes = Math.min(pitch - within, length - inRow, 16)
    pieces.push({ inShard: (inRow - within) * rows + within, pitch, inRow, bytes })
    inRow += bytes
  }
  return pieces
}

/**
 * Sets p - 1 rows of a piece, to those of the source plus those of the other. A pitch of 0 adds the same row to all.
 * Nothing is ever written at address 0, so that adds zeros.
 */
// biome-ignore format: one operand to a line would bury the code
function addRows(
  { heap, bytes, p }: Tile, length: number, target: number, targetPitch: number,
  source: number, sourcePitch: number, other: number, otherPitch: number,
): void {
  if (length < 16 || (target | targetPitch | source | sourcePitch | other | otherPitch) & 3) {
    for (let row = 0; row < p - 1; row++) {
      const [to, from, more] = [target + row * targetPitch, source + row * sourcePitch, other + row * otherPitch]
      for (let i = 0; i < length; i++) bytes[to + i] = bytes[from + i] ^ bytes[more + i]
    }
    return
  }
  let to = target >>> 2, from = source >>> 2, more = other >>> 2
  let a = heap[more], b = heap[more + 1], c = heap[more + 2], d = heap[more + 3]
  for (let left = p - 1; left > 0; left--) {
    heap[to] = heap[from] ^ a
    heap[(to + 1) | 0] = heap[(from + 1) | 0] ^ b
    heap[(to + 2) | 0] = heap[(from + 2) | 0] ^ c
    heap[(to + 3) | 0] = heap[(from + 3) | 0] ^ d
    to = (to + (targetPitch >> 2)) | 0
    from = (from + (sourcePitch >> 2)) | 0
    if (otherPitch === 0 || left === 1) continue
    more = (more + (otherPitch >> 2)) | 0
    a = heap[more]; b = heap[(more + 1) | 0]; c = heap[(more + 2) | 0]; d = heap[(more + 3) | 0]
  }
}

export function loadColumn(tile: Tile, column: number, buffer: number, adds: boolean): void {
  const { shards, stride, width, pieces } = tile
  for (const { inShard, pitch, inRow, bytes } of pieces) {
    const row = 4 * column + inRow
    const symbol = shards + buffer * stride + inShard
    addRows(tile, bytes, row, 4 * width, symbol, pitch, adds ? row : 0, adds ? 4 * width : 0)
  }
}

export function storeColumn(tile: Tile, buffer: number, column: number, commonRow: number, addend: number): void {
  const { shards, stride, width, pieces } = tile
  for (const { inShard, pitch, inRow, bytes } of pieces) {
    const symbol = shards + buffer * stride + inShard
    addRows(tile, bytes, symbol, pitch, 4 * column + inRow, 4 * width, 4 * commonRow + inRow, 0)
    if (addend !== NO_BUFFER)
      addRows(tile, bytes, symbol, pitch, symbol, pitch, shards + addend * stride + inShard, pitch)
  }
}

/** Copies `count` symbols of `size` bytes to another spacing, or closer together in place. */
// biome-ignore format: one operand to a line would bury the code
export function respace(
  bytes: Uint8Array, target: number, targetPitch: number, source: number, sourcePitch: number, count: number, size: number,
): void {
  for (let to = target, from = source; to < target + count * targetPitch; to += targetPitch, from += sourcePitch) {
    if (size > 32) bytes.copyWithin(to, from, from + size)
    else for (let at = 0; at < size; at++) bytes[to + at] = bytes[from + at]
  }
}
