// Writes the steps of a transform in one pass. It leaves out work on zeros, and hands out the scratch columns.
import { MAX_XOR_SOURCES } from '../base/basics/vectors.js'
import { type Logarithms, ROWS } from './field.js'
import { COMMON_XORS, productXors } from './generated/butterflies.js'
import { BACKWARD, FORWARD, HEAD_WORDS, LOG_SHIFT, MULTIPLY, MULTIPLY_ADD, PRODUCT_WORDS, SUM } from './steps.js'

/** A job of the `cauchy` family, as steps on whole columns. It is the same for every symbol size and stride. */
export interface Transform {
  readonly buffers: number
  readonly inputs: readonly number[]
  readonly outputs: readonly number[]
  /** In the form of steps.ts. */
  readonly steps: Int32Array
  readonly scratchColumns: number
  /** Symbol XORs per block. */
  readonly xors: number
}

/** As steps.ts names it, or ZERO. A call uses up the columns that it is given, unless they are first `share`d. */
export type Column = number
export const ZERO: Column = 2 ** 15

/** The largest job has two FFTs from 256 points and to 256, which come to less than these. */
const MOST_WORDS = 2 ** 16
const MOST_COLUMNS = 1024

// Writing is never interrupted, so all writers share these, and a new loss pattern makes little garbage.
const words = /* @__PURE__ */ new Int32Array(MOST_WORDS)
/** By scratch column: how many uses it has left; and the word that names it as a result, until a step reads it. */
const holders = /* @__PURE__ */ new Int32Array(MOST_COLUMNS)
const writtenAt = /* @__PURE__ */ new Int32Array(MOST_COLUMNS)
const free = /* @__PURE__ */ new Int32Array(MOST_COLUMNS)
/** By buffer. */
const isInput = /* @__PURE__ */ new Uint8Array(MOST_COLUMNS)

export class TransformWriter {
  private length = 0
  private freeCount = 0
  private scratchColumns = 0
  private xors = 0
  private readonly outputs: number[] = []

  constructor(
    private readonly logs: Logarithms,
    private readonly buffers: number,
  ) {
    isInput.fill(0, 0, buffers)
  }

  share(column: Column): Column {
    if (column < 0) holders[~column]++
    return column
  }

  release(column: Column): void {
    if (column < 0 && --holders[~column] === 0) free[this.freeCount++] = column
  }

  /** Of the first `count` terms, none of which is ZERO. */
  sum(terms: Column[], count: number): Column {
    for (let left = count; left > 1; ) {
      const taken = Math.min(left, MAX_XOR_SOURCES)
      const at = this.beginSum(taken)
      for (let i = taken; i > 0; i--) this.read(at + i, terms[--left])
      terms[left++] = this.write(at)
    }
    return count > 0 ? terms[0] : ZERO
  }

  add(a: Column, b: Column): Column {
    if (a === ZERO || b === ZERO) return a === ZERO ? b : a
    const at = this.beginSum(2)
    this.read(at + 1, a)
    this.read(at + 2, b)
    return this.write(at)
  }

  /** a + w(n) b */
  multiplyAdd(a: Column, n: number, b: Column): Column {
    if (n === 1 || b === ZERO) return this.add(a, b)
    if (n === 0) {
      this.release(b)
      return a
    }
    const at = this.beginProduct(a === ZERO ? MULTIPLY : MULTIPLY_ADD, n)
    this.read(at + 2, b)
    if (a !== ZERO) this.read(at + 1, a)
    return this.write(at)
  }

  /** Replaces two columns in a list by their butterfly with w(n), for an even n. */
  forward(list: Int32Array, i: number, j: number, n: number): void {
    const a = list[i]
    const b = list[j]
    if (n === 0 || a === ZERO || b === ZERO) {
      list[i] = this.multiplyAdd(a, n, this.share(b))
      list[j] = this.add(this.share(list[i]), b)
      return
    }
    // The result that the kernel writes first must not take the place of the source that it reads last.
    const at = this.beginProduct(FORWARD, n)
    this.read(at + 1, a)
    list[i] = this.write(at)
    this.read(at + 2, b)
    list[j] = this.write(at + 3)
  }

  /** The inverse of `forward`. */
  backward(list: Int32Array, i: number, j: number, n: number): void {
    const a = list[i]
    const b = list[j]
    if (n === 0 || a === ZERO || b === ZERO) {
      list[j] = this.add(this.share(a), b)
      list[i] = b === ZERO ? this.multiplyAdd(ZERO, n + 1, a) : this.multiplyAdd(a, n, this.share(list[j]))
      return
    }
    const at = this.beginProduct(BACKWARD, n)
    this.read(at + 2, b)
    list[j] = this.write(at + 3)
    this.read(at + 1, a)
    list[i] = this.write(at)
  }

  /** The step that made the column writes straight to the buffer, unless something else needs its result. */
  store(buffer: number, column: Column): void {
    this.outputs.push(buffer)
    if (column < 0 && holders[~column] === 1 && writtenAt[~column] > 0) {
      words[writtenAt[~column]] = buffer
      this.release(column)
      return
    }
    const at = this.beginSum(column === ZERO ? 0 : 1)
    words[at] = buffer
    if (column !== ZERO) this.read(at + 1, column)
  }

  finish(): Transform {
    const { buffers, outputs, scratchColumns, xors } = this
    for (const buffer of outputs) isInput[buffer] = 0
    const inputs: number[] = []
    for (let buffer = 0; buffer < buffers; buffer++) if (isInput[buffer]) inputs.push(buffer)
    return { buffers, inputs, outputs, steps: words.slice(0, this.length), scratchColumns, xors }
  }

  /** Gives where the step's columns start. */
  private begin(kind: number, operand: number, length: number): number {
    const at = this.length
    words[at] = kind
    words[at + 1] = operand
    this.length += length
    return at + HEAD_WORDS
  }

  private beginSum(count: number): number {
    if (count > 0) this.xors += ROWS * (count - 1)
    return this.begin(SUM, count, HEAD_WORDS + 1 + count)
  }

  private beginProduct(kind: number, n: number): number {
    const log = this.logs.of[n]
    const isCommon = kind >= FORWARD && n >> 1 <= COMMON_XORS.length
    const additions = kind >= FORWARD ? 2 : kind === MULTIPLY_ADD ? 1 : 0
    this.xors += ROWS * additions + (isCommon ? COMMON_XORS[(n >> 1) - 1] : productXors(log))
    return this.begin(kind, n | (log << LOG_SHIFT), PRODUCT_WORDS)
  }

  private read(at: number, column: Column): void {
    words[at] = column
    if (column < 0) writtenAt[~column] = 0
    else isInput[column] = 1
    this.release(column)
  }

  /** The column that was freed last is taken first, since it is still in the cache. */
  private write(at: number): Column {
    const column = this.freeCount > 0 ? free[--this.freeCount] : ~this.scratchColumns++
    holders[~column] = 1
    writtenAt[~column] = at
    words[at] = column
    return column
  }
}
