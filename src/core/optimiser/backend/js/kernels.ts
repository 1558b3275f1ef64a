// The twins of the kernels in assembly/. They count in 32-bit words where those count in bytes, and keep four words
// in variables where those keep a vector in a register.
import { MAX_XOR_SOURCES } from '../../../base/basics/vectors.js'
import { MAX_SHIFT_COLUMNS } from '../../programs/instructions.js'
import { linesOf, UNROLLED_KERNELS } from '../../programs/unrolled.js'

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

const sources = new Int32Array(MAX_XOR_SOURCES)

function sumSources({ heap, words, blocks, blockWords }: Call, target: number, count: number): void {
  for (let block = 0; block < blocks * blockWords; block += blockWords) {
    for (let at = block; at < block + words; at += 4) {
      let a = 0
      let b = 0
      let c = 0
      let d = 0
      for (let i = 0; i < count; i++) {
        const from = (sources[i] + at) | 0
        a ^= heap[from]
        b ^= heap[from + 1]
        c ^= heap[from + 2]
        d ^= heap[from + 3]
      }
      put(heap, target + at, a, b, c, d)
    }
  }
}

export function xor(call: Call): void {
  const { heap, variant, table, end } = call
  for (let entry = table; entry < end; entry += variant + 1) {
    for (let i = 0; i < variant; i++) sources[i] = operand(heap, entry + 1 + i)
    sumSources(call, operand(heap, entry), variant)
  }
}

function put(heap: Int32Array, at: number, a: number, b: number, c: number, d: number): void {
  heap[at] = a
  heap[at + 1] = b
  heap[at + 2] = c
  heap[at + 3] = d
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

const open = new Int32Array(4 * MAX_SHIFT_COLUMNS)

function seedLine(heap: Int32Array, line: number, from: number): void {
  put(open, 4 * line, heap[from], heap[from + 1], heap[from + 2], heap[from + 3])
}

function walk(call: Call, position: number): void {
  const { heap, variant, table, end, stride } = call
  const columns = variant >> 1
  const seeded = variant & 1
  for (let line = 0; line < columns; line++) seedLine(heap, line, operand(heap, table + line) + position)
  let entry = table + columns
  for (; entry <= end - columns; entry += 4 + seeded) {
    let at = operand(heap, entry) + position
    let a = heap[at]
    let b = heap[at + 1]
    let c = heap[at + 2]
    let d = heap[at + 3]
    put(heap, operand(heap, entry + 1) + position, open[0] ^ a, open[1] ^ b, open[2] ^ c, open[3] ^ d)
    for (let line = 4; line < 4 * columns; line += 4) {
      at += stride
      const e = heap[at]
      const f = heap[at + 1]
      const g = heap[at + 2]
      const h = heap[at + 3]
      put(open, line - 4, open[line] ^ e, open[line + 1] ^ f, open[line + 2] ^ g, open[line + 3] ^ h)
      a ^= e
      b ^= f
      c ^= g
      d ^= h
    }
    seedLine(heap, columns - 1, operand(heap, entry + 2) + position)
    if (seeded) {
      const seed = operand(heap, entry + 4) + position
      a ^= heap[seed]
      b ^= heap[seed + 1]
      c ^= heap[seed + 2]
      d ^= heap[seed + 3]
    }
    put(heap, operand(heap, entry + 3) + position, a, b, c, d)
  }
  for (let line = 0; line < 4 * (columns - 1); line += 4) {
    put(heap, operand(heap, entry++) + position, open[line], open[line + 1], open[line + 2], open[line + 3])
  }
}

export function shift(call: Call): void {
  const { words, blocks, blockWords } = call
  for (let block = 0; block < blocks * blockWords; block += blockWords) {
    for (let at = block; at < block + words; at += 4) walk(call, at)
  }
}

/** For each slope of a kernel, its lines from the adjuster on: how many cells, and then their offsets. */
const cellLists: { stride: number; lists: Int32Array[] }[] = []

/** A schedule keeps its short blocks side by side, and alternates between those and the shards. Both lists are kept. */
function cellListsOf(variant: number, stride: number): Int32Array[] {
  const slot = 2 * variant + (stride === 4 * (UNROLLED_KERNELS[variant].p - 1) ? 1 : 0)
  if (cellLists[slot]?.stride !== stride) {
    const kernel = UNROLLED_KERNELS[variant]
    const lists = kernel.slopes.map((slope) => {
      const lines = linesOf(kernel, slope)
      const adjusterFirst = [...lines.slice(-1), ...lines.slice(0, -1)]
      return Int32Array.from(
        adjusterFirst.flatMap((cells) => [cells.length, ...cells.map(([column, row]) => column * stride + 4 * row)]),
      )
    })
    cellLists[slot] = { stride, lists }
  }
  return cellLists[slot].lists
}

function sumLines(heap: Int32Array, cells: Int32Array, columns: number, target: number, adds: boolean): void {
  let e = 0
  let f = 0
  let g = 0
  let h = 0
  for (let next = 0, to = target - 4; next < cells.length; to += 4) {
    let a = e
    let b = f
    let c = g
    let d = h
    for (const end = cells[next++] + next; next < end; next++) {
      const from = (columns + cells[next]) | 0
      a ^= heap[from]
      b ^= heap[from + 1]
      c ^= heap[from + 2]
      d ^= heap[from + 3]
    }
    if (to < target) {
      e = a
      f = b
      g = c
      h = d
    } else if (adds) put(heap, to, heap[to] ^ a, heap[to + 1] ^ b, heap[to + 2] ^ c, heap[to + 3] ^ d)
    else put(heap, to, a, b, c, d)
  }
}

/** The twin of one unrolled kernel. All addresses count words. */
export function encodeBlocks(
  { heap, variant, stride, blocks, blockWords }: Pick<Call, 'heap' | 'variant' | 'stride' | 'blocks' | 'blockWords'>,
  columns: number,
  first: number,
  second: number,
): void {
  const lists = cellListsOf(variant, stride)
  const adds = UNROLLED_KERNELS[variant].firstColumn > 0
  for (let slope = 0; slope < lists.length; slope++) {
    const target = slope === 0 ? first : second
    for (let block = 0; block < blocks * blockWords; block += blockWords) {
      sumLines(heap, lists[slope], columns + block, target + block, adds)
    }
  }
}

export function unrolled(call: Call): void {
  const { heap, table } = call
  encodeBlocks(call, operand(heap, table), operand(heap, table + 1), operand(heap, table + 2))
}
