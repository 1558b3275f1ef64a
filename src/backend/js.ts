import { DIVIDE, END, HEADER_WORDS, SHIFT, XOR, ZIGZAG } from '../program/instructions.js'
import { type Call, chain, shift, unrolled, xor } from './js-kernels.js'
import type { Backend, Machine } from './machine.js'

/** Runs the instruction at `at`, and returns where the next one starts. */
function runInstruction(call: Call, at: number): number {
  const { heap } = call
  const opcode = heap[at]
  const variant = heap[at + 1]
  call.variant = variant
  call.count = heap[at + 2]
  call.words = heap[at + 3] >>> 2
  call.table = at + HEADER_WORDS
  if (opcode === XOR) return xor(call)
  if (opcode === DIVIDE) return chain(call, call.count, variant, variant)
  if (opcode === ZIGZAG) return chain(call, 2 * call.count, (variant + 1) >> 1, variant >> 1)
  return opcode === SHIFT ? shift(call) : unrolled(call)
}

export function jsMachine(buffer: ArrayBufferLike): Machine {
  const bytes = new Uint8Array(buffer)
  const heap = new Int32Array(buffer)
  return {
    bytes,
    run(program, offset, tiles, blocks, blockBytes) {
      const blockWords = blockBytes >>> 2
      const call: Call = { heap, variant: 0, count: 0, table: 0, words: 0, tile: offset >>> 2, blocks, blockWords }
      for (let done = 0; done < tiles; done++, call.tile += blocks * blockWords) {
        for (let at = program >>> 2; heap[at] !== END; ) at = runInstruction(call, at)
      }
    },
    respace(target, targetPitch, source, sourcePitch, count, size) {
      for (
        let symbol = 0, to = target, from = source;
        symbol < count;
        symbol++, to += targetPitch, from += sourcePitch
      ) {
        if (size > 32) bytes.copyWithin(to, from, from + size)
        else for (let at = 0; at < size; at++) bytes[to + at] = bytes[from + at]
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
