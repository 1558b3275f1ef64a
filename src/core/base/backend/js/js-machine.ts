// The JS back end, which carries out schedules tile by tile: the twin of assembly/base.ts.
import { roundUp } from '../../basics/numbers.js'
import { VECTOR_BYTES } from '../../basics/vectors.js'
import * as Step from '../../schedule/steps.js'
import type { Machine } from '../machine.js'
import { interpolate, solve, type Tile, weigh } from './columns.js'
import { encodersIn } from './generated/encoders.js'
import { sumShards } from './sum-shards.js'
import { type SumRuns, sources, sumsIn } from './sums.js'
import { cutPieces, loadColumn, storeColumn } from './transfer.js'

/** Completes a column with its row of zeros, lays it out twice, and multiplies it by x^exponent. */
function repeat({ heap, width, words }: Tile, column: number, exponent: number): void {
  heap.fill(0, column + words - width, column + words).copyWithin(column + words, column, column + words)
  if (exponent > 0) heap.copyWithin(column, column + words - exponent * width, column + 2 * words - exponent * width)
}

function runStep(tile: Tile, opcode: number, operands: Int32Array): void {
  const { heap, start, width, words } = tile
  const first = start + operands[0] * width
  if (opcode === Step.SUM) {
    for (let i = 1; i < operands.length; i++) sources[i - 1] = 4 * (start + operands[i] * width)
    if (operands.length === 2) heap.copyWithin(first, sources[0] >>> 2, (sources[0] >>> 2) + words)
    else tile.sum(4 * first, operands.length - 1, 4 * words, 1, 0)
  } else if (opcode === Step.LOAD) {
    loadColumn(tile, first, operands[1], false)
    repeat(tile, first, 0)
  } else if (opcode === Step.SUM_SHARDS) {
    sumShards(tile, operands)
    for (let term = 3; operands[3] !== Step.NO_COLUMN && term < operands.length; term += Step.TERM_WORDS) {
      const column = start + operands[term] * width
      if (operands[term + 3] !== Step.NO_BUFFER) loadColumn(tile, column, operands[term + 3], true)
      repeat(tile, column, operands[term + 2])
    }
  } else if (opcode === Step.STORE) storeColumn(tile, operands[1], first, start + operands[2] * width, operands[3])
  else if (opcode === Step.WEIGH) weigh(tile, first, start + operands[1] * width)
  else if (opcode === Step.SOLVE) solve(tile, first, operands[1], operands.subarray(2))
  else interpolate(tile, first, operands.subarray(1))
}

export function jsMachine(buffer: ArrayBufferLike, sum: SumRuns = sumsIn(buffer)): Machine {
  const bytes = new Uint8Array(buffer)
  const heap = new Int32Array(buffer)
  const encoders = encodersIn(heap)
  return {
    bytes,
    words: heap,
    runSchedule(steps, end, scratch, p, widest, base, stride, size, symbolSize) {
      const start = (scratch + Step.TABLE_BYTES) >>> 2
      const total = size / (p - 1)
      for (let from = 0; from < total; from += widest) {
        const length = Math.min(widest, total - from)
        const width = roundUp(length, VECTOR_BYTES) >> 2
        const words = p * width
        const pieces = cutPieces(from, length, total, symbolSize, p - 1)
        const shards = base + from * (p - 1)
        const tile = { heap, bytes, sum, encoders, p, width, words, start, shards, stride, length, pieces }
        for (let step = steps >>> 2; step < end >>> 2; step += Step.STEP_WORDS + heap[step + 1]) {
          runStep(tile, heap[step], heap.subarray(step + Step.STEP_WORDS, step + Step.STEP_WORDS + heap[step + 1]))
        }
      }
    },
    isZero(start, length) {
      const words = start % 4 === 0 ? length >>> 2 : 0
      for (let at = start >>> 2, end = at + words; at < end; at++) if (heap[at] !== 0) return false
      for (let at = start + 4 * words; at < start + length; at++) if (bytes[at] !== 0) return false
      return true
    },
  }
}
