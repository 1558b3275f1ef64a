// The zig-zag decoder.
import type { Planner } from '../algebra/planner.js'
import type { Sum } from '../algebra/vector.js'
import { type Equations, type Peeling, peel, pinDown } from './peeling.js'

/** Some spare equations, and those of the steps that cancel every solved symbol in them. In ascending order. */
function withCancellingSteps(
  equations: Equations,
  count: number,
  { steps }: Peeling,
  spare: readonly number[],
): number[] {
  const chosen: number[] = []
  const isInSum = new Uint8Array(count)
  const choose = (equation: number): void => {
    chosen.push(equation)
    for (const unknown of equations[equation]) isInSum[unknown] ^= 1
  }
  spare.forEach(choose)
  for (const { unknown, equation } of [...steps].reverse()) if (isInSum[unknown]) choose(equation)
  return chosen.sort((a, b) => a - b)
}

/**
 * The zig-zag decoder of EVENODD, in a form that serves every code of rows and diagonals: first the adjusters, as
 * sums of syndromes, and then chains that hop between diagonals and rows. `syndromes[i]` is equation i's XOR.
 */
export function solveByZigzag(planner: Planner, equations: Equations, syndromes: readonly Sum[], count: number): Sum[] {
  const peeling = peel(equations, count, 'commonest')
  const spares = pinDown(equations, peeling)
  if (!spares) throw new Error('a code that was checked to be MDS has a singular pattern')
  const values: Sum[] = new Array(count)
  peeling.assumed.forEach((unknown, index) => {
    const chosen = withCancellingSteps(equations, count, peeling, spares[index])
    values[unknown] = planner.sum(chosen.flatMap((equation) => syndromes[equation]))
  })

  let chain: { unknown: number; link: Sum }[] = []
  const finishChain = (): void => {
    planner.zigzag(chain.map(({ link }) => link)).forEach((value, index) => {
      values[chain[index].unknown] = value
    })
    chain = []
  }
  for (const { unknown, equation } of peeling.steps) {
    const others = equations[equation].filter((other) => other !== unknown)
    const pending = others.filter((other) => !values[other])
    if (pending.length !== 1 || pending[0] !== chain.at(-1)?.unknown) finishChain()
    chain.push({ unknown, link: [...syndromes[equation], ...others.flatMap((other) => values[other] ?? [])] })
  }
  finishChain()
  return values
}
