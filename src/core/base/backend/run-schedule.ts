// Runs a schedule: on shards in a machine's memory, or on others through the window.
import { roundDown, roundUp } from '../basics/numbers.js'
import { VECTOR_BYTES } from '../basics/vectors.js'
import { PIECE_BYTES, TABLE_BYTES } from '../schedule/steps.js'
import type { Schedule } from '../schedule/writer.js'
import { type Backend, CACHE_LINE, type Machine, strideFor } from './machine.js'
import type { Shards } from './shards.js'
import { passBytesOf, passSlices, sliceOf, windowOf, windowStart } from './window.js'

/** Bytes in a row of a tile, when `size` bytes of each buffer are cut into as few tiles as can be, and evenly. */
export function tileWidthOf({ rows, lanes }: Schedule, size: number): number {
  const vectors = Math.ceil(size / rows / VECTOR_BYTES)
  return VECTOR_BYTES * Math.ceil(vectors / Math.ceil(vectors / lanes))
}

/** The scratch memory that a schedule needs, for its steps and for a tile. */
export const workBytesOf = ({ steps, scratchRows }: Schedule, width: number): number =>
  roundUp(4 * steps.length, CACHE_LINE) + TABLE_BYTES + (PIECE_BYTES + scratchRows) * width

/**
 * Puts a schedule's steps at the start of `scratch`, where they stay good until other work is done there. Gives the
 * function that runs them on `size` bytes of buffers that lie `stride` apart from `base`.
 */
export function loadSchedule(machine: Machine, { steps, rows }: Schedule, scratch: number, width: number) {
  machine.words.set(steps, scratch / 4)
  const end = scratch + 4 * steps.length
  const tile = scratch + roundUp(4 * steps.length, CACHE_LINE)
  // A symbol size is not bounded, but the kernels count in 32 bits.
  return (base: number, stride: number, size: number, symbolSize: number): void =>
    machine.runSchedule(scratch, end, tile, rows + 1, width, base, stride, size, Math.min(symbolSize, size))
}

export function passSchedule(backend: Backend, schedule: Schedule, shards: Shards): void {
  const { rows, buffers, inputs, outputs } = schedule
  const { size } = shards
  if (size === 0) return
  const symbolSize = Math.min(shards.symbolSize, size / rows)
  const slice = sliceOf(symbolSize, buffers * rows)
  const width = tileWidthOf(schedule, slice < symbolSize ? rows * slice : size)
  const tileBytes = rows * roundUp(width, symbolSize)
  const pass = slice < symbolSize ? rows * symbolSize : Math.max(tileBytes, roundDown(passBytesOf(buffers), tileBytes))
  const stride = strideFor(VECTOR_BYTES + (slice < symbolSize ? rows * slice : Math.min(pass, size)))
  const workBytes = roundUp(workBytesOf(schedule, width), CACHE_LINE)
  const machine = windowOf(backend, workBytes + buffers * stride)
  const scratch = windowStart(machine)
  const base = scratch + workBytes
  const run = loadSchedule(machine, schedule, scratch, width)

  for (let offset = 0; offset < size; offset += pass) {
    const length = Math.min(pass, size - offset)
    if (slice === symbolSize) {
      for (const buffer of inputs) shards.read(buffer, offset, length, machine, base + buffer * stride)
      run(base, stride, length, symbolSize)
      for (const buffer of outputs) shards.write(buffer, offset, length, machine, base + buffer * stride)
    } else {
      const block = { offset, symbols: rows, symbolSize: length / rows }
      passSlices(schedule, shards, block, slice, { machine, base, stride, symbolBytes: slice }, () =>
        run(base, stride, rows * slice, slice),
      )
    }
  }
}
