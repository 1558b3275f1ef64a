import type { Slot } from '../code/algebra/vector.js'

/**
 * One kernel call, on slots. Row i of buffer b is slot b x rows + i, and scratch slots follow the last buffer. The
 * buffers are the n shards, and after them any further outputs.
 */
export interface Step {
  /** As in instructions.ts, and so is the variant. */
  readonly opcode: number
  readonly variant: number
  /** The step is repeated on this many rows from each slot. */
  readonly length: number
  readonly writes: readonly Slot[]
  readonly reads: readonly Slot[]
  /** Per repetition. */
  readonly xors: number
  /** The whole shards that a shift kernel walks. */
  readonly columns?: { readonly first: number; readonly count: number }
  /** For a shift step: the order in which it walks their rows. */
  readonly walk?: readonly number[]
}

/** Slots that were made together, and so lie together in memory. */
export interface Value {
  readonly first: Slot
  readonly length: number
}

/** Computes the output buffers of one block from the input buffers. */
export interface Program {
  readonly rows: number
  readonly buffers: number
  readonly steps: readonly Step[]
  readonly scratchSymbols: number
  /** The buffers that it reads, and those that it writes. */
  readonly inputs: readonly number[]
  readonly outputs: readonly number[]
  /** One byte for each slot of the buffers: 1 if it is read. */
  readonly rowsRead: Uint8Array
  readonly xors: number
  /** The number of operands, as a measure of the memory that it takes. */
  readonly size: number
}

/** The part of a step that works on `length` rows from `offset`. */
export function partOf(step: Step, offset: number, length: number): Step {
  if (length === step.length) return step
  const move = (slot: Slot): Slot => slot + offset
  return { ...step, length, writes: step.writes.map(move), reads: step.reads.map(move) }
}
