import type { Run, Slot, Sum, Vector } from '../code/algebra/vector.js'
import { MAX_XOR_SOURCES, XOR } from './instructions.js'
import type { Step, Value } from './step.js'

/** Rows of a vector that have the same runs over them. */
interface Segment {
  readonly row: number
  readonly length: number
  readonly sources: Slot[]
}

/** Cuts a vector wherever one of its runs starts or ends. With `height`, the segments cover exactly that many rows. */
export function segmentsOf(vector: Vector, height?: number): Segment[] {
  const indexAt = new Map<number, number>()
  if (height !== undefined) indexAt.set(0, 0).set(height, 0)
  for (const { row, length } of vector) indexAt.set(row, 0).set(row + length, 0)
  const cuts = Int32Array.from(indexAt.keys()).sort()
  const segments: Segment[] = []
  for (let i = 0; i < cuts.length - 1; i++) {
    indexAt.set(cuts[i], i)
    segments.push({ row: cuts[i], length: cuts[i + 1] - cuts[i], sources: [] })
  }
  for (const { slot, row, length } of vector) {
    for (let i = indexAt.get(row) as number; cuts[i] < row + length; i++) segments[i].sources.push(slot + cuts[i] - row)
  }
  return segments
}

/** Collects steps, and hands out the scratch slots that they write. Each slot holds one result only. */
export class Recorder {
  readonly steps: Step[] = []
  readonly values: Value[] = []
  slots: number
  private zeros: Value = { first: 0, length: 0 }

  constructor(
    readonly rows: number,
    readonly buffers: number,
  ) {
    this.slots = rows * buffers
  }

  allocate(length: number): Slot {
    this.values.push({ first: this.slots, length })
    this.slots += length
    return this.slots - length
  }

  /** For kernels whose operands cannot be left out. */
  zero(length: number = 1): Slot {
    if (this.zeros.length < length) {
      this.zeros = { first: this.allocate(length), length }
      this.xor(this.zeros.first, [{ row: 0, length, sources: [] }])
    }
    return this.zeros.first
  }

  /** Writes each segment to its row past `target`. Steps with equal source counts stay together, to share a call. */
  xor(target: Slot, segments: readonly Segment[]): void {
    let left = segments
    for (let taken = 0; left.length > 0; ) {
      const room = taken === 0 ? MAX_XOR_SOURCES : MAX_XOR_SOURCES - 1
      const pass = left.map(({ row, length, sources }): Step => {
        const reads = sources.slice(taken, taken + room)
        if (taken > 0) reads.push(target + row)
        const xors = Math.max(0, reads.length - 1)
        return { opcode: XOR, variant: reads.length, length, writes: [target + row], reads, xors }
      })
      for (const step of pass.sort((a, b) => a.variant - b.variant)) this.steps.push(step)
      taken += room
      left = left.filter(({ sources }) => sources.length > taken)
    }
  }

  store(vector: Vector): Vector {
    if (vector.length < 2) return vector
    const segments = segmentsOf(vector)
    const sums = segments.filter(({ sources }) => sources.length > 1)
    const last = sums.at(-1)
    if (!last) return vector
    const target = this.allocate(last.row + last.length - sums[0].row) - sums[0].row
    this.xor(target, sums)

    const runs: Run[] = []
    let extendable = false
    for (const { row, length, sources } of segments) {
      if (sources.length === 1) runs.push({ slot: sources[0], row, length })
      else if (sources.length > 1) {
        const previous = extendable ? (runs.pop() as Run) : { row, length: 0 }
        runs.push({ slot: target + previous.row, row: previous.row, length: previous.length + length })
      }
      extendable = sources.length > 1
    }
    return runs
  }

  sum(symbol: Sum): Sum {
    if (symbol.length < 2) return symbol
    const target = this.allocate(1)
    this.xor(target, [{ row: 0, length: 1, sources: [...symbol] }])
    return [target]
  }
}
