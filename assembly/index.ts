// All kernels: those of the base, those that run programs and transforms, and the checksum.

import { LANES, VECTOR_BYTES } from '../src/core/base/basics/vectors'
import {
  BASE,
  DIVIDE,
  END,
  INSTRUCTION_WORDS,
  OFFSET,
  OPERANDS,
  OPERANDS_END,
  PREAMBLE_WORDS,
  XOR_COLUMNS,
  ZIGZAG,
} from '../src/core/optimiser/programs/instructions'
import { divide } from './divide'
import { Adjacent, AnyBlocks, Blocks256, Single, word } from './lanes'
import { xor } from './xor'
import { zigzag } from './zigzag'

export { isZero, runSchedule } from './base'
export { couple } from './couple'
export { respace } from './respace'
export { runTransform } from './transform'
export { hashDigest, hashUpdate } from './xxh64'

/** Makes the operands that lie in shards point to the tile at `offset`. */
// @inline
function moveTo(program: usize, offset: usize): void {
  if (offset === word(program, OFFSET)) return
  const step = i32x4.splat((offset - word(program, OFFSET)) as i32)
  const base = i32x4.splat(word(program, BASE) as i32)
  for (let at = word(program, OPERANDS), end = word(program, OPERANDS_END); at < end; at += VECTOR_BYTES) {
    const addresses = v128.load(at)
    v128.store(at, i32x4.add(addresses, v128.and(step, i32x4.ge_u(addresses, base))))
  }
  store<u32>(program + 4 * OFFSET, offset as u32)
}

// @inline
function runLanes<Lanes>(instruction: usize, table: usize, end: usize, from: usize, to: usize, block: usize): void {
  const opcode = word(instruction, 0) as i32
  const variant = word(instruction, 1) as i32
  if (opcode === DIVIDE) divide<Lanes>(variant, table, end, from, to, block)
  else if (opcode === ZIGZAG) zigzag<Lanes>(variant, table, end, from, to, block)
  else xor<Lanes>(variant, table, end, from, to, block)
}

// @inline
function runInstruction(instruction: usize, table: usize, end: usize, blocks: usize, block: usize): void {
  const opcode = word(instruction, 0) as i32
  const bytes = word(instruction, 3)
  if (blocks === 1 || opcode === XOR_COLUMNS) {
    const whole = bytes & -(LANES * VECTOR_BYTES)
    if (whole > 0) runLanes<Adjacent>(instruction, table, end, 0, whole, block)
    for (let from = whole; from < bytes; ) {
      // Odd bytes at the end go with the vector that ends there, so nothing outside the run is touched.
      const odd = bytes - from < (VECTOR_BYTES as usize) ? bytes - from : 0
      const to = odd ? bytes : bytes & -VECTOR_BYTES
      runLanes<Single>(instruction, table, end, odd ? bytes - VECTOR_BYTES : from, to, odd)
      from = to
    }
  } else if (block === 256 && bytes === VECTOR_BYTES) runLanes<Blocks256>(instruction, table, end, 0, bytes, block)
  else runLanes<AnyBlocks>(instruction, table, end, 0, bytes, block)
}

/** Runs a program on `tiles` tiles of `blocks` blocks (1 or 8) each, from `offset` in every shard. */
export function run(program: usize, offset: usize, tiles: usize, blocks: usize, blockBytes: usize): void {
  for (let tile: usize = 0; tile < tiles; tile++) {
    moveTo(program, offset + tile * blocks * blockBytes)
    let table = word(program, OPERANDS)
    for (let at = program + 4 * PREAMBLE_WORDS; (word(at, 0) as i32) !== END; at += 4 * INSTRUCTION_WORDS) {
      const end = table + 4 * word(at, 2)
      runInstruction(at, table, end, blocks, blockBytes)
      table = end
    }
  }
}
