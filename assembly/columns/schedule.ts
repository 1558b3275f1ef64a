// Carries out the steps of a schedule, tile by tile. HAS_ENCODERS is from asconfig.json: the base is built without them.

import { VECTOR_BYTES } from '../../src/core/base/basics/vectors'
import {
  LOAD,
  NO_BUFFER,
  PIECE_BYTES,
  SOLVE,
  STEP_WORDS,
  STORE,
  SUM,
  SUM_SHARDS,
  TABLE_BYTES,
  WEIGH,
} from '../../src/core/base/schedule/steps'
import { Adjacent, BULK_BYTES, word } from '../lanes'
import { xor } from '../xor'
import { weigh } from './arithmetic'
import { sumShards } from './sum-shards'
import { cutPieces, loadColumn, storeColumn } from './transfer'
import { interpolate, solve } from './vandermonde'

/** Carries out the steps on `size` bytes of each buffer, in tiles up to `widest` bytes wide. */
// biome-ignore format: one operand to a line would bury the code
export function runSchedule(
  steps: usize, stepsEnd: usize, scratch: usize, p: usize, widest: u32,
  base: usize, stride: usize, size: u32, symbolSize: u32,
): void {
  const total = size / ((p - 1) as u32)
  const pieces = scratch + TABLE_BYTES
  const rows = pieces + PIECE_BYTES * widest
  for (let from: u32 = 0; from < total; from += widest) {
    const length = min(widest, total - from)
    let piecesEnd: usize = 0
    const width = ((length + VECTOR_BYTES - 1) & -VECTOR_BYTES) as usize
    const bytes = p * width
    const shards = base + (from as usize) * (p - 1)
    for (let step = steps; step < stepsEnd; step += 4 * (word(step, 1) + STEP_WORDS)) {
      const opcode = word(step, 0) as i32
      const count = word(step, 1) as i32
      const operands = step + 4 * STEP_WORDS
      const first = rows + word(operands, 0) * width
      if (!piecesEnd && (opcode === LOAD || opcode === STORE)) {
        piecesEnd = cutPieces(pieces, from, length, total, symbolSize, (p - 1) as u32)
      }
      if (opcode === SUM && count === 2 && bytes >= BULK_BYTES) memory.copy(first, rows + word(operands, 1) * width, bytes)
      else if (opcode === SUM) {
        for (let i = 0; i < count; i++) store<u32>(scratch + 4 * i, (rows + word(operands, i) * width) as u32)
        xor<Adjacent>(count - 1, scratch, scratch + 4 * count, 0, bytes, 0)
      } else if (opcode === LOAD) loadColumn(first, base + word(operands, 1) * stride, pieces, piecesEnd, width, p)
      else if (opcode === STORE) {
        const buffer = word(operands, 1)
        const addend = word(operands, 3)
        const toAddend = (addend as i32) !== NO_BUFFER ? (addend - buffer) * stride : 0
        const common = rows + word(operands, 2) * width
        storeColumn(base + buffer * stride, first, common, toAddend, pieces, piecesEnd, width, p)
      } else if (opcode === WEIGH) weigh(first, rows + word(operands, 1) * width, width, bytes)
      else if (opcode === SOLVE) solve(first, word(operands, 1) as i32, operands + 8, count - 2, p, width)
      else if (HAS_ENCODERS && opcode === SUM_SHARDS) sumShards(operands, operands + 4 * count, scratch, rows, width, shards, stride, p - 1, length)
      else interpolate(first, operands + 4, count - 1, p, width)
    }
  }
}
