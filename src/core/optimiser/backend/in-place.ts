// Runs a job on shards that lie in a machine's memory.
import { strideFor } from '../../base/backend/machine.js'
import { loadSchedule, tileWidthOf, workBytesOf } from '../../base/backend/run-schedule.js'
import { ArrayShards } from '../../base/backend/shards.js'
import { range, roundUp } from '../../base/basics/numbers.js'
import { VECTOR_BYTES } from '../../base/basics/vectors.js'
import type { Schedule } from '../../base/schedule/writer.js'
import { scratchBytes, type Tiling, tilingFor, tilingOf } from '../programs/link.js'
import type { Job, Program } from '../programs/program.js'
import { type ProgramBackend, takesSymbols } from './program-machine.js'
import type { Runner } from './runner.js'
import { runThroughWindow } from './through-window.js'

/** The sizes that decide how a stripe lies in a machine's memory. */
export interface StripeShape {
  readonly shards: number
  readonly rows: number
  readonly symbolSize: number
  readonly shardSize: number
}

/** What one thread needs beside a stripe, to work on it. */
export interface Workspace {
  readonly runner: Runner
  readonly scratch: number
  readonly scratchBytes: number
}

/** Work on a stripe can be cut at multiples of this. */
export function tileBytesOf({ rows, symbolSize }: StripeShape): number {
  return tilingOf(rows, symbolSize).blocks * rows * symbolSize
}

/** Kernels run whole tiles of narrow blocks and move whole vectors, so each shard has room to fill its last one. */
export function strideOf(shape: StripeShape): number {
  const isNarrow = tilingOf(shape.rows, shape.symbolSize).blocks > 1
  const hasShortBlock = shape.shardSize % (shape.rows * shape.symbolSize) > 0
  const tiled = isNarrow ? roundUp(shape.shardSize, tileBytesOf(shape)) : shape.shardSize
  return strideFor(Math.max(tiled, hasShortBlock ? shape.shardSize + VECTOR_BYTES : 0))
}

/** Room for the programs and scratch symbols of all but the very largest jobs, which go through the window. */
export function workspaceSizeOf(shape: StripeShape): { programBytes: number; scratchBytes: number } {
  const { shards, rows, shardSize } = shape
  return {
    programBytes: roundUp(2 ** 19 + Math.min(2 ** 24, 128 * shards * rows), 4096),
    scratchBytes: roundUp(2 ** 19 + Math.min(2 ** 27, 4 * shards * Math.min(tileBytesOf(shape), shardSize)), 4096),
  }
}

/** The shards of a stripe that lies in a machine's memory from `base`. */
export class InPlaceShards {
  readonly views: readonly Uint8Array[]
  private readonly stride: number

  constructor(
    private readonly backend: ProgramBackend,
    private readonly workspace: Workspace,
    private readonly base: number,
    private readonly shape: StripeShape,
  ) {
    const { bytes } = workspace.runner.machine
    this.stride = strideOf(shape)
    this.views = range(shape.shards).map(
      (shard) => new Uint8Array(bytes.buffer, base + shard * this.stride, shape.shardSize),
    )
  }

  /** `from` is a multiple of the tile, and so is `to` unless it is the shards' end. */
  run(job: Job, from: number = 0, to: number = this.shape.shardSize): void {
    if (from === to) return
    if ('steps' in job) this.runSchedule(job, from, to)
    else this.runProgram(job, from, to)
  }

  private runSchedule(schedule: Schedule, from: number, to: number): void {
    const { runner, scratch, scratchBytes } = this.workspace
    const { symbolSize } = this.shape
    const width = tileWidthOf(schedule, to - from)
    if (workBytesOf(schedule, width) > scratchBytes) this.runCopied(schedule, from, to, symbolSize)
    else loadSchedule(runner.machine, schedule, scratch, width)(this.base + from, this.stride, to - from, symbolSize)
  }

  private runProgram(program: Program, from: number, to: number): void {
    const { rows, symbolSize } = this.shape
    const rest = (to - from) % (rows * symbolSize)
    // The last tile may spill over the short block of an output, so that block comes second.
    const blocks = (to - rest - from) / (rows * symbolSize)
    if (blocks > 0) this.runBlocks(program, from, to - rest, tilingFor(program, symbolSize, blocks))
    if (rest === 0 || this.runWidened(program, to - rest, rest / rows)) return
    this.runBlocks(program, to - rest, to, { symbolBytes: rest / rows, blocks: 1 })
  }

  /** Runs a short block on a copy whose symbols are whole vectors, if it needs one and the workspace has room. */
  private runWidened(program: Program, from: number, symbolSize: number): boolean {
    const { runner, scratch } = this.workspace
    const { rows, inputs, outputs } = program
    const symbolBytes = roundUp(symbolSize, VECTOR_BYTES)
    const stride = rows * symbolBytes
    const base = scratch + scratchBytes(program, { symbolBytes, blocks: 1 })
    const addressing = { symbolBytes, blocks: 1, base, stride, scratch }
    const fits =
      base + program.buffers * stride <= scratch + this.workspace.scratchBytes && runner.fits(program, addressing)
    if (takesSymbols(runner.machine, symbolSize) || !fits) return false
    const { machine } = runner
    const start = this.base + from
    for (const shard of inputs)
      machine.respace(base + shard * stride, symbolBytes, start + shard * this.stride, symbolSize, rows, symbolSize)
    runner.run(program, addressing, 0, 1)
    for (const shard of outputs)
      machine.respace(start + shard * this.stride, symbolSize, base + shard * stride, symbolBytes, rows, symbolSize)
    return true
  }

  private runBlocks(program: Program, from: number, to: number, tiling: Tiling): void {
    const { runner, scratch } = this.workspace
    const { symbolBytes, blocks } = tiling
    if (
      (from % VECTOR_BYTES === 0 || runner.machine.memory) &&
      takesSymbols(runner.machine, symbolBytes) &&
      runner.fits(program, tiling) &&
      scratchBytes(program, tiling) <= this.workspace.scratchBytes
    ) {
      const addressing = { symbolBytes, blocks, base: this.base, stride: this.stride, scratch }
      runner.run(program, addressing, from, (to - from) / (program.rows * symbolBytes))
    } else this.runCopied(program, from, to, symbolBytes)
  }

  private runCopied(job: Job, from: number, to: number, symbolSize: number): void {
    const parts = this.views.map((view) => view.subarray(from, to))
    runThroughWindow(this.backend, job, new ArrayShards(parts, to - from, symbolSize))
  }
}
