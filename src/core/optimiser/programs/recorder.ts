// Records the steps that a code asks its planner for.
import { MAX_XOR_SOURCES } from '../../base/basics/vectors.js'
import type { Run, Slot, Sum, Vector } from '../../families/algebra/vector.js'
import { XOR } from './instructions.js'
import { Segments } from './segments.js'
import { Words } from './words.js'

/** Planning is never interrupted, so all recorders share this. */
export const segments: Segments = /* @__PURE__ */ new Segments()

/**
 * Collects steps, and hands out the scratch slots that they write. Each slot holds one result only.
 * An operand that is written is recorded as `~slot`.
 */
export class Recorder {
  readonly words = new Words(8192)
  /** A value is some slots that were made together, and so lie together in memory. These are their first slots. */
  readonly values: Slot[] = []
  slots: number
  private zeros = { first: 0, length: 0 }

  constructor(
    readonly rows: number,
    readonly buffers: number,
  ) {
    this.slots = rows * buffers
  }

  allocate(length: number): Slot {
    this.values.push(this.slots)
    this.slots += length
    return this.slots - length
  }

  step(opcode: number, variant: number, operands: readonly number[], length: number = 1): void {
    this.words.begin(opcode, variant, operands.length, length)
    for (const operand of operands) this.words.push(operand)
  }

  /** For kernels whose operands cannot be left out. */
  zero(length: number = 1): Slot {
    if (this.zeros.length < length) {
      this.zeros = { first: this.allocate(length), length }
      this.step(XOR, 0, [~this.zeros.first], length)
    }
    return this.zeros.first
  }

  /** Writes the chosen `segments` to their rows past `target`. Steps with equal source counts stay together, to share a call. */
  xor(target: Slot, chosen: readonly number[]): void {
    const { words } = this
    for (let taken = 0, left = chosen; left.length > 0; ) {
      // Later passes read the target too.
      const again = taken > 0 ? 1 : 0
      const room = MAX_XOR_SOURCES - again
      let counts = 0
      for (const segment of left) counts |= 1 << Math.min(room, segments.sourceCount(segment) - taken)
      const unfinished: number[] = []
      for (; counts !== 0; counts &= counts - 1) {
        const count = 31 - Math.clz32(counts & -counts)
        for (const segment of left) {
          const rest = segments.sourceCount(segment) - taken
          if (Math.min(room, rest) !== count) continue
          const slot = target + segments.row(segment)
          words.begin(XOR, count + again, 1 + count + again, segments.length(segment))
          words.push(~slot)
          for (let i = 0; i < count; i++) words.push(segments.source(segment, taken + i))
          if (again) words.push(slot)
          if (rest > room) unfinished.push(segment)
        }
      }
      taken += room
      left = unfinished
    }
  }

  store(vector: Vector): Vector {
    if (vector.length < 2) return vector
    segments.cut(vector)
    const sums: number[] = []
    for (let segment = 0; segment < segments.count; segment++) if (segments.sourceCount(segment) > 1) sums.push(segment)
    if (sums.length === 0) return vector
    const top = segments.row(sums[0])
    const target = this.allocate(segments.row(sums[sums.length - 1] + 1) - top) - top
    this.xor(target, sums)

    const runs: Run[] = []
    for (let segment = 0; segment < segments.count; segment++) {
      const row = segments.row(segment)
      const count = segments.sourceCount(segment)
      if (count === 0) continue
      const slot = count === 1 ? segments.source(segment, 0) : target + row
      while (count > 1 && segment + 1 < segments.count && segments.sourceCount(segment + 1) > 1) segment++
      runs.push({ slot, row, length: segments.row(segment + 1) - row })
    }
    return runs
  }

  sum(symbol: Sum): Sum {
    return symbol.length < 2 ? symbol : [this.store(symbol.map((slot) => ({ slot, row: 0, length: 1 })))[0].slot]
  }
}
