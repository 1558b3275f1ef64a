// Runs programs in JS: the twin of assembly/index.ts.
import { jsMachine } from '../../../base/backend/js/machine.js'
import { respace } from '../../../base/backend/js/transfer.js'
import {
  BASE,
  DIVIDE,
  END,
  INSTRUCTION_WORDS,
  OFFSET,
  OPERANDS,
  OPERANDS_END,
  PREAMBLE_WORDS,
  SHIFT,
  STRIDE,
  XOR_COLUMNS,
  ZIGZAG,
} from '../../programs/instructions.js'
import type { ProgramMachine } from '../machine.js'
import { coupleIn } from './couple.js'
import { type Call, chain, shift, xor } from './kernels.js'

/** Makes the operands that lie in shards point to the tile at `offset`. `program` counts words. */
function moveTo(heap: Int32Array, program: number, offset: number): void {
  const step = (offset - heap[program + OFFSET]) | 0
  const base = heap[program + BASE] >>> 2
  for (let at = heap[program + OPERANDS] >>> 2, end = heap[program + OPERANDS_END] >>> 2; at < end; at++) {
    if (heap[at] >>> 2 >= base) heap[at] += step
  }
  heap[program + OFFSET] = offset
}

function runTile(heap: Int32Array, program: number, blocks: number, blockWords: number): void {
  const stride = heap[program + STRIDE] >>> 2
  const call: Call = {
    heap,
    variant: 0,
    table: 0,
    end: heap[program + OPERANDS] >>> 2,
    words: 0,
    stride,
    blocks,
    blockWords,
  }
  for (let at = program + PREAMBLE_WORDS; heap[at] !== END; at += INSTRUCTION_WORDS) {
    const opcode = heap[at]
    const variant = heap[at + 1]
    call.variant = variant
    call.table = call.end
    call.end += heap[at + 2]
    call.words = heap[at + 3] >>> 2
    call.blocks = opcode === XOR_COLUMNS ? 1 : blocks
    if (opcode === DIVIDE) chain(call, variant, variant)
    else if (opcode === ZIGZAG) chain(call, (variant + 1) >> 1, variant >> 1)
    else if (opcode === SHIFT) shift(call)
    else xor(call)
  }
}

export function jsProgramMachine(buffer: ArrayBufferLike): ProgramMachine {
  const base = jsMachine(buffer)
  const { bytes, words: heap } = base
  return {
    ...base,
    couple: coupleIn(heap),
    run(program, offset, tiles, blocks, blockBytes) {
      for (let tile = 0; tile < tiles; tile++) {
        moveTo(heap, program >>> 2, offset + tile * blocks * blockBytes)
        runTile(heap, program >>> 2, blocks, blockBytes >>> 2)
      }
    },
    respace: respace.bind(undefined, bytes),
  }
}
