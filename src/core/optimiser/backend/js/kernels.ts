// The twins of the kernels in assembly/. They count in 32-bit words where those count in bytes.
import { sumRuns } from '../../../base/backend/js/columns.js'
import { MAX_SHIFT_COLUMNS } from '../../programs/instructions.js'

/** One instruction on one tile. All offsets and lengths are in words. */
export interface Call {
  heap: Int32Array
  variant: number
  /** Where the operands start and end. */
  table: number
  end: number
  /** The length of a run. */
  words: number
  stride: number
  blocks: number
  blockWords: number
}

const operand = (heap: Int32Array, at: number): number => heap[at] >>> 2

const sources = /* @__PURE__ */ new Int32Array(MAX_SHIFT_COLUMNS + 1)

const sumSources = ({ heap, words, blocks, blockWords }: Call, target: number, count: number): void =>
  sumRuns(heap, target, sources, count, words, blocks, blockWords)

export function xor(call: Call): void {
  const { heap, variant, table, end } = call
  for (let entry = table; entry < end; entry += variant + 1) {
    for (let i = 0; i < variant; i++) sources[i] = operand(heap, entry + 1 + i)
    sumSources(call, operand(heap, entry), variant)
  }
}

/** Division and the zig-zag: running totals, with `even` and `odd` sources by turns. */
export function chain(call: Call, even: number, odd: number): void {
  const { heap, table, end } = call
  sources[0] = operand(heap, table)
  for (let link = 0, entry = table + 1; entry < end; link++) {
    const count = 1 + (link & 1 ? odd : even)
    const target = operand(heap, entry)
    for (let i = 1; i < count; i++) sources[i] = operand(heap, entry + i)
    sumSources(call, target, count)
    sources[0] = target
    entry += count
  }
}

/** A register for each open line would be an array here, so each line and each row is summed by itself. */
export function shift(call: Call): void {
  const { heap, variant, table, end, stride } = call
  const columns = variant >> 1
  const size = 4 + (variant & 1)
  const rows = (end - table - 2 * columns + 1) / size
  const entry = (row: number, index: number): number => operand(heap, table + columns + row * size + index)
  for (let line = 0; line < rows + columns - 1; line++) {
    let count = 0
    sources[count++] = line < columns ? operand(heap, table + line) : entry(line - columns, 2)
    for (let column = Math.max(0, line + 1 - rows); column < columns && column <= line; column++)
      sources[count++] = entry(line - column, 0) + column * stride
    sumSources(call, line < rows ? entry(line, 1) : entry(rows, line - rows), count)
  }
  for (let row = 0; row < rows; row++) {
    for (let column = 0; column < columns; column++) sources[column] = entry(row, 0) + column * stride
    if (variant & 1) sources[columns] = entry(row, 4)
    sumSources(call, entry(row, 3), columns + (variant & 1))
  }
}
