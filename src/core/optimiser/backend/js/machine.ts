import { scheduleRunner } from '../../../base/backend/js/schedule.js'
import type { Backend, Machine } from '../../../base/backend/machine.js'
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
  UNROLLED,
  XOR_COLUMNS,
  ZIGZAG,
} from '../../programs/instructions.js'
import { coupleIn } from './couple.js'
import { type Call, chain, shift, unrolled, xor } from './kernels.js'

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
    else if (opcode === UNROLLED) unrolled(call)
    else xor(call)
  }
}

export function jsMachine(buffer: ArrayBufferLike): Machine {
  const bytes = new Uint8Array(buffer)
  const heap = new Int32Array(buffer)
  return {
    bytes,
    words: heap,
    runSchedule: scheduleRunner(bytes, heap),
    couple: coupleIn(heap),
    run(program, offset, tiles, blocks, blockBytes) {
      for (let tile = 0; tile < tiles; tile++) {
        moveTo(heap, program >>> 2, offset + tile * blocks * blockBytes)
        runTile(heap, program >>> 2, blocks, blockBytes >>> 2)
      }
    },
    respace(target, targetPitch, source, sourcePitch, count, size, columns, targetStride, sourceStride) {
      for (let column = 0; column < columns; column++) {
        let to = target + column * targetStride
        let from = source + column * sourceStride
        for (let symbol = 0; symbol < count; symbol++, to += targetPitch, from += sourcePitch) {
          if (size > 32) bytes.copyWithin(to, from, from + size)
          else for (let at = 0; at < size; at++) bytes[to + at] = bytes[from + at]
        }
      }
    },
    isZero(start, length) {
      const words = start % 4 === 0 ? length >>> 2 : 0
      for (let at = start >>> 2, end = at + words; at < end; at++) if (heap[at] !== 0) return false
      for (let at = start + 4 * words; at < start + length; at++) if (bytes[at] !== 0) return false
      return true
    },
    detach() {
      structuredClone(buffer, { transfer: [buffer] })
    },
  }
}

export const jsBackend: Backend = {
  name: 'js',
  createMachine: (bytes) => jsMachine(new ArrayBuffer(bytes)),
}
