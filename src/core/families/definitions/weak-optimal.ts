// The two constructions whose repair nears the optimum as k grows.
import { range } from '../../base/basics/numbers.js'
import { checkChoice, checkInteger } from '../../base/options/check.js'
import { ArrayCodeError } from '../../base/options/errors.js'
import type { CyclicParams } from '../../base/options/types.js'
import type { Exponents } from '../algebra/minors.js'
import { Ring } from '../algebra/ring.js'
import { rotate, slice } from '../algebra/vector.js'
import { checkCode, type RepairSchedule } from '../check-code.js'
import type { Code, Coupling, FamilyDefinition } from '../code.js'
import { layeredCode } from '../layered-code.js'
import { fatalLossOfChecks } from '../mds.js'
import { primeObjection } from './plain.js'

interface Construction {
  readonly tau: number
  /** With the columns in shard order. */
  readonly checks: Exponents
  readonly schedule: RepairSchedule
}

/**
 * Algorithms 1 and 2 of the paper. A column in the first half is repaired with the first eta checks and one in the
 * second half with `secondHalf`, chosen by one digit of the row number in base eta.
 */
function scheduleOf(column: number, columns: number, eta: number, secondHalf: number): ReturnType<RepairSchedule> {
  return column < columns / 2
    ? { period: eta ** column, cycle: [0, ...range(eta - 1).map((digit) => eta - 1 - digit)] }
    : { period: eta ** (columns - 1 - column), cycle: [secondHalf, ...range(eta - 1, eta)] }
}

/** The paper's C1, for odd r: each parity is a sum of shifted data columns. */
function firstConstruction(k: number, r: number): Construction {
  const eta = (r + 1) / 2
  const exponent = (l: number, j: number): number => {
    if (l < eta) return j === k - 1 ? 0 : l * eta ** j
    return j === 0 ? 0 : (r - l) * eta ** (k - 1 - j)
  }
  return {
    tau: eta ** (k - 2),
    checks: range(r).map((l) => [
      ...range(k).map((j) => exponent(l, j)),
      ...range(r).map((m) => (m === l ? 0 : undefined)),
    ]),
    schedule: (lost) => (lost < k ? scheduleOf(lost, k, eta, 0) : undefined),
  }
}

/** The paper's C2, for even r. Its check matrix has half of the parity columns on each side of the data. */
function secondConstruction(k: number, r: number): Construction {
  const eta = r / 2
  const n = k + r
  const d = k + eta - 1
  const tau = eta ** (d - 1)
  const exponent = (l: number, c: number): number | undefined => {
    if (l < eta ? c > d : c < eta) return undefined
    if (l < eta) return c === d ? 0 : l * eta ** c
    if (c === eta) return 0
    return l < r - 1 ? (r - 1 - l) * eta ** (n - 1 - c) : (n - 1 - c) * tau
  }
  const columns = [...range(k, eta), ...range(eta), ...range(eta, k + eta)]
  return {
    tau,
    checks: range(r).map((l) => columns.map((c) => exponent(l, c))),
    schedule: (lost) => scheduleOf(columns[lost], n, eta, r - 1),
  }
}

const constructionOf = ({ dataShards: k, parityShards: r }: CyclicParams): Construction =>
  r % 2 === 1 ? firstConstruction(k, r) : secondConstruction(k, r)

/** By x^tau. */
function couplingIn(ring: Ring): Coupling {
  const shiftBy =
    (exponent: number): Coupling['times'] =>
    (planner, column) =>
      slice(rotate(ring.extend(planner, planner.store(column)), exponent, ring.modulus), 0, ring.height)
  return {
    times: shiftBy(ring.tau),
    over: shiftBy(-ring.tau),
    overOnePlus: (planner, column) =>
      slice(ring.divide(planner, ring.extend(planner, planner.store(column)), ring.tau), 0, ring.height),
  }
}

/** r instances with one layer over the parity columns, which gives those the best possible repair. */
export function coupleParities(base: Code, ring: Ring, k: number, r: number): Code {
  return layeredCode({ base, dataShards: k, t: r, groupStarts: [k], coupling: couplingIn(ring) })
}

export const weakOptimal: FamilyDefinition = {
  options: ['coupled'],
  minParity: 3,
  maxParity: 8,
  preferredP: [],
  settle({ dataShards, parityShards, coupled = false }) {
    checkInteger('dataShards of weak-optimal', dataShards, 4)
    if (checkChoice('coupled', coupled, [false, true]) && parityShards % 2 === 0) {
      throw new ArrayCodeError('ERR_OPTION', `coupled needs an odd parityShards, but that is ${parityShards}`)
    }
    return { coupled }
  },
  rows: (params) => (params.p - 1) * constructionOf(params).tau * (params.coupled ? params.parityShards : 1),
  objection: primeObjection,
  fatalLoss(params, budget) {
    const { tau, checks } = constructionOf(params)
    return fatalLossOfChecks(params.p, tau, checks, budget)
  },
  // The first and last columns are repaired from single symbols, so those must be worth a read of their own.
  defaultSymbolSize: () => 1024,
  build(params) {
    const { tau, checks, schedule } = constructionOf(params)
    const ring = new Ring(params.p, tau)
    const code = checkCode(ring, checks, schedule)
    return params.coupled ? coupleParities(code, ring, params.dataShards, params.parityShards) : code
  },
}
