// Runs a transform on blocks that lie in a machine's memory.
import { CACHE_LINE, type Machine } from '../base/backend/machine.js'
import { roundDown, roundUp } from '../base/basics/numbers.js'
import { VECTOR_BYTES } from '../base/basics/vectors.js'
import { ROWS } from './field.js'
import { BLOCK_BYTES, SUM_TABLE_BYTES } from './steps.js'
import type { Transform } from './transform-writer.js'

/** Of one column of a tile. Less costs more steps, and with more, the columns of a run leave the first-level cache. */
const TILE_BYTES = 8192
/** Of all scratch columns, which must stay in the second-level cache. */
const MOST_SCRATCH_BYTES = 448 * 1024
/** V8 swaps in optimised code only between calls. */
const TILES_PER_CALL = 4

export interface TransformMachine extends Machine {
  /** Runs steps on `size` bytes of each buffer. Scratch columns lie `pitch` apart, and a tile is what fits in that. */
  runTransform(
    steps: number,
    stepsEnd: number,
    scratch: number,
    pitch: number,
    base: number,
    stride: number,
    size: number,
  ): void
  /** Copies `count` symbols of `size` bytes to another spacing, or closer together in place. May write 15 bytes past them. */
  respace(target: number, targetPitch: number, source: number, sourcePitch: number, count: number, size: number): void
}

/** Where the buffers lie, and the scratch memory. A symbol has at least one vector. */
interface Place {
  readonly symbolBytes: number
  readonly stride: number
  readonly scratch: number
}

/** Symbols of more than one vector are copied to a scratch column for each buffer. */
const columnsOf = ({ scratchColumns, buffers }: Transform, symbolBytes: number): number =>
  scratchColumns + (symbolBytes === VECTOR_BYTES ? 0 : buffers)

/** It is an odd number of cache lines, so that the columns do not compete for the same cache sets. */
const pitchOf = (columns: number): number =>
  Math.min(TILE_BYTES, roundDown(MOST_SCRATCH_BYTES / columns, BLOCK_BYTES)) + CACHE_LINE

export function workBytesOf(transform: Transform, symbolBytes: number): number {
  const columns = columnsOf(transform, symbolBytes)
  return roundUp(transform.steps.byteLength, CACHE_LINE) + SUM_TABLE_BYTES + columns * pitchOf(columns)
}

/**
 * Calls `copy` for the vectors of some lanes of a buffer, as few runs as can be. A lane is one vector of each symbol of
 * a block, and is a block of the tile. The last of a symbol ends where that does, and so may overlap the one before.
 */
function eachRun(
  symbolBytes: number,
  firstLane: number,
  lanes: number,
  copy: (inTile: number, tilePitch: number, inBuffer: number, bufferPitch: number, count: number) => void,
): void {
  const perBlock = Math.ceil(symbolBytes / VECTOR_BYTES)
  for (let done = 0; done < lanes; ) {
    const lane = (firstLane + done) % perBlock
    const block = (firstLane + done - lane) / perBlock
    const start = block * ROWS * symbolBytes + Math.min(lane * VECTOR_BYTES, symbolBytes - VECTOR_BYTES)
    const whole = Math.min(Math.floor(symbolBytes / VECTOR_BYTES) - lane, lanes - done)
    if (whole < ROWS) copy(BLOCK_BYTES * done++, VECTOR_BYTES, start, symbolBytes, ROWS)
    else {
      for (let row = 0; row < ROWS; row++)
        copy(BLOCK_BYTES * done + row * VECTOR_BYTES, BLOCK_BYTES, start + row * symbolBytes, VECTOR_BYTES, whole)
      done += whole
    }
  }
}

/** `start` is where the first block lies in buffer 0. It needs `workBytesOf` bytes of scratch memory. */
export function runTransform(
  machine: TransformMachine,
  transform: Transform,
  { symbolBytes, stride, scratch }: Place,
  start: number,
  blocks: number,
): void {
  const { steps, scratchColumns, inputs, outputs } = transform
  const pitch = pitchOf(columnsOf(transform, symbolBytes))
  const tileLanes = Math.floor(pitch / BLOCK_BYTES)
  const work = scratch + roundUp(steps.byteLength, CACHE_LINE)
  machine.words.set(steps, scratch / 4)
  const run = (base: number, spacing: number, lanes: number): void =>
    machine.runTransform(scratch, scratch + steps.byteLength, work, pitch, base, spacing, lanes * BLOCK_BYTES)

  if (symbolBytes === VECTOR_BYTES) {
    for (let done = 0; done < blocks; done += TILES_PER_CALL * tileLanes)
      run(start + done * BLOCK_BYTES, stride, Math.min(TILES_PER_CALL * tileLanes, blocks - done))
    return
  }
  const copies = work + SUM_TABLE_BYTES + scratchColumns * pitch
  for (let done = 0, total = blocks * Math.ceil(symbolBytes / VECTOR_BYTES); done < total; done += tileLanes) {
    const lanes = Math.min(tileLanes, total - done)
    eachRun(symbolBytes, done, lanes, (to, toPitch, from, fromPitch, count) => {
      for (const at of inputs)
        machine.respace(copies + at * pitch + to, toPitch, start + at * stride + from, fromPitch, count, VECTOR_BYTES)
    })
    run(copies, pitch, lanes)
    eachRun(symbolBytes, done, lanes, (from, fromPitch, to, toPitch, count) => {
      for (const at of outputs)
        machine.respace(start + at * stride + to, toPitch, copies + at * pitch + from, fromPitch, count, VECTOR_BYTES)
    })
  }
}
