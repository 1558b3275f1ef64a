// Runs programs in JS: the twin of assembly/index.ts.

import { jsMachine } from '../../../base/backend/js/js-machine.js'
import { type SumRuns, sources, sumsIn } from '../../../base/backend/js/sums.js'
import { respace } from '../../../base/backend/js/transfer.js'
import { transformsIn } from '../../../cauchy/js-transform.js'
import * as Instruction from '../../programs/instructions.js'
import type { ProgramMachine } from '../program-machine.js'
import { coupleBy } from './couple.js'

/** Makes the operands that lie in shards point to the tile at `offset`. `program` counts words. */
function moveTo(heap: Int32Array, program: number, offset: number): void {
  const step = (offset - heap[program + Instruction.OFFSET]) | 0
  const base = heap[program + Instruction.BASE] >>> 2
  const end = heap[program + Instruction.OPERANDS_END] >>> 2
  for (let at = heap[program + Instruction.OPERANDS] >>> 2; at < end; at++) {
    if (heap[at] >>> 2 >= base) heap[at] += step
  }
  heap[program + Instruction.OFFSET] = offset
}

/** Every instruction is a list of sums. In division and the zig-zag, each sum also takes the one before it. */
function runTile(heap: Int32Array, sum: SumRuns, program: number, blocks: number, blockBytes: number): void {
  let entry = heap[program + Instruction.OPERANDS] >>> 2
  const first = program + Instruction.PREAMBLE_WORDS
  for (let at = first; heap[at] !== Instruction.END; at += Instruction.INSTRUCTION_WORDS) {
    const opcode = heap[at]
    const variant = heap[at + 1]
    const end = entry + heap[at + 2]
    const carried = opcode === Instruction.DIVIDE || opcode === Instruction.ZIGZAG ? 1 : 0
    if (carried) sources[0] = heap[entry++]
    for (let link = 1; entry < end; link++) {
      const count = carried + (opcode === Instruction.ZIGZAG ? (variant + (link & 1)) >> 1 : variant)
      const target = heap[entry++]
      for (let i = carried; i < count; i++) sources[i] = heap[entry++]
      sum(target, count, heap[at + 3], opcode === Instruction.XOR_COLUMNS ? 1 : blocks, blockBytes)
      sources[0] = target
    }
  }
}

export function jsProgramMachine(buffer: ArrayBufferLike): ProgramMachine {
  const sum = sumsIn(buffer)
  const base = jsMachine(buffer, sum)
  const { bytes, words: heap } = base
  return {
    ...base,
    runTransform: transformsIn(heap, sum),
    couple: coupleBy(sum),
    run(program, offset, tiles, blocks, blockBytes) {
      for (let tile = 0; tile < tiles; tile++) {
        moveTo(heap, program >>> 2, offset + tile * blocks * blockBytes)
        runTile(heap, sum, program >>> 2, blocks, blockBytes)
      }
    },
    respace: respace.bind(undefined, bytes),
  }
}
