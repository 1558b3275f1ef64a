import { jsBackend } from '../../optimiser/backend/js/machine.js'
import { CACHE_LINE, Runner, strideFor } from '../../optimiser/backend/runner.js'
import { FUSED_SCRATCH_BYTES } from '../../optimiser/fused/fuse.js'
import { LANES, VECTOR_BYTES } from '../../optimiser/programs/instructions.js'
import { type Addressing, linkedBytes, scratchBytes, tilingFor } from '../../optimiser/programs/link.js'
import type { Job, Program } from '../../optimiser/programs/program.js'
import { roundDown, roundUp } from '../basics/numbers.js'
import type { Schedule } from '../schedule/writer.js'
import { type Backend, FIRST_ADDRESS, type Machine, takesSymbols } from './machine.js'
import { loadSchedule, runSchedule, tileWidthOf, workBytesOf } from './scheduled.js'

// Shards outside a machine's memory pass through a window inside it, a little at a time. All codecs of a back end
// share the one window, so memory grows with neither the input nor the number of codecs.

/** Per buffer, and for all together. Less costs more calls, and more no longer fits the second-level cache. */
const PASS_BYTES = 16 * 1024
const ALL_PASS_BYTES = 384 * 1024
/** A wider symbol goes through in slices, and so does a block whose buffers together would pass the next limit. */
const WIDEST_SLICE = 4096
const LARGEST_PASS = 44 * 2 ** 20
const SMALLEST_MACHINE = 2 ** 20

/** Where a program's inputs come from and its outputs go. Offsets count within a shard. */
export interface Shards {
  readonly size: number
  readonly symbolSize: number
  /** Copies `length` bytes of an input to `address`. Rows that the program does not read may be left out. */
  read(buffer: number, offset: number, length: number, machine: Machine, address: number): void
  /** Takes `length` bytes of an output from `address`. */
  write(buffer: number, offset: number, length: number, machine: Machine, address: number): void
}

interface Window {
  readonly runner: Runner
  readonly addressing: Addressing
  /** Blocks in one pass, and bytes of each of their symbols. */
  readonly blocksPerPass: number
  readonly slice: number
  /** For symbols on their way to or from a multiple of 16 bytes. */
  readonly staging: number
}

const runners = new Map<Backend, Runner>()

function createMachine(backend: Backend, size: number): Machine {
  try {
    return backend.createMachine(size)
  } catch (error) {
    // A process can have only so many wasm memories. A window that exists proves that the back end itself works.
    if (runners.has(backend)) return jsBackend.createMachine(size)
    throw error
  }
}

/** The back end's window, of at least `needed` bytes. @throws If the back end can get no memory at all. */
export function runnerFor(backend: Backend, needed: number = 0): Runner {
  const known = runners.get(backend)
  if (known && known.machine.bytes.length >= needed) return known
  const size = 2 ** Math.ceil(Math.log2(Math.max(needed, SMALLEST_MACHINE)))
  const runner = new Runner(createMachine(backend, size), FIRST_ADDRESS, size / 4 - FIRST_ADDRESS)
  runners.set(backend, runner)
  return runner
}

const passBytesOf = (buffers: number): number => Math.min(PASS_BYTES, ALL_PASS_BYTES / buffers)

/** How many bytes of each symbol go through at a time, when the window must hold this many symbols. */
const sliceOf = (symbolSize: number, symbols: number): number =>
  Math.min(symbolSize, WIDEST_SLICE, Math.max(roundDown(LARGEST_PASS / symbols, VECTOR_BYTES), VECTOR_BYTES))

function openWindow(
  backend: Backend,
  program: Program,
  symbolSize: number,
  count: number,
  isWidened: boolean = false,
): Window {
  const { rows, buffers, scratchSymbols } = program
  const slice = sliceOf(symbolSize, (buffers + 1) * rows + scratchSymbols)
  const tiling = tilingFor(
    program,
    isWidened || slice <= LANES * VECTOR_BYTES ? roundUp(slice, VECTOR_BYTES) : slice,
    count,
  )
  const tileBytes = tiling.blocks * rows * tiling.symbolBytes
  const tiles = Math.max(1, Math.floor(passBytesOf(buffers + 1) / tileBytes))
  const stride = strideFor(tiles * tileBytes)
  const scratchSize = roundUp(scratchBytes(program, tiling), 128)
  const dataBytes = scratchSize + (buffers + 1) * stride + VECTOR_BYTES

  // The first quarter of the machine holds programs.
  const needed = Math.max(4 * (FIRST_ADDRESS + FUSED_SCRATCH_BYTES + linkedBytes(program, tiling)), (4 * dataBytes) / 3)
  const runner = runnerFor(backend, needed)
  if (!takesSymbols(runner.machine, tiling.symbolBytes)) return openWindow(backend, program, symbolSize, count, true)
  const scratch = FIRST_ADDRESS + runner.capacity
  const base = scratch + scratchSize
  const addressing = { symbolBytes: tiling.symbolBytes, blocks: tiling.blocks, base, stride, scratch }
  return { runner, addressing, blocksPerPass: tiles * tiling.blocks, slice, staging: base + buffers * stride }
}

/** Takes some symbols from `offset` through the window a slice of each at a time. There they lie `symbolBytes` apart. */
function passSlices(
  { inputs, outputs }: Job,
  shards: Shards,
  { offset, symbols, symbolSize }: { offset: number; symbols: number; symbolSize: number },
  slice: number,
  { machine, base, stride, symbolBytes }: { machine: Machine; base: number; stride: number; symbolBytes: number },
  run: () => void,
): void {
  for (let at = 0; at < symbolSize; at += slice) {
    const length = Math.min(slice, symbolSize - at)
    const move = (direction: 'read' | 'write', buffer: number): void => {
      for (let symbol = 0; symbol < symbols; symbol++) {
        const address = base + buffer * stride + symbol * symbolBytes
        shards[direction](buffer, offset + symbol * symbolSize + at, length, machine, address)
      }
    }
    for (const buffer of inputs) move('read', buffer)
    run()
    for (const buffer of outputs) move('write', buffer)
  }
}

/** `count` blocks with symbols of `symbolSize` bytes, from `start`. If that is one vector, the last may be short. */
function passBlocks(
  backend: Backend,
  program: Program,
  shards: Shards,
  start: number,
  count: number,
  symbolSize: number,
): void {
  const { runner, addressing, blocksPerPass, slice, staging } = openWindow(backend, program, symbolSize, count)
  const { machine } = runner
  const { base, stride, symbolBytes } = addressing
  const { rows, inputs, outputs } = program

  for (let block = 0; block < count; block += blocksPerPass) {
    const blocks = Math.min(blocksPerPass, count - block)
    const symbols = blocks * rows
    const offset = start + block * rows * symbolSize
    const length = Math.min(symbols * symbolSize, shards.size - offset)
    if (symbolSize === symbolBytes) {
      const lastBlock = (symbols - rows) * symbolSize
      const shortSize = length < symbols * symbolSize ? (length - lastBlock) / rows : 0
      for (const buffer of inputs) {
        const address = base + buffer * stride
        shards.read(buffer, offset, length, machine, address)
        if (shortSize === 0) continue
        machine.respace(staging, symbolSize, address + lastBlock, shortSize, rows, shortSize, 1, 0, 0)
        machine.respace(address + lastBlock, symbolSize, staging, symbolSize, rows, symbolSize, 1, 0, 0)
      }
      runner.run(program, addressing, 0, blocks)
      for (const buffer of outputs) {
        const address = base + buffer * stride
        const last = address + lastBlock
        if (shortSize > 0) machine.respace(last, shortSize, last, symbolSize, rows, shortSize, 1, 0, 0)
        shards.write(buffer, offset, length, machine, address)
      }
    } else if (slice === symbolSize) {
      for (const buffer of inputs) {
        shards.read(buffer, offset, length, machine, staging)
        machine.respace(base + buffer * stride, symbolBytes, staging, symbolSize, symbols, symbolSize, 1, 0, 0)
      }
      runner.run(program, addressing, 0, blocks)
      for (const buffer of outputs) {
        machine.respace(staging, symbolSize, base + buffer * stride, symbolBytes, symbols, symbolSize, 1, 0, 0)
        shards.write(buffer, offset, length, machine, staging)
      }
    } else {
      passSlices(program, shards, { offset, symbols, symbolSize }, slice, { machine, base, stride, symbolBytes }, () =>
        runner.run(program, addressing, 0, blocks),
      )
    }
  }
}

function passSchedule(backend: Backend, schedule: Schedule, shards: Shards): void {
  const { rows, buffers, inputs, outputs } = schedule
  const { size } = shards
  const symbolSize = Math.min(shards.symbolSize, size / rows)
  const slice = sliceOf(symbolSize, buffers * rows)
  const width = tileWidthOf(schedule, slice < symbolSize ? rows * slice : size)
  const tileBytes = rows * roundUp(width, symbolSize)
  const pass = slice < symbolSize ? rows * symbolSize : Math.max(tileBytes, roundDown(passBytesOf(buffers), tileBytes))
  const stride = strideFor(slice < symbolSize ? rows * slice : Math.min(pass, size))
  const workBytes = roundUp(workBytesOf(schedule, width), CACHE_LINE)
  const { machine, capacity } = runnerFor(backend, (4 * (workBytes + buffers * stride)) / 3)
  const scratch = FIRST_ADDRESS + capacity
  const base = scratch + workBytes
  loadSchedule(machine, schedule, scratch)

  for (let offset = 0; offset < size; offset += pass) {
    const length = Math.min(pass, size - offset)
    if (slice === symbolSize) {
      for (const buffer of inputs) shards.read(buffer, offset, length, machine, base + buffer * stride)
      runSchedule(machine, schedule, scratch, width, base, stride, length, symbolSize)
      for (const buffer of outputs) shards.write(buffer, offset, length, machine, base + buffer * stride)
    } else {
      const block = { offset, symbols: rows, symbolSize: length / rows }
      passSlices(schedule, shards, block, slice, { machine, base, stride, symbolBytes: slice }, () =>
        runSchedule(machine, schedule, scratch, width, base, stride, rows * slice, slice),
      )
    }
  }
}

function passProgram(backend: Backend, program: Program, shards: Shards): void {
  const { size, symbolSize } = shards
  const blockBytes = program.rows * symbolSize
  // Symbols are widened to a vector anyway, so a short block can share a pass with blocks of that size.
  const rest = symbolSize === VECTOR_BYTES ? 0 : size % blockBytes
  if (size > rest) passBlocks(backend, program, shards, 0, Math.ceil((size - rest) / blockBytes), symbolSize)
  if (rest > 0) passBlocks(backend, program, shards, size - rest, 1, rest / program.rows)
}

export function runThroughWindow(backend: Backend, job: Job, shards: Shards): void {
  if (shards.size === 0) return
  if ('steps' in job) passSchedule(backend, job, shards)
  else passProgram(backend, job, shards)
}

/** Shards that are plain arrays, by buffer. Only those that the program reads or writes need be there. */
export class ArrayShards implements Shards {
  constructor(
    private readonly arrays: readonly (Uint8Array | null | undefined)[],
    readonly size: number,
    readonly symbolSize: number,
  ) {}

  read(buffer: number, offset: number, length: number, machine: Machine, address: number): void {
    const array = this.arrays[buffer] as Uint8Array
    machine.bytes.set(length === array.length ? array : array.subarray(offset, offset + length), address)
  }

  write(buffer: number, offset: number, length: number, machine: Machine, address: number): void {
    ;(this.arrays[buffer] as Uint8Array).set(machine.bytes.subarray(address, address + length), offset)
  }
}
