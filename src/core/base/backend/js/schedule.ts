// The twin of assembly/columns/schedule.ts and transfer.ts.
import { roundUp } from '../../basics/numbers.js'
import { MAX_XOR_SOURCES, VECTOR_BYTES } from '../../basics/vectors.js'
import { LOAD, NO_BUFFER, SOLVE, STEP_WORDS, STORE, SUM, SUM_SHARDS, WEIGH } from '../../schedule/steps.js'
import type { Machine } from '../machine.js'
import { interpolate, solve, sum, type Tile, weigh } from './columns.js'

/** The part of a tile's row that comes from one block. It counts in words where all is aligned, and else in bytes. */
interface Piece {
  readonly memory: Uint8Array | Int32Array
  /** Bytes to each element of `memory`. */
  readonly unit: number
  readonly inShard: number
  readonly pitch: number
  readonly inRow: number
  readonly length: number
}

function loadPiece(
  { memory, unit, inShard, pitch, inRow, length }: Piece,
  tile: Tile,
  column: number,
  shard: number,
): void {
  const width = (4 * tile.width) / unit
  let to = (4 * column) / unit + inRow
  let from = shard / unit + inShard
  for (let left = tile.p - 1; left > 0; left--, to += width, from += pitch) {
    for (let i = 0; i < length; i++) memory[to + i] = memory[from + i]
  }
}

function storePiece(
  piece: Piece,
  tile: Tile,
  shard: number,
  column: number,
  commonRow: number,
  toAddend: number,
): void {
  const { memory, unit, inShard, pitch, inRow, length } = piece
  const width = (4 * tile.width) / unit
  const common = (4 * commonRow) / unit + inRow
  const addend = toAddend / unit
  let from = (4 * column) / unit + inRow
  let to = shard / unit + inShard
  for (let left = tile.p - 1; left > 0; left--, to += pitch, from += width) {
    for (let i = 0; i < length; i++) {
      memory[to + i] = memory[from + i] ^ memory[common + i] ^ (addend === 0 ? 0 : memory[to + addend + i])
    }
  }
}

const sources = new Int32Array(MAX_XOR_SOURCES)

function runTile(
  tile: Tile,
  pieces: readonly Piece[],
  steps: Int32Array,
  rows: number,
  base: number,
  stride: number,
): void {
  const { heap, width, words } = tile
  for (let step = 0; step < steps.length; step += STEP_WORDS + steps[step + 1]) {
    const opcode = steps[step]
    const count = steps[step + 1]
    const at = step + STEP_WORDS
    const first = rows + steps[at] * width
    if (opcode === SUM) {
      for (let i = 1; i < count; i++) sources[i - 1] = rows + steps[at + i] * width
      sum(tile, first, sources, count - 1)
    } else if (opcode === LOAD) {
      for (const piece of pieces) loadPiece(piece, tile, first, base + steps[at + 1] * stride)
      heap.fill(0, first + words - width, first + words).copyWithin(first + words, first, first + words)
    } else if (opcode === SUM_SHARDS) {
      heap.fill(0, first, first + words)
      for (let i = 1; i < count; i += 2)
        for (const { memory, unit, inShard, pitch, inRow, length } of pieces)
          for (let row = 0; row < tile.p; row++) {
            const r = (row + steps[at + i + 1]) % tile.p
            if (r < tile.p - 1)
              for (let b = 0; b < length; b++)
                memory[(4 * (first + row * width)) / unit + inRow + b] ^=
                  memory[(base + steps[at + i] * stride) / unit + inShard + r * pitch + b]
          }
    } else if (opcode === STORE) {
      const buffer = steps[at + 1]
      const toAddend = steps[at + 3] === NO_BUFFER ? 0 : (steps[at + 3] - buffer) * stride
      const common = rows + steps[at + 2] * width
      for (const piece of pieces) storePiece(piece, tile, base + buffer * stride, first, common, toAddend)
    } else if (opcode === WEIGH) weigh(tile, first, rows + steps[at + 1] * width)
    else if (opcode === SOLVE) solve(tile, first, steps[at + 1], steps.subarray(at + 2, at + count))
    else interpolate(tile, first, steps.subarray(at + 1, at + count))
  }
}

export function scheduleRunner(bytes: Uint8Array, heap: Int32Array): Machine['runSchedule'] {
  return (start, end, scratch, p, widest, base, stride, size, symbolSize) => {
    const steps = heap.subarray(start / 4, end / 4)
    const total = size / (p - 1)
    for (let from = 0; from < total; from += widest) {
      const rowBytes = Math.min(widest, total - from)
      const pieces: Piece[] = []
      for (let done = 0; done < rowBytes; ) {
        const within = (from + done) % symbolSize
        const block = from + done - within
        const pitch = Math.min(symbolSize, total - block)
        const length = Math.min(pitch - within, rowBytes - done)
        const inShard = block * (p - 1) + within
        const unit = (base | stride | inShard | pitch | done | length) & 3 ? 1 : 4
        const memory = unit === 1 ? bytes : heap
        pieces.push({
          memory,
          unit,
          inShard: inShard / unit,
          pitch: pitch / unit,
          inRow: done / unit,
          length: length / unit,
        })
        done += length
      }
      const width = roundUp(rowBytes, VECTOR_BYTES) >> 2
      runTile({ heap, p, width, words: p * width }, pieces, steps, scratch >>> 2, base, stride)
    }
  }
}
