// The twin of assembly/couple.ts, for rows of whole vectors.

import { CELL_ADD_TIMES, CELL_COPY, CELL_HIGH, CELL_LOW } from '../program/instructions.js'
import type { Machine } from './machine.js'

export function coupleIn(heap: Int32Array): Machine['couple'] {
  const addRow = (to: number, from: number, words: number): void => {
    for (let i = 0; i < words; i++) heap[to + i] ^= heap[from + i]
  }
  const sumRows = (to: number, first: number, second: number, words: number): void => {
    for (let i = 0; i < words; i++) heap[to + i] = heap[first + i] ^ heap[second + i]
  }
  return (kind, target, targetPitch, a, aPitch, b, bPitch, bytes, rows, e) => {
    const words = bytes >>> 2
    const step = kind === CELL_ADD_TIMES ? rows + 1 - e : e
    const [lastA, lastB] = [(a + (step - 1) * aPitch) >>> 2, (b + (step - 1) * bPitch) >>> 2]
    for (let row = 0; row < rows; row++) {
      const to = (target + row * targetPitch) >>> 2
      const [ownA, ownB] = [(a + row * aPitch) >>> 2, (b + row * bPitch) >>> 2]
      const from = (row + step) % (rows + 1)
      const [fromA, fromB] = [(a + from * aPitch) >>> 2, (b + from * bPitch) >>> 2]
      if (kind === CELL_COPY) heap.copyWithin(to, ownA, ownA + words)
      else if (kind < CELL_HIGH) sumRows(to, ownA, ownB, words)
      else if (from === rows) sumRows(to, lastA, lastB, words)
      else
        for (let i = 0; i < words; i++)
          heap[to + i] = heap[lastA + i] ^ heap[lastB + i] ^ heap[fromA + i] ^ heap[fromB + i]
      if (kind === CELL_LOW) addRow(to, ownB, words)
      if (kind === CELL_ADD_TIMES) addRow(to, lastB, words)
      if (kind === CELL_ADD_TIMES && from < rows) addRow(to, fromB, words)
    }
  }
}
