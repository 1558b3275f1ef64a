// The twins of the arithmetic in assembly/columns. They count in 32-bit words where that counts in bytes.
import { SPARE_ROWS } from '../../schedule/steps.js'
import type { Encoder } from './generated/encoders.js'
import { type SumRuns, sources } from './sums.js'

/** Up to 16 bytes of a tile's row, from one symbol. It counts bytes, in a shard from where the tile starts. */
export interface Piece {
  readonly inShard: number
  readonly pitch: number
  readonly inRow: number
  readonly bytes: number
}

/** The columns of one tile lie from `start`. Each has `words` words, in p rows of `width`. */
export interface Tile {
  readonly heap: Int32Array
  readonly bytes: Uint8Array
  readonly sum: SumRuns
  readonly encoders: readonly Encoder[]
  readonly p: number
  readonly width: number
  readonly words: number
  readonly start: number
  /** In bytes: where the tile starts in buffer 0, the distance to the next buffer, and the length of a row. */
  readonly shards: number
  readonly stride: number
  readonly length: number
  readonly pieces: readonly Piece[]
}

export function weigh({ heap, width, words }: Tile, row: number, column: number): void {
  for (let lane = 0; lane < width; lane++) {
    let weight = 0
    for (let at = column + lane; at < column + words; at += width) weight ^= heap[at]
    heap[row + lane] = weight
  }
}

export function addRun({ sum }: Tile, target: number, source: number, length: number): void {
  sources[0] = 4 * target
  sources[1] = 4 * source
  sum(4 * target, 2, 4 * length, 1, 0)
}

/** Adds the source, from row `first` on and round its end, to the target. */
function addShifted(tile: Tile, target: number, source: number, first: number): void {
  const { width, words } = tile
  const offset = first * width
  addRun(tile, target, source + offset, words - offset)
  addRun(tile, target + words - offset, source, offset)
}

/** Divides by 1 + x^exponent. The row after the column holds its weight, before and after. */
function divide({ heap, p, width, words }: Tile, column: number, exponent: number): void {
  const step = exponent * width
  for (let lane = column; lane < column + width; lane += 2) {
    const end = lane + words
    const weightA = heap[end]
    const weightB = heap[end + 1]
    let a = 0
    let b = 0
    let sumA = 0
    let sumB = 0
    for (let at = lane, left = p - 1; left > 0; left--) {
      at = (at + step) | 0
      at = (at - (words & ((end - 1 - at) >> 31))) | 0
      a ^= heap[at] ^ weightA
      b ^= heap[at + 1] ^ weightB
      heap[at] = a
      heap[at + 1] = b
      sumA ^= a
      sumB ^= b
    }
    heap[lane] = heap[lane + 1] = 0
    heap[end] = sumA
    heap[end + 1] = sumB
  }
}

const distance = (nodes: Int32Array, a: number, b: number, p: number): number => (nodes[a] - nodes[b] + p) % p

export function solve(tile: Tile, columns: number, first: number, nodes: Int32Array): void {
  const { p, width, words } = tile
  const column = (index: number): number => columns + index * (2 * words + SPARE_ROWS * width)
  const last = nodes.length - 1
  for (let m = 0; m < last; m++) {
    for (let i = last; i > m; i--) addShifted(tile, column(i), column(i - 1), distance(nodes, i - 1, m, p))
  }
  for (let j = last; j >= Math.max(first, 1); j--) {
    weigh(tile, column(j) + words, column(j))
    for (let m = j - 1; m >= 0; m--) {
      divide(tile, column(j), distance(nodes, j, m, p))
      if (m >= first) addRun(tile, column(m), column(j), words)
    }
  }
}

export function interpolate(tile: Tile, columns: number, nodes: Int32Array): void {
  const { p, width, words } = tile
  const column = (index: number): number => columns + index * (2 * words + SPARE_ROWS * width)
  const last = nodes.length - 1
  for (let j = 0; j <= last; j++) {
    weigh(tile, column(j) + words, column(j))
    for (let m = 0; m < j; m++) {
      addRun(tile, column(j), column(m), words + width)
      divide(tile, column(j), distance(nodes, j, m, p))
    }
  }
  for (let m = last - 1; m >= 0; m--) {
    for (let i = m + 1; i <= last; i++) addShifted(tile, column(i - 1), column(i), distance(nodes, i - 1, m, p))
  }
}
