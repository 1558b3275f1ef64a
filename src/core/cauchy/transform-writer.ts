// Collects the steps of a transform. It leaves out those on zeros and those that reach no output, and then gives each
// result a column.
import { MAX_XOR_SOURCES } from '../base/basics/vectors.js'
import { type Logarithms, ROWS } from './field.js'
import { COMMON_XORS, productXors } from './generated/butterflies.js'
import { BACKWARD, FORWARD, HEAD_WORDS, MULTIPLY, MULTIPLY_ADD, PRODUCT_WORDS, SUM } from './steps.js'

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

/** The contents of a column: a buffer as it is given, by its number, or a result, which has a number after those. */
export type Value = number
export const ZERO: Value = -1

const NOWHERE = 0x3fffffff

/** The columns of a step that multiplies. */
const X = 0
const A = 1
const B = 2
const Y = 3

/** By kind of step: the columns that it adds, beside its product. */
const ADDITIONS = [0, 0, 1, 2, 2]

// Writing is never interrupted, so all writers share these, and a new loss pattern makes little garbage.
/** The steps, with values for their columns and the n of w(n) for their constants; and where each starts. */
const words: number[] = []
const starts: number[] = []
/** By value: its column, and how many steps have yet to read it. */
const columns: number[] = []
const readers: number[] = []

/** Where only one result of a forward butterfly is read, a step that makes just that one takes its place. */
function halveButterfly(at: number): void {
  const x = words[at + HEAD_WORDS + X]
  const y = words[at + HEAD_WORDS + Y]
  if (readers[x] > 0 && readers[y] > 0) return
  words[at] = MULTIPLY_ADD
  // y is a + (c + 1) b.
  if (readers[x] === 0) words[at + 1] ^= 1
  words[at + HEAD_WORDS + X] = words[at + HEAD_WORDS + Y] = readers[x] > 0 ? x : y
}

export class TransformWriter {
  private length = 0
  private stepCount = 0
  private values = 0
  private readonly outputs: number[] = []

  constructor(
    private readonly logs: Logarithms,
    private readonly buffers: number,
  ) {
    for (let buffer = 0; buffer < buffers; buffer++) columns[this.newValue()] = buffer
  }

  /** Of the first `count` terms. It overwrites them. */
  sum(terms: Value[], count: number = terms.length): Value {
    let held = 0
    for (let i = 0; i < count; i++) {
      if (terms[i] === ZERO) continue
      if (held === MAX_XOR_SOURCES) {
        terms[0] = this.writeSum(terms, held)
        held = 1
      }
      terms[held++] = terms[i]
    }
    return held > 1 ? this.writeSum(terms, held) : held > 0 ? terms[0] : ZERO
  }

  add(a: Value, b: Value): Value {
    return a === ZERO ? b : b === ZERO ? a : this.writeSum([a, b], 2)
  }

  /** a + w(n) b */
  multiplyAdd(a: Value, n: number, b: Value): Value {
    if (n === 0 || b === ZERO) return a
    if (n === 1) return this.add(a, b)
    return a === ZERO ? this.writeProduct(MULTIPLY, n, b, b) : this.writeProduct(MULTIPLY_ADD, n, a, b)
  }

  /** Replaces two values in a list by their butterfly with w(n), for an even n. */
  forward(list: Value[], i: number, j: number, n: number): void {
    const a = list[i]
    const b = list[j]
    const isWhole = n > 0 && a !== ZERO && b !== ZERO
    list[i] = isWhole ? this.writeProduct(FORWARD, n, a, b) : this.multiplyAdd(a, n, b)
    list[j] = isWhole ? list[i] + 1 : this.add(list[i], b)
  }

  /** The inverse of `forward`. */
  backward(list: Value[], i: number, j: number, n: number): void {
    const a = list[i]
    const b = list[j]
    const isWhole = n > 0 && a !== ZERO && b !== ZERO
    if (isWhole) list[i] = this.writeProduct(BACKWARD, n, a, b)
    else if (n > 0) list[i] = b === ZERO ? this.multiplyAdd(ZERO, n + 1, a) : this.multiplyAdd(ZERO, n, b)
    list[j] = isWhole ? list[i] + 1 : this.add(a, b)
  }

  /** The step that makes the value writes it straight to the buffer, unless it already has another. */
  store(buffer: number, value: Value): void {
    const own = value !== ZERO && columns[value] === NOWHERE ? value : this.writeSum([value], value === ZERO ? 0 : 1)
    columns[own] = buffer
    readers[own]++
    this.outputs.push(buffer)
  }

  finish(): Transform {
    const { buffers, outputs } = this
    const steps = new Int32Array(this.prune())
    const inputs: number[] = []
    for (let buffer = 0; buffer < buffers; buffer++) if (readers[buffer] > 0) inputs.push(buffer)
    return { buffers, inputs, outputs, steps, ...this.place(steps) }
  }

  private newValue(): Value {
    columns[this.values] = NOWHERE
    readers[this.values] = 0
    return this.values++
  }

  private begin(kind: number, n: number): Value {
    const result = this.newValue()
    starts[this.stepCount++] = this.length
    words[this.length++] = kind
    words[this.length++] = n
    words[this.length++] = result
    return result
  }

  private writeSum(terms: readonly Value[], count: number): Value {
    const result = this.begin(SUM, count)
    for (let i = 0; i < count; i++) words[this.length++] = terms[i]
    return result
  }

  /** Gives x. The y of a butterfly is the value after it. */
  private writeProduct(kind: number, n: number, a: Value, b: Value): Value {
    const x = this.begin(kind, n)
    words[this.length++] = a
    words[this.length++] = b
    words[this.length++] = kind >= FORWARD ? this.newValue() : x
    return x
  }

  /** Counts the readers of each value, from the last step back. Gives how many words the steps that are left have. */
  private prune(): number {
    let length = 0
    for (let step = this.stepCount - 1; step >= 0; step--) {
      const at = starts[step]
      if (words[at] === FORWARD) halveButterfly(at)
      const result = words[at + HEAD_WORDS]
      if (readers[result] === 0 && (words[at] !== BACKWARD || readers[result + 1] === 0)) {
        starts[step] = NOWHERE
        continue
      }
      const sources = words[at] === SUM ? words[at + 1] : 2
      for (let i = 1; i <= sources; i++) readers[words[at + HEAD_WORDS + i]]++
      length += words[at] === SUM ? HEAD_WORDS + 1 + sources : PRODUCT_WORDS
    }
    return length
  }

  /** Writes the steps with their columns. The one that was freed last is taken first, since it is still in the cache. */
  private place(steps: Int32Array): { scratchColumns: number; xors: number } {
    const free: number[] = []
    let scratchColumns = 0
    let xors = 0
    const read = (value: Value): number => {
      if (--readers[value] === 0 && columns[value] < 0) free.push(columns[value])
      return columns[value]
    }
    const write = (value: Value): number => {
      if (columns[value] === NOWHERE) columns[value] = free.pop() ?? ~scratchColumns++
      return columns[value]
    }
    for (let step = 0, to = 0; step < this.stepCount; step++) {
      const at = starts[step]
      if (at === NOWHERE) continue
      const kind = words[at]
      const n = words[at + 1]
      steps[to] = kind
      const log = this.logs.of[n]
      steps[to + 1] = kind === SUM ? n : log
      const from = at + HEAD_WORDS
      to += HEAD_WORDS
      if (kind === SUM) {
        for (let i = n; i > 0; i--) steps[to + i] = read(words[from + i])
        steps[to] = write(words[from])
        xors += ROWS * Math.max(n - 1, 0)
        to += n + 1
        continue
      }
      // The result that a kernel writes first must not take the place of the source that it reads last.
      if (kind === BACKWARD) {
        steps[to + B] = read(words[from + B])
        steps[to + Y] = write(words[from + Y])
        steps[to + A] = read(words[from + A])
        steps[to + X] = write(words[from + X])
      } else {
        steps[to + A] = read(words[from + A])
        steps[to + X] = write(words[from + X])
        steps[to + B] = read(words[from + B])
        steps[to + Y] = write(words[from + Y])
      }
      xors +=
        (kind >= FORWARD && n / 2 <= COMMON_XORS.length ? COMMON_XORS[n / 2 - 1] : productXors(log)) +
        ROWS * ADDITIONS[kind]
      to += PRODUCT_WORDS - HEAD_WORDS
    }
    return { scratchColumns, xors }
  }
}
