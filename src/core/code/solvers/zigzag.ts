import { range } from '../../basics/numbers.js'
import type { Planner } from '../algebra/planner.js'
import { exponentsOf } from '../algebra/polynomials.js'
import type { Sum } from '../algebra/vector.js'

/** Each equation lists the unknown symbols whose XOR is known. */
export type Equations = readonly (readonly number[])[]

interface Path {
  /** Symbols that must be found first, as no equation gives them alone, each with the spare equations that pin it down. */
  readonly starters: readonly { readonly unknown: number; readonly spare: readonly number[] }[]
  /** Then each of these equations has one unknown left. */
  readonly steps: readonly { readonly unknown: number; readonly equation: number }[]
}

/** Solves what can be solved one equation at a time. Where that stops, it assumes the most widely used unknown. */
function peel(equations: Equations, count: number): { assumed: number[]; steps: Path['steps'] } {
  const uses: number[][] = range(count).map(() => [])
  equations.forEach((unknowns, equation) => {
    for (const unknown of unknowns) uses[unknown].push(equation)
  })
  const open = equations.map((unknowns) => unknowns.length)
  const ready = range(equations.length).filter((equation) => open[equation] === 1)
  const known = new Uint8Array(count)
  const assumed: number[] = []
  const steps: Path['steps'][number][] = []

  while (assumed.length + steps.length < count) {
    const equation = ready.pop()
    let unknown = -1
    if (equation === undefined) {
      for (let candidate = 0; candidate < count; candidate++) {
        if (!known[candidate] && (unknown < 0 || uses[candidate].length > uses[unknown].length)) unknown = candidate
      }
      assumed.push(unknown)
    } else {
      if (open[equation] === 0) continue
      unknown = equations[equation].find((candidate) => !known[candidate]) as number
      steps.push({ unknown, equation })
    }
    known[unknown] = 1
    for (const other of uses[unknown]) if (--open[other] === 1) ready.push(other)
  }
  return { assumed, steps }
}

/** How to solve the equations, or `undefined` if they leave something open. */
export function findPath(equations: Equations, count: number): Path | undefined {
  const { assumed, steps } = peel(equations, count)
  if (assumed.length === 0) return { starters: [], steps }

  // For each unknown, a bit for each assumed symbol in it.
  const makeUp: bigint[] = new Array(count).fill(0n)
  assumed.forEach((unknown, index) => {
    makeUp[unknown] = 1n << BigInt(index)
  })
  const total = (equation: number): bigint => equations[equation].reduce((sum, unknown) => sum ^ makeUp[unknown], 0n)
  for (const { unknown, equation } of steps) makeUp[unknown] = total(equation)

  // The equations that the path did not need pin the assumed symbols down. Higher bits say which of them were added.
  const used = new Set(steps.map((step) => step.equation))
  const unused = range(equations.length).filter((equation) => !used.has(equation))
  const spare = unused.map((equation, index) => total(equation) | (1n << BigInt(assumed.length + index)))
  for (let index = 0; index < assumed.length; index++) {
    const bit = 1n << BigInt(index)
    const found = spare.findIndex((relation, at) => at >= index && relation & bit)
    if (found < 0) return undefined
    const pivot = spare[found]
    spare[found] = spare[index]
    for (let at = 0; at < spare.length; at++) if (spare[at] & bit) spare[at] ^= pivot
    spare[index] = pivot
  }
  const spareFor = (index: number): number[] =>
    exponentsOf(spare[index] >> BigInt(assumed.length)).map((at) => unused[at])
  return { starters: assumed.map((unknown, index) => ({ unknown, spare: spareFor(index) })), steps }
}

/** Some spare equations, and those of the steps that cancel every solved symbol in them. In ascending order. */
function withCancellingSteps(equations: Equations, count: number, { steps }: Path, spare: readonly number[]): number[] {
  const chosen: number[] = []
  const isInSum = new Uint8Array(count)
  const choose = (equation: number): void => {
    chosen.push(equation)
    for (const unknown of equations[equation]) isInSum[unknown] ^= 1
  }
  spare.forEach(choose)
  for (const { unknown, equation } of steps.toReversed()) if (isInSum[unknown]) choose(equation)
  return chosen.sort((a, b) => a - b)
}

/**
 * The zig-zag decoder of EVENODD, in a form that serves every code of rows and diagonals: first the adjusters, as
 * sums of syndromes, and then chains that hop between diagonals and rows. `syndromes[i]` is equation i's XOR.
 */
export function solveByZigzag(planner: Planner, equations: Equations, syndromes: readonly Sum[], count: number): Sum[] {
  const path = findPath(equations, count)
  if (!path) throw new Error('a code that was checked to be MDS has a singular pattern')
  const values: Sum[] = new Array(count)
  for (const { unknown, spare } of path.starters) {
    const chosen = withCancellingSteps(equations, count, path, spare)
    values[unknown] = planner.sum(chosen.flatMap((equation) => syndromes[equation]))
  }

  let chain: { unknown: number; link: Sum }[] = []
  const finishChain = (): void => {
    planner.zigzag(chain.map(({ link }) => link)).forEach((value, index) => {
      values[chain[index].unknown] = value
    })
    chain = []
  }
  for (const { unknown, equation } of path.steps) {
    const others = equations[equation].filter((other) => other !== unknown)
    const pending = others.filter((other) => !values[other])
    if (pending.length !== 1 || pending[0] !== chain.at(-1)?.unknown) finishChain()
    chain.push({ unknown, link: [...syndromes[equation], ...others.flatMap((other) => values[other] ?? [])] })
  }
  finishChain()
  return values
}
