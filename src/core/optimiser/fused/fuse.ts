// Turns a program into straight-line wasm, a step at a time.
import type { Bytes } from '../../base/basics/bytes.js'
import { VECTOR_BYTES } from '../../base/basics/vectors.js'
import type { Program } from '../programs/program.js'
import { orderOf } from './order.js'
import { sumsOf } from './program-sums.js'
import { Registers, XORS_PER_FUNCTION } from './registers.js'

/** What each thread keeps free for fused code. */
export const FUSED_SCRATCH_BYTES = 2 ** 15
/** Where there are several functions, each runs on this many vectors' widths before the next takes over. */
const TURN = 8

type Routine = (shards: number, scratch: number, count: number, scratchStep: number) => void

/** What is built into fused code, beside the program. */
export interface Target {
  readonly isShared: boolean
  readonly stride: number
  readonly symbolBytes: number
}

/** A program as straight-line wasm. */
export class Fused {
  private readonly routines = new WeakMap<WebAssembly.Memory, Routine[]>()

  constructor(
    private readonly modules: readonly WebAssembly.Module[],
    readonly codeBytes: number,
    private readonly scratchBytes: number,
    private readonly rows: number,
    private readonly symbolBytes: number,
  ) {}

  routinesOn(memory: WebAssembly.Memory): Routine[] {
    const routines = this.routines.get(memory) ?? this.modules.map((module) => instantiate(module, memory))
    this.routines.set(memory, routines)
    return routines
  }

  /** Runs on `blocks` blocks, of which the first starts at `address` in buffer 0. */
  run(routines: readonly Routine[], address: number, scratch: number, blocks: number): void {
    const { rows, symbolBytes } = this
    if (symbolBytes === VECTOR_BYTES) this.runAlong(routines, address, scratch, blocks)
    else {
      for (let block = 0; block < blocks; block++) {
        this.runAlong(routines, address + block * rows * symbolBytes, scratch, symbolBytes / VECTOR_BYTES)
      }
    }
  }

  private runAlong(routines: readonly Routine[], address: number, scratch: number, count: number): void {
    const scratchBytes = routines.length === 1 ? 0 : this.scratchBytes
    const turn = routines.length === 1 ? count : Math.min(TURN, Math.floor(FUSED_SCRATCH_BYTES / scratchBytes))
    const step = stepOf(this.rows, this.symbolBytes)
    for (let done = 0; done < count; done += turn) {
      for (const routine of routines)
        routine(address + done * step, scratch, Math.min(turn, count - done), scratchBytes)
    }
  }
}

/** The loop goes from block to block, or else across the vectors of a wide symbol. */
const stepOf = (rows: number, symbolBytes: number): number => (symbolBytes === VECTOR_BYTES ? rows : 1) * VECTOR_BYTES

export const instantiate = (module: WebAssembly.Module, memory: WebAssembly.Memory): Routine =>
  new WebAssembly.Instance(module, { env: { memory } }).exports.run as Routine

/** Pauses after each small part of the work, and shows each module that it has made. Gives nothing for a program that is not suited. */
export function* fuse(
  program: Program,
  { stride, symbolBytes, isShared }: Target,
  compile: (bytes: Bytes) => WebAssembly.Module,
): Generator<WebAssembly.Module | undefined, Fused | undefined> {
  const { rows } = program
  const order = yield* orderOf(yield* sumsOf(program))
  if (!order) return undefined
  const registers = new Registers(order, (slot) => Math.floor(slot / rows) * stride + (slot % rows) * symbolBytes)
  const xors = order.operands.length / 2
  const share = Math.ceil(xors / Math.ceil(xors / XORS_PER_FUNCTION))
  const modules: WebAssembly.Module[] = []
  let codeBytes = 0
  for (let done = 0; done < xors; ) {
    for (const end = Math.min(xors, done + share); done < end; done++, yield) registers.xor(done)
    const bytes = registers.cut(stepOf(rows, symbolBytes), isShared)
    if (registers.scratchBytes > FUSED_SCRATCH_BYTES) return undefined
    yield
    codeBytes += bytes.length
    modules.push(compile(bytes))
    yield modules[modules.length - 1]
  }
  return new Fused(modules, codeBytes, registers.scratchBytes, rows, symbolBytes)
}
