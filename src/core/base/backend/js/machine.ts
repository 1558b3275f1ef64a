// The JS back end: the twin of assembly/base.ts.
import type { Machine } from '../machine.js'
import { scheduleRunner } from './schedule.js'
import { type SumRuns, sumsIn } from './sums.js'

export function jsMachine(buffer: ArrayBufferLike, sum: SumRuns = sumsIn(buffer)): Machine {
  const bytes = new Uint8Array(buffer)
  const heap = new Int32Array(buffer)
  return {
    bytes,
    words: heap,
    runSchedule: scheduleRunner(bytes, heap, sum),
    isZero(start, length) {
      const words = start % 4 === 0 ? length >>> 2 : 0
      for (let at = start >>> 2, end = at + words; at < end; at++) if (heap[at] !== 0) return false
      for (let at = start + 4 * words; at < start + length; at++) if (bytes[at] !== 0) return false
      return true
    },
  }
}
