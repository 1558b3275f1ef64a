// EVENODD or RDP in layers, so that every shard is repaired with the fewest reads that can be.
import { range, roundUp } from '../../base/basics/numbers.js'
import { checkChoice, checkInteger } from '../../base/options/check.js'
import { ArrayCodeError } from '../../base/options/errors.js'
import type { CyclicParams } from '../../base/options/types.js'
import { Ring } from '../algebra/ring.js'
import { add, rotate, slice } from '../algebra/vector.js'
import type { Coupling, FamilyDefinition } from '../code.js'
import { layeredCode } from '../layered-code.js'
import { evenodd, rdp } from './evenodd.js'
import { primeObjection } from './plain.js'

/** The shortest run that a repair reads is one instance. This is two disk pages. */
const RUN_BYTES = 8192
/** A stripe of larger blocks would be too much to hold in memory at once. */
const BLOCK_BYTES = 4 * 2 ** 20

const baseOf = ({ base }: CyclicParams): FamilyDefinition => (base === 'rdp' ? rdp : evenodd)

const groupSize = ({ helpers, dataShards }: CyclicParams): number => (helpers as number) - dataShards + 1

/** Groups cover the data columns and then the parity columns. The last of each is moved back to fit. */
function groupStarts(params: CyclicParams): number[] {
  const t = groupSize(params)
  const cover = (first: number, count: number): number[] =>
    range(Math.ceil(count / t)).map((group) => first + Math.min(group * t, count - t))
  return [...cover(0, params.dataShards), ...cover(params.dataShards, params.parityShards)]
}

/** By 1 + x^e, modulo M_p(x). */
function couplingBy(e: number, ring: Ring): Coupling {
  return {
    exponent: e,
    times: (planner, column) => add(column, ring.reduce(planner, rotate(column, e, ring.p))),
    over(planner, column) {
      const balanced = ring.balance(planner, planner.store(column))
      return slice(ring.divideToZero(planner, balanced, e, ring.height), 0, ring.height)
    },
    overOnePlus: (planner, column) => ring.reduce(planner, rotate(column, -e, ring.p)),
  }
}

const rows = (params: CyclicParams): number => (params.p - 1) * groupSize(params) ** groupStarts(params).length

export const optimalRepair: FamilyDefinition = {
  options: ['helpers', 'base', 'e'],
  minParity: 2,
  maxParity: 8,
  preferredP: [],
  settle({ dataShards: k, parityShards: r, helpers = k + r - 1, base = 'evenodd', e = 1 }) {
    checkInteger('dataShards of optimal-repair', k, 2)
    checkInteger('helpers', helpers, k + 1, k + r - 1)
    if (helpers > 2 * k - 1) {
      const reason = `a group of helpers - dataShards + 1 columns must fit in the ${k} data shards`
      throw new ArrayCodeError('ERR_OPTION', `helpers is ${helpers}, but ${reason}; helpers: ${2 * k - 1} works`)
    }
    return { helpers, base: checkChoice('base', base, ['evenodd', 'rdp'] as const), e: checkInteger('e', e, 1) }
  },
  rows,
  objection: (params) =>
    (params.e as number) < params.p ? primeObjection(params) : `e must be below p = ${params.p}, but is ${params.e}`,
  // Each layer keeps a code MDS, and a loss that is fatal to the base code stays so.
  fatalLoss: (params, budget) => baseOf(params).fatalLoss(params, budget),
  defaultSymbolSize: (params) => roundUp(Math.min(RUN_BYTES / (params.p - 1), BLOCK_BYTES / rows(params)), 128),
  build: (params) =>
    layeredCode({
      base: baseOf(params).build(params),
      dataShards: params.dataShards,
      t: groupSize(params),
      groupStarts: groupStarts(params),
      coupling: couplingBy(params.e as number, new Ring(params.p)),
    }),
}
