// EVENODD+, whose small writes change fewer symbols.
import { range } from '../../base/basics/numbers.js'
import { smallestDivisor } from '../../base/codes/integers.js'
import { checkInteger } from '../../base/options/check.js'
import type { CyclicParams } from '../../base/options/types.js'
import { Ring } from '../algebra/ring.js'
import type { FamilyDefinition } from '../code.js'
import { equationsOf, type LineShape } from '../lines/line-shape.js'
import type { Budget } from '../mds.js'
import { peel, pinDown } from '../solvers/peeling.js'
import { plainFamily } from './plain.js'

/** EVENODD with the adjusters added to the first few rows only, so that a small write changes fewer symbols. */
function evenoddPlusShape({ p, dataShards: k, tau = 1 }: CyclicParams): LineShape {
  const ring = new Ring(p, tau)
  const lines = Math.min(k - 1, tau)
  // The paper's span is 0 for k = 2, which is not MDS: hence the max.
  const span = tau < k - 1 ? 2 * Math.floor(k / 2) * tau : 2 * Math.max(1, Math.floor((k - 1) / 2)) * (k - 1)
  const adjuster = (_: number, row: number): number | undefined =>
    row < span ? ring.height + (row % lines) : undefined
  return { ring, dataShards: k, shifts: range(k), slopes: [0, 1], adjusters: 'some', adjuster }
}

export function divisorObjection({ p, dataShards }: CyclicParams): string | undefined {
  const divisor = smallestDivisor(p)
  return divisor < dataShards ? `p must have no divisor below dataShards, but ${divisor} divides ${p}` : undefined
}

/** For tau = 1. Two columns whose distance divides p can hold a repeating pattern that no parity shows. */
export function fatalLossByDivisor({ p, dataShards }: CyclicParams): number[] | undefined {
  return smallestDivisor(p) < dataShards ? [0, smallestDivisor(p)] : undefined
}

/** The paper's theorem is false for many tau > 1, so every pattern with lost data and the diagonals is tried. */
function fatalLossByTrial(params: CyclicParams, budget: Budget): number[] | undefined {
  const shape = evenoddPlusShape(params)
  const { dataShards: k, ring } = shape
  const steps = 10 * ring.height * (1 + ring.height / 2000)
  budget.expect(((k * (k + 1)) / 2) * steps)
  for (let first = 0; first < k; first++) {
    for (let second = first + 1; second <= k; second++) {
      budget.spend(steps)
      const { equations, unknowns } =
        second < k ? equationsOf(shape, [first, second], [0, 1]) : equationsOf(shape, [first], [1])
      if (!pinDown(equations, peel(equations, unknowns, 'commonest'))) return [first, second]
    }
  }
  return undefined
}

export const evenoddPlus: FamilyDefinition = {
  ...plainFamily(evenoddPlusShape),
  options: ['tau'],
  minParity: 2,
  maxParity: 2,
  settle: ({ tau = 1 }) => ({ tau: checkInteger('tau', tau, 1) }),
  objection: divisorObjection,
  fatalLoss: (params, budget) => (params.tau === 1 ? fatalLossByDivisor(params) : fatalLossByTrial(params, budget)),
}
