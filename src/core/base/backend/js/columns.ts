// The twins of the arithmetic in assembly/columns. They count in 32-bit words where that counts in bytes.
// Addresses are masked so that the engine need not check their sums for overflow.
import { SPARE_ROWS } from '../../schedule/steps.js'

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

/** Sums a run of `words` words from each of `count` sources, in each of some blocks. No source may lie just before the target. */
// biome-ignore format: one word to a line would bury the code
export function sumRuns(
  heap: Int32Array, target: number, sources: Int32Array, count: number, words: number, blocks: number, blockWords: number,
): void {
  // Two vectors share the work of finding a source: those of two blocks, or neighbours, or at the end one twice.
  const inPairs = blocks % 2 === 0
  for (let block = 0; block < blocks; block += inPairs ? 2 : 1) {
    for (let at = block * blockWords, end = at + words; at < end; at += inPairs ? 4 : 8) {
      const far = (inPairs ? blockWords : at + 4 < end ? 4 : 0) & 0x1fffffff
      let a = 0, b = 0, c = 0, d = 0, e = 0, f = 0, g = 0, h = 0
      for (let i = 0; i < count; i++) {
        const from = (sources[i] + at) & 0x3fffffff
        a ^= heap[from]; b ^= heap[from + 1]; c ^= heap[from + 2]; d ^= heap[from + 3]
        e ^= heap[from + far]; f ^= heap[from + far + 1]; g ^= heap[from + far + 2]; h ^= heap[from + far + 3]
      }
      const to = (target + at) & 0x3fffffff
      heap[to] = a; heap[to + 1] = b; heap[to + 2] = c; heap[to + 3] = d
      heap[to + far] = e; heap[to + far + 1] = f; heap[to + far + 2] = g; heap[to + far + 3] = h
    }
  }
}

export function weigh({ heap, width, words }: Tile, row: number, column: number): void {
  for (let lane = 0; lane < width; lane++) {
    let weight = 0
    for (let at = column + lane; at < column + words; at += width) weight ^= heap[at]
    heap[row + lane] = weight
  }
}

export function addRun(heap: Int32Array, target: number, source: number, length: number): void {
  for (let at = 0; at < length; at += 4) {
    const to = (target + at) & 0x3fffffff
    const from = (source + at) & 0x3fffffff
    heap[to] ^= heap[from]
    heap[to + 1] ^= heap[from + 1]
    heap[to + 2] ^= heap[from + 2]
    heap[to + 3] ^= heap[from + 3]
  }
}

/** Adds the source, from row `first` on and round its end, to the target. */
function addShifted({ heap, width, words }: Tile, target: number, source: number, first: number): void {
  const offset = first * width
  addRun(heap, target, source + offset, words - offset)
  addRun(heap, target + words - offset, source, offset)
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
  const { heap, p, width, words } = tile
  const column = (index: number): number => columns + index * (2 * words + SPARE_ROWS * width)
  const last = nodes.length - 1
  for (let m = 0; m < last; m++) {
    for (let i = last; i > m; i--) addShifted(tile, column(i), column(i - 1), distance(nodes, i - 1, m, p))
  }
  for (let j = last; j >= Math.max(first, 1); j--) {
    weigh(tile, column(j) + words, column(j))
    for (let m = j - 1; m >= 0; m--) {
      divide(tile, column(j), distance(nodes, j, m, p))
      if (m >= first) addRun(heap, column(m), column(j), words)
    }
  }
}

export function interpolate(tile: Tile, columns: number, nodes: Int32Array): void {
  const { heap, p, width, words } = tile
  const column = (index: number): number => columns + index * (2 * words + SPARE_ROWS * width)
  const last = nodes.length - 1
  for (let j = 0; j <= last; j++) {
    weigh(tile, column(j) + words, column(j))
    for (let m = 0; m < j; m++) {
      addRun(heap, column(j), column(m), words + width)
      divide(tile, column(j), distance(nodes, j, m, p))
    }
  }
  for (let m = last - 1; m >= 0; m--) {
    for (let i = m + 1; i <= last; i++) addShifted(tile, column(i - 1), column(i), distance(nodes, i - 1, m, p))
  }
}
