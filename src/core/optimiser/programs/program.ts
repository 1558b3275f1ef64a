// The planned forms of a job.
import type { Schedule } from '../../base/schedule/writer.js'
import { ROWS } from '../../cauchy/field.js'
import type { Transform } from '../../cauchy/transform-writer.js'

/** A program's words before any address is known: lengths still count rows, and operands are slots. */
export interface Template {
  readonly instructions: Int32Array
  readonly operands: Int32Array
}

/**
 * Computes the output buffers of one block from the input buffers. Row i of buffer b is slot b x rows + i, and scratch
 * slots follow the last buffer. The buffers are the n shards, and after them any further outputs.
 */
export interface Program {
  readonly rows: number
  readonly buffers: number
  /**
   * Kernel calls, or steps. Each is an opcode and a variant as in instructions.ts, the number of operands, the number
   * of rows from each operand on which it is repeated, and then those operands as slots.
   */
  readonly packed: Int32Array
  readonly scratchSymbols: number
  /** The buffers that it reads, and those that it writes. */
  readonly inputs: readonly number[]
  readonly outputs: readonly number[]
  /** One byte for each slot of the buffers: 1 if it is read. */
  readonly rowsRead: Uint8Array
  readonly xors: number
  /** Whether wasm may be made of it at run time. */
  readonly mayFuse: boolean
  /** Made when first linked: for tiles of one block, of several, and of one block with long symbols. */
  readonly templates: Template[]
  /** If it has this, it is carried out in place of `packed`, which is empty, as is `rowsRead`. */
  readonly loop?: Loop
  /** The same for the `cauchy` family. */
  readonly transform?: Transform
}

/**
 * A layered code's work as a loop over its base code. The cells of one instance are uncoupled into a tile, the base
 * code's program runs on that, and its results are coupled again. A cell is numbered buffer x instances + instance, or
 * if it lies in scratch memory ~index, where the first indices are the tile's.
 */
export interface Loop {
  readonly base: Program
  readonly exponent: number
  /** Four words each: a CELL_ operation or DIVIDE_CELL, its target and two sources; or RUN_BASE. */
  readonly steps: Int32Array
  readonly scratchCells: number
}

export const RUN_BASE = -1
/** The first source over 1 + x^e, which only a repair needs. */
export const DIVIDE_CELL = -2

const NO_WORDS = /* @__PURE__ */ new Int32Array(0)
const NO_BYTES = /* @__PURE__ */ new Uint8Array(0)

/** As a program, a transform gets its blocks as any other does: in place or through the window, and widened if short. */
export function asProgram(transform: Transform): Program {
  const { buffers, inputs, outputs, xors } = transform
  // biome-ignore format: most of these only say that it has nothing else
  return { rows: ROWS, buffers, inputs, outputs, xors, transform, packed: NO_WORDS, rowsRead: NO_BYTES, scratchSymbols: 0, mayFuse: false, templates: [] }
}

/** What a back end runs. */
export type Job = Program | Schedule
