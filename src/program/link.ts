import { range } from '../code/algebra/numbers.js'
import type { Slot } from '../code/algebra/vector.js'
import { DIVIDE, END, FRESH_ROWS, LANES, SEEDED_ROWS, SHIFT, VECTOR_BYTES, XOR, ZIGZAG } from './instructions.js'
import { type Program, partOf, type Step } from './step.js'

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
export interface Layout extends Tiling {
  /** The address of buffer 0, and the distance to the next. */
  readonly base: number
  readonly stride: number
  readonly scratch: number
}

const LITERAL = 0
const OPERAND = 1
const ROW_COUNT = 2
const STRIDE = 3

/** A program's words before any address is known, and what each of them stands for. */
interface Template {
  readonly words: Int32Array
  readonly kinds: Uint8Array
}

/** A step's slots in the order in which its kernel reads them, and the count for its header. */
function operandsOf(
  { opcode, variant, writes, reads, columns, walk }: Step,
  rows: number,
): [count: number, slots: Slot[]] {
  if (opcode === XOR) return [1, [writes[0], ...reads]]
  if (opcode === DIVIDE || opcode === ZIGZAG) {
    const sources = opcode === DIVIDE ? [variant, variant] : [(variant + 1) >> 1, variant >> 1]
    const slots = [reads[0]]
    for (let link = 0, read = 1; link < writes.length; read += sources[link++ % 2]) {
      slots.push(writes[link], ...reads.slice(read, read + sources[link % 2]))
    }
    return [opcode === DIVIDE ? writes.length : writes.length / 2, slots]
  }
  const { first, count } = columns as NonNullable<Step['columns']>
  if (opcode !== SHIFT) return [1, [first * rows, writes[0], writes[writes.length - rows]]]

  const mode = variant & 3
  const entries = (walk as readonly number[]).flatMap((row, step) => [
    first * rows + row,
    writes[step],
    reads[count + step],
    ...(mode >= FRESH_ROWS ? [writes[rows + count - 1 + step]] : []),
    ...(mode === SEEDED_ROWS ? [reads[rows + count + step]] : []),
  ])
  return [rows, [...reads.slice(0, count), ...entries, ...writes.slice(rows, rows + count - 1)]]
}

function templateOf(program: Program, rowByRow: boolean): Template {
  const words: number[] = []
  const kinds: number[] = []
  let header = -1
  let previous: Step | undefined
  const append = (step: Step): void => {
    const [count, slots] = operandsOf(step, program.rows)
    // Single rows may share an instruction even if one feeds the next, as each position is independent of the others.
    const joins = step.opcode === XOR && step.length === 1 && previous?.opcode === XOR && previous.length === 1
    if (joins && previous?.variant === step.variant) words[header + 2]++
    else {
      header = words.length
      words.push(step.opcode, step.variant, count, step.length)
      kinds.push(LITERAL, LITERAL, LITERAL, ROW_COUNT)
      if (step.columns) {
        words.push(0)
        kinds.push(STRIDE)
      }
    }
    for (const slot of slots) {
      words.push(slot)
      kinds.push(OPERAND)
    }
    previous = step
  }
  for (const step of program.steps) {
    if (rowByRow) for (const row of range(step.length)) append(partOf(step, row, 1))
    else append(step)
  }
  words.push(END)
  kinds.push(LITERAL)
  return { words: Int32Array.from(words), kinds: Uint8Array.from(kinds) }
}

const templates = [new WeakMap<Program, Template>(), new WeakMap<Program, Template>()]

/** In a tile of several blocks, scratch memory is cut into blocks too, so a run of rows may not lie together. */
function templateFor(program: Program, { blocks }: Tiling): Template {
  const known = templates[blocks > 1 ? 1 : 0]
  if (!known.has(program)) known.set(program, templateOf(program, blocks > 1))
  return known.get(program) as Template
}

export const linkedBytes = (program: Program, tiling: Tiling): number => 4 * templateFor(program, tiling).words.length

export function scratchBytes({ rows, scratchSymbols }: Program, { symbolBytes, blocks }: Tiling): number {
  return (blocks > 1 ? Math.ceil(scratchSymbols / rows) * rows * blocks : scratchSymbols) * symbolBytes
}

/** Writes the program to `target` in the form that instructions.ts describes. */
export function link(program: Program, layout: Layout, target: Uint32Array): void {
  const { words, kinds } = templateFor(program, layout)
  const { base, stride, scratch, symbolBytes, blocks } = layout
  const { rows, buffers } = program
  const tileBytes = blocks * rows * symbolBytes
  for (let i = 0; i < words.length; i++) {
    const word = words[i]
    if (kinds[i] === OPERAND) {
      const buffer = Math.floor(word / rows)
      const start = buffer < buffers ? base + buffer * stride + 1 : scratch + (buffer - buffers) * tileBytes
      target[i] = start + (word - buffer * rows) * symbolBytes
    } else target[i] = kinds[i] === LITERAL ? word : kinds[i] === ROW_COUNT ? word * symbolBytes : stride
  }
}
