// Runs a job on shards outside a machine's memory. The window's machine keeps programs in the quarter before it.
import { FIRST_ADDRESS, strideFor } from '../../base/backend/machine.js'
import { passSchedule } from '../../base/backend/run-schedule.js'
import type { Shards } from '../../base/backend/shards.js'
import { passBytesOf, passSlices, sliceOf, windowOf, windowStart } from '../../base/backend/window.js'
import { roundUp } from '../../base/basics/numbers.js'
import { LANES, VECTOR_BYTES } from '../../base/basics/vectors.js'
import { FUSED_SCRATCH_BYTES } from '../fused/fuse.js'
import { type Addressing, linkedBytes, scratchBytes, tilingFor } from '../programs/link.js'
import type { Job, Program } from '../programs/program.js'
import { type ProgramBackend, type ProgramMachine, takesSymbols } from './program-machine.js'
import { Runner } from './runner.js'

interface Window {
  readonly runner: Runner
  readonly addressing: Addressing
  /** Blocks in one pass, and bytes of each of their symbols. */
  readonly blocksPerPass: number
  readonly slice: number
  /** For symbols on their way to or from a multiple of 16 bytes. */
  readonly staging: number
}

const runners = /* @__PURE__ */ new WeakMap<ProgramMachine, Runner>()

function openWindow(
  backend: ProgramBackend,
  program: Program,
  symbolSize: number,
  count: number,
  widens = false,
): Window {
  const { rows, buffers, scratchSymbols } = program
  const slice = sliceOf(symbolSize, (buffers + 1) * rows + scratchSymbols)
  const symbolBytes = widens || slice <= LANES * VECTOR_BYTES ? roundUp(slice, VECTOR_BYTES) : slice
  const tiling = tilingFor(program, symbolBytes, count)
  const tileBytes = tiling.blocks * rows * symbolBytes
  const tiles = Math.max(1, Math.floor(passBytesOf(buffers + 1) / tileBytes))
  const stride = strideFor(tiles * tileBytes)
  const scratchSize = roundUp(scratchBytes(program, tiling), 128)
  const dataBytes = scratchSize + (buffers + 1) * stride + VECTOR_BYTES

  const programBytes = FIRST_ADDRESS + FUSED_SCRATCH_BYTES + linkedBytes(program, tiling)
  const machine = windowOf(backend, Math.max(3 * programBytes, dataBytes))
  if (!takesSymbols(machine, symbolBytes)) return openWindow(backend, program, symbolSize, count, true)
  const scratch = windowStart(machine)
  const runner = runners.get(machine) ?? new Runner(machine, FIRST_ADDRESS, scratch - FIRST_ADDRESS)
  runners.set(machine, runner)
  const base = scratch + scratchSize
  const addressing = { symbolBytes, blocks: tiling.blocks, base, stride, scratch }
  return { runner, addressing, blocksPerPass: tiles * tiling.blocks, slice, staging: base + buffers * stride }
}

/** `count` blocks with symbols of `symbolSize` bytes, from `start`. If that is one vector, the last may be short. */
function passBlocks(
  backend: ProgramBackend,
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
        machine.respace(staging, symbolSize, address + lastBlock, shortSize, rows, shortSize)
        machine.respace(address + lastBlock, symbolSize, staging, symbolSize, rows, symbolSize)
      }
      runner.run(program, addressing, 0, blocks)
      for (const buffer of outputs) {
        const address = base + buffer * stride
        const last = address + lastBlock
        if (shortSize > 0) machine.respace(last, shortSize, last, symbolSize, rows, shortSize)
        shards.write(buffer, offset, length, machine, address)
      }
    } else if (slice === symbolSize) {
      for (const buffer of inputs) {
        shards.read(buffer, offset, length, machine, staging)
        machine.respace(base + buffer * stride, symbolBytes, staging, symbolSize, symbols, symbolSize)
      }
      runner.run(program, addressing, 0, blocks)
      for (const buffer of outputs) {
        machine.respace(staging, symbolSize, base + buffer * stride, symbolBytes, symbols, symbolSize)
        shards.write(buffer, offset, length, machine, staging)
      }
    } else {
      passSlices(program, shards, { offset, symbols, symbolSize }, slice, { machine, base, stride, symbolBytes }, () =>
        runner.run(program, addressing, 0, blocks),
      )
    }
  }
}

function passProgram(backend: ProgramBackend, program: Program, shards: Shards): void {
  const { size, symbolSize } = shards
  const blockBytes = program.rows * symbolSize
  // Symbols are widened to a vector anyway, so a short block can share a pass with blocks of that size.
  const rest = symbolSize === VECTOR_BYTES ? 0 : size % blockBytes
  if (size > rest) passBlocks(backend, program, shards, 0, Math.ceil((size - rest) / blockBytes), symbolSize)
  if (rest > 0) passBlocks(backend, program, shards, size - rest, 1, rest / program.rows)
}

export function runThroughWindow(backend: ProgramBackend, job: Job, shards: Shards): void {
  if ('steps' in job) passSchedule(backend, job, shards)
  else passProgram(backend, job, shards)
}
