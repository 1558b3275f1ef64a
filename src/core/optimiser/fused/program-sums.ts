// Traces a program back to the sums that it computes.
import { range } from '../../base/basics/numbers.js'
import { DIVIDE, INSTRUCTION_WORDS, XOR } from '../programs/instructions.js'
import type { Program } from '../programs/program.js'

export const ZERO = -1
/** A sum of more sums than this stays one of its own. Put off until its user's turn, it would keep them all waiting. */
const MOST_SUMS_TO_MERGE = 3

/**
 * What a program computes, with no trace of kernels or scratch memory. A symbol is a number: below `cells` it is that
 * slot of an input, and from there on it is the XOR of its `terms`, which are earlier symbols.
 */
export interface Sums {
  readonly rows: number
  readonly cells: number
  /** Empty for cells, and for sums that turned out not to be needed. */
  readonly terms: readonly (readonly number[])[]
  /** The symbol for each slot of the outputs. */
  readonly outputs: ReadonlyMap<number, number>
}

/** Runs a program's steps on symbols in place of bytes, just as the kernels do. */
class Tracer {
  readonly terms: number[][]
  /** By slot. */
  readonly symbols: number[]

  constructor(program: Program) {
    this.symbols = range(program.rows * program.buffers)
    this.terms = this.symbols.map(() => [])
  }

  step(opcode: number, variant: number, slots: readonly number[]): void {
    if (opcode === XOR) this.symbols[slots[0]] = this.sum(this.read(slots, 1, variant))
    else this.chain(opcode === DIVIDE ? [variant, variant] : [(variant + 1) >> 1, variant >> 1], slots)
  }

  private read(slots: readonly number[], from: number, count: number): number[] {
    return slots.slice(from, from + count).map((slot) => this.symbols[slot])
  }

  private sum(all: readonly number[]): number {
    const terms = all.filter((term) => term !== ZERO)
    return terms.length < 2 ? (terms[0] ?? ZERO) : this.terms.push(terms) - 1
  }

  private chain(sources: readonly number[], slots: readonly number[]): void {
    for (let at = 1, link = 0, total = this.symbols[slots[0]]; at < slots.length; at += 1 + sources[link++ % 2]) {
      total = this.sum([total, ...this.read(slots, at + 1, sources[link % 2])])
      this.symbols[slots[at]] = total
    }
  }
}

/** Puts the terms of each sum that is used only once into the sum that uses it, and empties those not used at all. */
function* flatten(terms: number[][], cells: number, outputs: Iterable<number>): Generator<undefined> {
  const uses = new Int32Array(terms.length)
  for (const symbol of outputs) if (symbol !== ZERO) uses[symbol] = 2
  for (let sum = terms.length - 1; sum >= 0; sum--) {
    if (uses[sum] === 0) terms[sum] = []
    for (const term of terms[sum]) uses[term]++
  }
  const isToMerge = (term: number): boolean =>
    uses[term] === 1 && term >= cells && terms[term].filter((inner) => inner >= cells).length <= MOST_SUMS_TO_MERGE
  for (const [sum, own] of terms.entries()) {
    if (own.some(isToMerge)) terms[sum] = own.flatMap((term) => (isToMerge(term) ? terms[term].splice(0) : term))
    yield
  }
}

export function* sumsOf(program: Program): Generator<undefined, Sums> {
  const { packed, rows, buffers } = program
  const tracer = new Tracer(program)
  for (let at = 0; at < packed.length; at += INSTRUCTION_WORDS + packed[at + 2]) {
    const slots = [...packed.subarray(at + INSTRUCTION_WORDS, at + INSTRUCTION_WORDS + packed[at + 2])]
    for (let row = 0; row < packed[at + 3]; row++)
      tracer.step(
        packed[at],
        packed[at + 1],
        slots.map((slot) => slot + row),
      )
    yield
  }
  const slots = program.outputs.flatMap((buffer) => range(rows, buffer * rows))
  const outputs = new Map(slots.map((slot) => [slot, tracer.symbols[slot]]))
  yield* flatten(tracer.terms, rows * buffers, outputs.values())
  return { rows, cells: rows * buffers, terms: tracer.terms, outputs }
}
