// Gives a program the addresses of one machine's memory.
import { LANES, VECTOR_BYTES } from '../../base/basics/vectors.js'
import { workBytesOf } from '../../cauchy/run-transform.js'
import * as Instruction from './instructions.js'
import type { Program, Template } from './program.js'
import { resetTemporaries, Words } from './words.js'

/** How much of each buffer one run of a program covers. */
export interface Tiling {
  /** One that the machine takes. */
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

/** In tiles of several blocks, each row needs operands of its own. A large program is not worth that for one block, nor a huge one ever. */
const MOST_XORS_TO_TILE = { oneBlock: 20_000, several: 2_000_000 }

export function tilingFor({ rows, xors }: Program, symbolBytes: number, blockCount: number): Tiling {
  const most = MOST_XORS_TO_TILE[blockCount > 1 ? 'several' : 'oneBlock']
  return xors > most ? { symbolBytes, blocks: 1 } : tilingOf(rows, symbolBytes)
}

/** An instruction takes 128 bytes of each operand in turn. With few operands, long symbols are read nearly in order. */
const LONG_SYMBOL = { bytes: 512, operands: 16 }

function templateOf({ packed, rows }: Program, rowByRow: boolean, mostOperands: number): Template {
  let size = 0
  for (let at = 0; at < packed.length; at += Instruction.INSTRUCTION_WORDS + packed[at + 2]) {
    size += packed[at + 2] * (rowByRow ? packed[at + 3] : 1)
  }
  resetTemporaries()
  const instructions = new Words(packed.length)
  const operands = new Words(size)
  for (let at = 0; at < packed.length; ) {
    const opcode = packed[at]
    const variant = packed[at + 1]
    const count = packed[at + 2]
    const length = packed[at + 3]
    const first = at + Instruction.INSTRUCTION_WORDS
    at = first + count
    let isColumns = rowByRow && opcode === Instruction.XOR && length === rows
    for (let i = first; isColumns && i < at; i++) isColumns = packed[i] % rows === 0
    const repeats = rowByRow && !isColumns ? length : 1
    for (let row = 0; row < repeats; row++) {
      const { array } = instructions
      const last = instructions.length - Instruction.INSTRUCTION_WORDS
      // Single rows may share an instruction even if one feeds the next, as each position is independent of the others.
      const isSame = last >= 0 && array[last] === opcode && array[last + 1] === variant && array[last + 3] === 1
      if (isColumns) instructions.begin(Instruction.XOR_COLUMNS, variant, count, LANES * rows)
      else if (isSame && opcode === Instruction.XOR && repeats === length && array[last + 2] < mostOperands)
        array[last + 2] += count
      else instructions.begin(opcode, variant, count, length / repeats)
      for (let i = first; i < at; i++) operands.push(packed[i] + row)
    }
  }
  instructions.begin(Instruction.END, 0, 0, 0)
  return { instructions: instructions.kept(), operands: operands.kept() }
}

/** In a tile of several blocks, scratch memory is cut into blocks too, so a run of rows may not lie together. */
function templateFor(program: Program, { blocks, symbolBytes }: Tiling): Template {
  const isLong = symbolBytes >= LONG_SYMBOL.bytes
  const kind = blocks > 1 ? 1 : isLong ? 2 : 0
  program.templates[kind] ??= templateOf(program, blocks > 1, isLong ? LONG_SYMBOL.operands : Number.POSITIVE_INFINITY)
  return program.templates[kind]
}

/** Whole vectors of operands are moved on at a time, so the last one needs room. */
export function linkedBytes(program: Program, tiling: Tiling): number {
  if (program.transform) return 0
  if (program.loop) return linkedBytes(program.loop.base, { ...tiling, blocks: 1 })
  const { instructions, operands } = templateFor(program, tiling)
  return 4 * (Instruction.PREAMBLE_WORDS + instructions.length + operands.length) + VECTOR_BYTES
}

export function scratchBytes({ rows, scratchSymbols, transform }: Program, { symbolBytes, blocks }: Tiling): number {
  if (transform) return workBytesOf(transform, symbolBytes)
  return (blocks > 1 ? Math.ceil(scratchSymbols / rows) * rows * blocks : scratchSymbols) * symbolBytes
}

/** By slot. A program has several times as many operands as slots, and a look-up is quicker than a division. */
let addresses = new Uint32Array(0)

/** Writes the program to `target`, a view of a machine's memory, in the form that instructions.ts describes. */
export function link(program: Program, addressing: Addressing, target: Uint32Array): void {
  const { instructions, operands } = templateFor(program, addressing)
  const { base, stride, scratch, symbolBytes, blocks } = addressing
  const { rows, buffers } = program
  const first = Instruction.PREAMBLE_WORDS + instructions.length
  target[Instruction.OPERANDS] = target.byteOffset + 4 * first
  target[Instruction.OPERANDS_END] = target[Instruction.OPERANDS] + 4 * operands.length
  target[Instruction.BASE] = base
  target[Instruction.OFFSET] = 0
  target.set(instructions, Instruction.PREAMBLE_WORDS)
  for (let at = Instruction.PREAMBLE_WORDS + 3; at < first; at += Instruction.INSTRUCTION_WORDS)
    target[at] *= symbolBytes

  const tileBytes = blocks * rows * symbolBytes
  const columns = buffers + Math.ceil(program.scratchSymbols / rows)
  if (addresses.length < columns * rows) addresses = new Uint32Array(columns * rows)
  const table = addresses
  for (let column = 0, slot = 0; column < columns; column++) {
    const start = column < buffers ? base + column * stride : scratch + (column - buffers) * tileBytes
    for (let row = 0; row < rows; row++) table[slot++] = start + row * symbolBytes
  }
  for (let i = 0; i < operands.length; i++) target[first + i] = table[operands[i]]
}
