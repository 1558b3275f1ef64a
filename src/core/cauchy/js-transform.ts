// Carries out the steps of a transform in JS: the twin of assembly/transform.ts.
import { type SumRuns, sources } from '../base/backend/js/sums.js'
import { roundDown } from '../base/basics/numbers.js'
import { multiplyIn } from './generated/butterflies.js'
import type { TransformMachine } from './run-transform.js'
import { BLOCK_BYTES, HEAD_WORDS, LOG_SHIFT, PRODUCT_WORDS, SUM, SUM_TABLE_BYTES } from './steps.js'

export function transformsIn(heap: Int32Array, sum: SumRuns): TransformMachine['runTransform'] {
  const multiply = multiplyIn(heap)
  return (steps, stepsEnd, scratch, pitch, base, stride, size) => {
    const tileBytes = roundDown(pitch, BLOCK_BYTES)
    for (let from = 0; from < size; from += tileBytes) {
      const bytes = Math.min(tileBytes, size - from)
      const columnAt = (step: number, index: number): number => {
        const column = heap[step + HEAD_WORDS + index]
        return (column < 0 ? scratch + SUM_TABLE_BYTES + ~column * pitch : base + from + column * stride) | 0
      }
      for (let step = steps >>> 2; step < stepsEnd >>> 2; ) {
        const kind = heap[step]
        const n = heap[step + 1]
        if (kind === SUM) {
          for (let i = 0; i < n; i++) sources[i] = columnAt(step, i + 1)
          sum(columnAt(step, 0), n, bytes, 1, 0)
        } else
          multiply(
            kind,
            n >> LOG_SHIFT,
            columnAt(step, 0),
            columnAt(step, 1),
            columnAt(step, 2),
            columnAt(step, 3),
            bytes,
          )
        step += kind === SUM ? HEAD_WORDS + n + 1 : PRODUCT_WORDS
      }
    }
  }
}
