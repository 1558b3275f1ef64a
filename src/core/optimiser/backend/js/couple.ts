// The twin of assembly/couple.ts, for rows of whole vectors.
import { CELL_ADD, CELL_ADD_TIMES, CELL_COPY, CELL_HIGH } from '../../programs/instructions.js'
import type { ProgramMachine } from '../machine.js'

export function coupleIn(heap: Int32Array): ProgramMachine['couple'] {
  /** Of one to four rows, by their addresses. */
  function sumRows(bytes: number, target: number, first: number, second = 0, third = 0, fourth = 0): void {
    const [to, a, b, c, d] = [target >>> 2, first >>> 2, second >>> 2, third >>> 2, fourth >>> 2]
    const words = bytes >>> 2
    if (d) for (let i = 0; i < words; i++) heap[to + i] = heap[a + i] ^ heap[b + i] ^ heap[c + i] ^ heap[d + i]
    else if (c) for (let i = 0; i < words; i++) heap[to + i] = heap[a + i] ^ heap[b + i] ^ heap[c + i]
    else if (b) for (let i = 0; i < words; i++) heap[to + i] = heap[a + i] ^ heap[b + i]
    else heap.copyWithin(to, a, a + words)
  }
  return (kind, target, targetPitch, a, aPitch, b, bPitch, bytes, rows, e, spare) => {
    const step = kind === CELL_ADD_TIMES ? rows + 1 - e : e
    const last = kind === CELL_ADD_TIMES ? b + (step - 1) * bPitch : spare
    if (kind >= CELL_HIGH) sumRows(bytes, spare, a + (step - 1) * aPitch, b + (step - 1) * bPitch)
    for (let row = 0, from = step; row < rows; row++, from = from === rows ? 0 : from + 1) {
      const to = target + row * targetPitch
      const ownA = a + row * aPitch
      const ownB = b + row * bPitch
      const shiftedA = from === rows ? 0 : a + from * aPitch
      const shiftedB = from === rows ? 0 : b + from * bPitch
      if (kind === CELL_COPY) sumRows(bytes, to, ownA)
      else if (kind === CELL_ADD) sumRows(bytes, to, ownA, ownB)
      else if (kind === CELL_ADD_TIMES) sumRows(bytes, to, last, ownB, ownA, shiftedB)
      else if (kind === CELL_HIGH) sumRows(bytes, to, last, shiftedA, shiftedB)
      else sumRows(bytes, to, last, ownB, shiftedA, shiftedB)
    }
  }
}
