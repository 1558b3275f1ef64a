// Collects the steps of a schedule, and hands out the scratch columns that they work on.
import { MAX_XOR_SOURCES, VECTOR_BYTES } from '../basics/vectors.js'
import * as Step from './steps.js'

/** Of one column of a tile, unless that leaves it fewer than two vectors wide. */
const COLUMN_BYTES = 2304

/** A job as a few steps for each column. It is the same for every symbol size and stride. */
export interface Schedule {
  readonly rows: number
  readonly buffers: number
  readonly inputs: readonly number[]
  readonly outputs: readonly number[]
  /** In the form of steps.ts. */
  readonly steps: readonly number[]
  readonly scratchRows: number
  /** The most vectors side by side in a tile. */
  readonly lanes: number
  /** Symbol XORs per block. */
  readonly xors: number
}

/** Where shards are summed in place, few columns have to stay in the cache, and a wide tile saves steps. */
const LANES_IN_PLACE = 32

export const lanesFor = (p: number): number => Math.max(2, Math.floor(COLUMN_BYTES / (p * VECTOR_BYTES)))

/** Writing is never interrupted, so all writers share this. Growing a new array would take longer than filling it. */
const words: number[] = []

/** A column is named by its first row in scratch memory. */
export class ScheduleWriter {
  /** From one column to the next. */
  readonly pitch: number
  private length = 0
  private readonly inputs: number[] = []
  private readonly outputs: number[] = []
  private scratchRows = 0
  private columnXors = 0
  private lanes: number
  /** Where the last sum starts in `words`. */
  private sumAt = 0

  constructor(private readonly p: number) {
    this.pitch = 2 * p + Step.SPARE_ROWS
    this.lanes = lanesFor(p)
  }

  /** The first of `count` new columns. */
  allocate(count: number): number {
    this.scratchRows += count * this.pitch
    return this.scratchRows - count * this.pitch
  }

  /** A column that has been loaded or repeated, times x^exponent. The exponent is not negative. */
  shifted(column: number, exponent: number): number {
    const rest = exponent % this.p
    return rest === 0 ? column : column + this.p - rest
  }

  /** The last row is zero, or for a balanced column the sum of the others. */
  load(column: number, buffer: number, isBalanced: boolean): void {
    this.inputs.push(buffer)
    this.begin(Step.LOAD, 2, column)
    this.push(buffer)
    if (isBalanced) this.weigh(column + this.p - 1, column)
  }

  /** Stores the form of a column that `load` expects. A balanced one must not be shifted, and is used up. */
  store(column: number, buffer: number, isBalanced: boolean, addend: number = Step.NO_BUFFER): void {
    const common = column + this.p - (isBalanced ? 0 : 1)
    if (isBalanced) this.weigh(common, column)
    if (addend !== Step.NO_BUFFER) this.inputs.push(addend)
    this.outputs.push(buffer)
    this.begin(Step.STORE, 4, column)
    this.push(buffer)
    this.push(common)
    this.push(addend)
    this.columnXors += addend === Step.NO_BUFFER ? 1 : 2
  }

  /** Sums the first `count` buffers but the lost ones, for the terms that `addTerm` is given next. */
  sumShards(count: number, lost: number): void {
    for (let buffer = 0; buffer < count; buffer++) if (!((lost >> buffer) & 1)) this.inputs.push(buffer)
    this.lanes = LANES_IN_PLACE
    this.sumAt = this.length
    this.begin(Step.SUM_SHARDS, 3, this.allocate(1))
    this.push(count)
    this.push(lost)
  }

  addTerm(column: number, slope: number, exponentOrOutput: number, buffer: number): void {
    if (column === Step.NO_COLUMN) this.outputs.push(exponentOrOutput)
    if (buffer !== Step.NO_BUFFER) this.inputs.push(buffer)
    words[this.sumAt + 1] += Step.TERM_WORDS
    this.push(column)
    this.push(slope)
    this.push(exponentOrOutput)
    this.push(buffer)
    this.columnXors += words[this.sumAt + Step.STEP_WORDS + 1]
  }

  /** Sets the target to the sum of what `add` is given next. Only the first of those may lie in the target's column. */
  sum(target: number): void {
    this.sumAt = this.length
    this.begin(Step.SUM, 1, target)
  }

  add(source: number): void {
    if (words[this.sumAt + 1] > MAX_XOR_SOURCES) {
      const target = words[this.sumAt + Step.STEP_WORDS]
      this.sum(target)
      this.add(target)
    }
    if (words[this.sumAt + 1]++ > 1) this.columnXors++
    this.push(source)
  }

  /** Lays a column out twice, so that it can be shifted. */
  repeat(column: number): void {
    this.sum(column + this.p)
    this.add(column)
  }

  solve(column: number, first: number, nodes: readonly number[]): void {
    if (nodes.length < 2) return
    this.begin(Step.SOLVE, 2 + nodes.length, column)
    this.push(first)
    this.pushNodes(nodes, first)
  }

  interpolate(column: number, nodes: readonly number[]): void {
    this.begin(Step.INTERPOLATE, 1 + nodes.length, column)
    this.pushNodes(nodes, 0)
  }

  finish(buffers: number, lanes: number = this.lanes): Schedule {
    const { inputs, outputs, scratchRows, p } = this
    const steps = words.slice(0, this.length)
    return { rows: p - 1, buffers, inputs, outputs, steps, scratchRows, lanes, xors: this.columnXors * p }
  }

  private begin(opcode: number, operands: number, first: number): void {
    this.push(opcode)
    this.push(operands)
    this.push(first)
  }

  private push(word: number): void {
    // One float would turn the array into floats for good.
    words[this.length++] = word | 0
  }

  private weigh(row: number, column: number): void {
    this.begin(Step.WEIGH, 2, row)
    this.push(column)
    this.columnXors++
  }

  /** Each pair of nodes takes one XOR a row to eliminate, and three to divide. */
  private pushNodes(nodes: readonly number[], firstDivided: number): void {
    for (let j = 0; j < nodes.length; j++) {
      this.push(nodes[j])
      this.columnXors += j < firstDivided ? j : 4 * j + 1
    }
  }
}
