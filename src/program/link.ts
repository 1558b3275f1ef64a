import type { Slot } from '../code/algebra/vector.js'
import {
  BASE,
  DIVIDE,
  END,
  INSTRUCTION_WORDS,
  LANES,
  OFFSET,
  OPERANDS,
  OPERANDS_END,
  PREAMBLE_WORDS,
  SHIFT,
  STRIDE,
  VECTOR_BYTES,
  XOR,
  XOR_COLUMNS,
  ZIGZAG,
} from './instructions.js'
import type { Program, Step } from './step.js'

/** How much of each buffer one run of a program covers. */
export interface Tiling {
  /** A multiple of 16. */
  readonly symbolBytes: number
  /** Blocks in a tile: 8 for narrow symbols, so that each operand still serves 8 vectors, or else 1. */
  readonly blocks: number
}

/** Past this, eight blocks of every shard no longer stay in the cache. */
const LARGEST_NARROW_BLOCK = 4096

export function tilingOf(rows: number, symbolBytes: number): Tiling {
  const narrow = symbolBytes < LANES * VECTOR_BYTES && rows * symbolBytes <= LARGEST_NARROW_BLOCK
  return { symbolBytes, blocks: narrow ? LANES : 1 }
}

/** Where a program's symbols lie in memory. */
export interface Addressing extends Tiling {
  /** The address of buffer 0, and the distance to the next. */
  readonly base: number
  readonly stride: number
  /** Below `base`. */
  readonly scratch: number
}

/** A program's words before any address is known: lengths still count rows, and operands are slots. */
interface Template {
  readonly instructions: Int32Array
  readonly operands: Int32Array
}

/** A step's slots in the order in which its kernel reads them. */
function operandsOf({ opcode, variant, writes, reads, columns, walk }: Step, rows: number): Slot[] {
  if (opcode === XOR) return [writes[0], ...reads]
  if (opcode === DIVIDE || opcode === ZIGZAG) {
    const sources = opcode === DIVIDE ? [variant, variant] : [(variant + 1) >> 1, variant >> 1]
    const slots = [reads[0]]
    for (let link = 0, read = 1; link < writes.length; read += sources[link++ % 2]) {
      slots.push(writes[link], ...reads.slice(read, read + sources[link % 2]))
    }
    return slots
  }
  const { first, count } = columns as NonNullable<Step['columns']>
  if (opcode !== SHIFT) return [first * rows, writes[0], writes[writes.length - rows]]

  const entries = (walk as readonly number[]).flatMap((row, step) => [
    first * rows + row,
    writes[step],
    reads[count + step],
    writes[rows + count - 1 + step],
    ...(variant & 1 ? [reads[rows + count + step]] : []),
  ])
  return [...reads.slice(0, count), ...entries, ...writes.slice(rows, rows + count - 1)]
}

function templateOf({ steps, rows }: Program, rowByRow: boolean): Template {
  const instructions: number[] = []
  const operands: number[] = []
  const append = (opcode: number, variant: number, length: number, slots: readonly Slot[], offset: number): void => {
    const last = instructions.length - INSTRUCTION_WORDS
    // Single rows may share an instruction even if one feeds the next, as each position is independent of the others.
    const isSame = instructions[last] === opcode && instructions[last + 1] === variant && instructions[last + 3] === 1
    if (isSame && opcode === XOR && length === 1) instructions[last + 2] += slots.length
    else instructions.push(opcode, variant, slots.length, length)
    for (const slot of slots) operands.push(slot + offset)
  }
  for (const step of steps) {
    const { opcode, variant, length } = step
    const slots = operandsOf(step, rows)
    if (!rowByRow) append(opcode, variant, length, slots, 0)
    else if (opcode === XOR && length === rows && slots.every((slot) => slot % rows === 0)) {
      append(XOR_COLUMNS, variant, LANES * rows, slots, 0)
    } else for (let row = 0; row < length; row++) append(opcode, variant, 1, slots, row)
  }
  instructions.push(END, 0, 0, 0)
  return { instructions: Int32Array.from(instructions), operands: Int32Array.from(operands) }
}

const templates = [new WeakMap<Program, Template>(), new WeakMap<Program, Template>()]

/** In a tile of several blocks, scratch memory is cut into blocks too, so a run of rows may not lie together. */
function templateFor(program: Program, { blocks }: Tiling): Template {
  const known = templates[blocks > 1 ? 1 : 0]
  if (!known.has(program)) known.set(program, templateOf(program, blocks > 1))
  return known.get(program) as Template
}

/** Whole vectors of operands are moved on at a time, so the last one needs room. */
export function linkedBytes(program: Program, tiling: Tiling): number {
  const { instructions, operands } = templateFor(program, tiling)
  return 4 * (PREAMBLE_WORDS + instructions.length + operands.length) + VECTOR_BYTES
}

export function scratchBytes({ rows, scratchSymbols }: Program, { symbolBytes, blocks }: Tiling): number {
  return (blocks > 1 ? Math.ceil(scratchSymbols / rows) * rows * blocks : scratchSymbols) * symbolBytes
}

/** Writes the program to `target`, a view of a machine's memory, in the form that instructions.ts describes. */
export function link(program: Program, addressing: Addressing, target: Uint32Array): void {
  const { instructions, operands } = templateFor(program, addressing)
  const { base, stride, scratch, symbolBytes, blocks } = addressing
  const { rows, buffers } = program
  const first = PREAMBLE_WORDS + instructions.length
  target[OPERANDS] = target.byteOffset + 4 * first
  target[OPERANDS_END] = target[OPERANDS] + 4 * operands.length
  target[BASE] = base
  target[STRIDE] = stride
  target[OFFSET] = 0
  target.set(instructions, PREAMBLE_WORDS)
  for (let at = PREAMBLE_WORDS + 3; at < first; at += INSTRUCTION_WORDS) target[at] *= symbolBytes

  const tileBytes = blocks * rows * symbolBytes
  for (let i = 0; i < operands.length; i++) {
    const buffer = (operands[i] / rows) | 0
    const start = buffer < buffers ? base + buffer * stride : scratch + (buffer - buffers) * tileBytes
    target[first + i] = start + (operands[i] - buffer * rows) * symbolBytes
  }
}
