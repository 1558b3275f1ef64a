// Solves sparse equations on symbols one at a time, assuming a symbol wherever none has a single unknown left.
import { range } from '../../base/basics/numbers.js'
import { exponentsOf } from '../algebra/polynomials.js'

/** Each equation lists the unknown symbols whose XOR is known. */
export type Equations = readonly (readonly number[])[]

export interface Peeling {
  readonly assumed: readonly number[]
  /** Once those are known, each of these equations in turn has one unknown left. */
  readonly steps: readonly { readonly unknown: number; readonly equation: number }[]
}

/**
 * Where it is stuck it assumes the `commonest` unknown, such as an adjuster, or the `nearest`: one from the equation
 * that has had two left for the longest, which keeps what is known together.
 */
export function peel(equations: Equations, count: number, choice: 'commonest' | 'nearest'): Peeling {
  const uses: number[][] = range(count).map(() => [])
  equations.forEach((unknowns, equation) => {
    for (const unknown of unknowns) uses[unknown].push(equation)
  })
  const open = equations.map((unknowns) => unknowns.length)
  const ready = range(equations.length).filter((equation) => open[equation] === 1)
  const nearlyReady: number[] = []
  let oldest = 0
  const known = new Uint8Array(count)
  const assumed: number[] = []
  const steps: Peeling['steps'][number][] = []
  const unknownIn = (equation: number): number => equations[equation].find((symbol) => !known[symbol]) as number

  function commonest(): number {
    let best = -1
    for (let symbol = 0; symbol < count; symbol++) {
      if (!known[symbol] && (best < 0 || uses[symbol].length > uses[best].length)) best = symbol
    }
    return best
  }
  function nearest(): number {
    while (oldest < nearlyReady.length && open[nearlyReady[oldest]] !== 2) oldest++
    if (oldest < nearlyReady.length) return unknownIn(nearlyReady[oldest])
    const fewest = open.reduce((least, left) => (left > 0 && left < least ? left : least), count + 1)
    return fewest > count ? commonest() : unknownIn(open.indexOf(fewest))
  }

  while (assumed.length + steps.length < count) {
    const equation = ready.pop()
    if (equation !== undefined && open[equation] === 0) continue
    const unknown = equation !== undefined ? unknownIn(equation) : choice === 'nearest' ? nearest() : commonest()
    if (equation === undefined) assumed.push(unknown)
    else steps.push({ unknown, equation })
    known[unknown] = 1
    for (const other of uses[unknown]) {
      if (--open[other] === 1) ready.push(other)
      else if (open[other] === 2) nearlyReady.push(other)
    }
  }
  return { assumed, steps }
}

/**
 * For each assumed symbol, some of the equations that no step uses. Take the steps with zeros for the assumed symbols:
 * what those equations then miss adds up to the symbol. Gives `undefined` if the equations leave something open.
 */
export function pinDown(equations: Equations, { assumed, steps }: Peeling): number[][] | undefined {
  if (assumed.length === 0) return []
  // For each unknown, a bit for each assumed symbol in it.
  const makeUp: bigint[] = new Array(assumed.length + steps.length).fill(0n)
  assumed.forEach((unknown, index) => {
    makeUp[unknown] = 1n << BigInt(index)
  })
  const total = (equation: number): bigint => equations[equation].reduce((sum, unknown) => sum ^ makeUp[unknown], 0n)
  for (const { unknown, equation } of steps) makeUp[unknown] = total(equation)

  // Gauss-Jordan elimination. The higher bits say which of the unused equations were added.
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
  return assumed.map((_, index) => exponentsOf(spare[index] >> BigInt(assumed.length)).map((at) => unused[at]))
}
