// Lays a schedule out in a machine's scratch memory, and runs it.

import { CACHE_LINE } from '../../optimiser/backend/runner.js'
import { VECTOR_BYTES } from '../../optimiser/programs/instructions.js'
import { roundUp } from '../basics/numbers.js'
import { PIECE_BYTES, TABLE_BYTES } from '../schedule/steps.js'
import { lanesFor, type Schedule } from '../schedule/writer.js'
import type { Machine } from './machine.js'

/** Bytes in a row of a tile, when `size` bytes of each buffer are cut into as few tiles as can be, and evenly. */
export function tileWidthOf({ rows }: Schedule, size: number): number {
  const vectors = Math.ceil(size / rows / VECTOR_BYTES)
  return VECTOR_BYTES * Math.ceil(vectors / Math.ceil(vectors / lanesFor(rows + 1)))
}

/** The scratch memory that a schedule needs, for its steps and for a tile. */
export const workBytesOf = ({ steps, scratchRows }: Schedule, width: number): number =>
  roundUp(4 * steps.length, CACHE_LINE) + TABLE_BYTES + (PIECE_BYTES + scratchRows) * width

/** Puts a schedule's steps at the start of `scratch`, where they stay good until other work is done there. */
export function loadSchedule({ words }: Machine, { steps }: Schedule, scratch: number): void {
  words.set(steps, scratch / 4)
}

/** Runs the loaded schedule on `size` bytes of buffers that lie `stride` apart from `base`. */
export function runSchedule(
  machine: Machine,
  { steps, rows }: Schedule,
  scratch: number,
  width: number,
  base: number,
  stride: number,
  size: number,
  symbolSize: number,
): void {
  const bytes = 4 * steps.length
  const tile = scratch + roundUp(bytes, CACHE_LINE)
  // A symbol size is not bounded, but the kernels count in 32 bits.
  machine.runSchedule(scratch, scratch + bytes, tile, rows + 1, width, base, stride, size, Math.min(symbolSize, size))
}
