// Cuts a vector into stretches of rows that each have the same sources.
import type { Slot, Vector } from '../../families/algebra/vector.js'
import { withRoom } from './words.js'

/** A vector cut wherever one of its runs starts or ends. It holds one vector at a time, and uses its memory again. */
export class Segments {
  count = 0
  private cuts: Int32Array = new Int32Array(0)
  private segmentOf: Int32Array = new Int32Array(0)
  /** Where each segment's sources end in `sources`. The entry before the first is 0. */
  private ends: Int32Array = new Int32Array(0)
  private sources: Int32Array = new Int32Array(0)

  /** The segments cover the runs, and the rows below `height`. */
  cut(vector: Vector, height: number = 0): void {
    let top = height > 0 ? 0 : vector[0].row
    let bottom = height
    for (const { row, length } of vector) {
      top = Math.min(top, row)
      bottom = Math.max(bottom, row + length)
    }
    this.cuts = withRoom(this.cuts, bottom + 1)
    this.segmentOf = withRoom(this.segmentOf, bottom + 1)
    this.ends = withRoom(this.ends, bottom + 2)
    const { cuts, segmentOf, ends } = this
    for (let row = top; row < bottom; row++) segmentOf[row] = 0
    segmentOf[top] = segmentOf[bottom] = 1
    for (const { row, length } of vector) segmentOf[row] = segmentOf[row + length] = 1
    let count = -1
    for (let row = top; row <= bottom; row++) {
      if (segmentOf[row]) {
        cuts[++count] = row
        ends[count + 1] = 0
      }
      segmentOf[row] = count
    }
    this.count = count

    for (const { row, length } of vector) for (let i = segmentOf[row]; cuts[i] < row + length; i++) ends[i + 1]++
    let total = 0
    for (let i = 1; i <= count; i++) {
      total += ends[i]
      ends[i] = total - ends[i]
    }
    const sources = withRoom(this.sources, total)
    for (const { slot, row, length } of vector) {
      for (let i = segmentOf[row]; cuts[i] < row + length; i++) sources[ends[i + 1]++] = slot + cuts[i] - row
    }
    this.sources = sources
  }

  /** The segment that holds a row. */
  at(row: number): number {
    return this.segmentOf[row]
  }

  row(segment: number): number {
    return this.cuts[segment]
  }

  length(segment: number): number {
    return this.cuts[segment + 1] - this.cuts[segment]
  }

  sourceCount(segment: number): number {
    return this.ends[segment + 1] - this.ends[segment]
  }

  /** One of the slots that stand in the segment's first row. */
  source(segment: number, index: number): Slot {
    return this.sources[this.ends[segment] + index]
  }
}
