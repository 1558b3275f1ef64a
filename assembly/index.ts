import { DIVIDE, END, HEADER_WORDS, LANES, SHIFT, VECTOR_BYTES, XOR, ZIGZAG } from '../src/program/instructions'
import { divide } from './divide'
import { unrolled } from './generated/unrolled'
import { Adjacent, AnyBlocks, Blocks256, operand, Single, word } from './lanes'
import { shift } from './shift'
import { xor } from './xor'
import { zigzag } from './zigzag'

export { isZero, respace } from './memory'

// @inline
function runLanes<Lanes>(instruction: usize, end: usize, tile: usize, from: usize, to: usize, block: usize): void {
  const opcode = word(instruction, 0) as i32
  const variant = word(instruction, 1) as i32
  const table = instruction + 4 * HEADER_WORDS
  if (opcode === XOR) xor<Lanes>(variant, table, end, tile, from, to, block)
  else if (opcode === DIVIDE) divide<Lanes>(variant, table, end, tile, from, to, block)
  else zigzag<Lanes>(variant, table, end, tile, from, to, block)
}

/** Runs one instruction on one tile, and returns where the next one starts. */
// @inline
function runInstruction(instruction: usize, tile: usize, blocks: usize, block: usize): usize {
  const opcode = word(instruction, 0) as i32
  const variant = word(instruction, 1) as i32
  const count = word(instruction, 2)
  const bytes = word(instruction, 3)
  const table = instruction + 4 * HEADER_WORDS
  if (opcode <= ZIGZAG) {
    const end = table + 4 * (count * (variant + (opcode === ZIGZAG ? 2 : 1)) + (opcode === XOR ? 0 : 1))
    if (blocks === 1) {
      const whole = bytes & -(LANES * VECTOR_BYTES)
      if (whole > 0) runLanes<Adjacent>(instruction, end, tile, 0, whole, block)
      if (whole < bytes) runLanes<Single>(instruction, end, tile, whole, bytes, block)
    } else if (block === 256) runLanes<Blocks256>(instruction, end, tile, 0, bytes, block)
    else runLanes<AnyBlocks>(instruction, end, tile, 0, bytes, block)
    return end
  }
  if (opcode === SHIFT) {
    for (let start: usize = 0; start < blocks * block; start += block) {
      for (let at: usize = 0; at < bytes; at += VECTOR_BYTES) shift(variant, table, count, tile, start + at)
    }
    return table + 4 * (2 * (variant >> 2) + count * (3 + (variant & 3)))
  }
  const columns = operand(table, 1, tile, 0)
  unrolled(variant, columns, word(table, 0), operand(table, 2, tile, 0), operand(table, 3, tile, 0), blocks)
  return table + 4 * 4
}

/** Runs a program on `tiles` tiles of `blocks` blocks (1 or 8) each, from `offset` in every shard. */
export function run(program: usize, offset: usize, tiles: usize, blocks: usize, blockBytes: usize): void {
  for (let done: usize = 0; done < tiles; done++) {
    const tile = offset + done * blocks * blockBytes - 1
    let instruction = program
    while ((word(instruction, 0) as i32) !== END) instruction = runInstruction(instruction, tile, blocks, blockBytes)
  }
}
