// Columns as a planner sees them: sums of runs of rows.
import { mod } from '../../base/codes/integers.js'

/** Names one symbol: a row of a shard, or a result. Neighbouring rows have neighbouring slots. */
export type Slot = number

/** One symbol, as the XOR of some slots. The empty sum is zero. */
export type Sum = readonly Slot[]

/** `length` slots from `slot`, standing in the rows from `row`. */
export interface Run {
  readonly slot: Slot
  readonly row: number
  readonly length: number
}

/**
 * A column of symbols, as the XOR of some runs; rows that no run covers are zero. Adding, cutting and shifting
 * vectors only rearranges runs. Nothing is computed until a planner stores one.
 */
export type Vector = readonly Run[]

/** The n columns of one codeword, with `undefined` for those that are not at hand. */
export type Columns = readonly (Vector | undefined)[]

export function add(...vectors: readonly Vector[]): Vector {
  const runs: Run[] = []
  for (const vector of vectors) for (const run of vector) runs.push(run)
  return runs
}

function addSlice(runs: Run[], vector: Vector, from: number, length: number, to: number): Run[] {
  for (const run of vector) {
    const start = Math.max(run.row, from)
    const end = Math.min(run.row + run.length, from + length)
    if (start < end) runs.push({ slot: run.slot + start - run.row, row: start - from + to, length: end - start })
  }
  return runs
}

/** The `length` rows from `from`, moved to start at row `to`. */
export const slice = (vector: Vector, from: number, length: number, to: number = 0): Vector =>
  addSlice([], vector, from, length, to)

/** The sum of the stretches of `length` rows that start at these rows. */
export function sumOfSlices(vector: Vector, starts: readonly number[], length: number): Vector {
  const runs: Run[] = []
  for (const start of starts) addSlice(runs, vector, start, length, 0)
  return runs
}

/** Multiplies by x^exponent modulo 1 + x^modulus. */
export function rotate(vector: Vector, exponent: number, modulus: number): Vector {
  const by = mod(exponent, modulus)
  return by === 0 ? vector : addSlice(addSlice([], vector, 0, modulus - by, by), vector, modulus - by, by, 0)
}

/** One vector below the other, `height` rows each. */
export function stack(vectors: readonly Vector[], height: number): Vector {
  const runs: Run[] = []
  for (let index = 0; index < vectors.length; index++) addSlice(runs, vectors[index], 0, height, index * height)
  return runs
}

export function fromSums(sums: readonly Sum[]): Vector {
  const runs: Run[] = []
  for (let row = 0; row < sums.length; row++) for (const slot of sums[row]) runs.push({ slot, row, length: 1 })
  return runs
}

/** The first `length` rows, one by one. */
export function toSums(vector: Vector, length: number): Slot[][] {
  const sums: Slot[][] = []
  for (let row = 0; row < length; row++) sums.push([])
  for (const run of vector) {
    for (let i = 0; i < run.length && run.row + i < length; i++) sums[run.row + i].push(run.slot + i)
  }
  return sums
}

export const sumAt = (vector: Vector, row: number): Sum => slice(vector, row, 1).map((run) => run.slot)

/** The XOR of all rows. */
export function weight(vector: Vector): Sum {
  const slots: Slot[] = []
  for (const run of vector) for (let i = 0; i < run.length; i++) slots.push(run.slot + i)
  return slots
}

/** The same symbol in each of `length` rows. */
export const broadcast = (symbol: Sum, length: number): Vector => fromSums(new Array(length).fill(symbol))
