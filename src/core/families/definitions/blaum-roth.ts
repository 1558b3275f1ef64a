// The Blaum-Roth codes, which are MDS for any k and r.
import { missingFrom, range } from '../../base/basics/numbers.js'
import { VECTOR_BYTES } from '../../base/basics/vectors.js'
import { POWER_OF_TWO_ROWS } from '../../base/codes/default-p.js'
import { MAX_PARITY_SHARDS } from '../../base/options/shape.js'
import type { CyclicParams } from '../../base/options/types.js'
import { Ring } from '../algebra/ring.js'
import type { Vector } from '../algebra/vector.js'
import type { Code, FamilyDefinition } from '../code.js'
import { solveVandermonde } from '../solvers/vandermonde.js'
import { primeObjection } from './plain.js'

/** Every line of the slopes 0 to r - 1 through all n shards adds up to zero. So any loss is one Vandermonde system. */
function build({ p }: CyclicParams): Code {
  const ring = new Ring(p)
  return {
    rows: ring.height,
    rebuild(planner, shards) {
      // The solver finds the last column first, and what is not wanted is pruned. Mostly, data shards are wanted.
      const lost = missingFrom(shards).reverse()
      const syndromes = lost.map((_, slope) => ring.shiftAdd(planner, shards, range(shards.length), slope))
      const solved = solveVandermonde(planner, ring, {
        shifts: lost,
        firstSlope: 0,
        slopeStep: 1,
        syndromes,
        exact: true,
      })
      return shards.map((shard, index): Vector => shard ?? solved[lost.indexOf(index)])
    },
    repair: () => undefined,
  }
}

const shardCount = ({ dataShards, parityShards }: CyclicParams): number => dataShards + parityShards

export const blaumRoth: FamilyDefinition = {
  options: [],
  minParity: 1,
  maxParity: MAX_PARITY_SHARDS,
  preferredP: POWER_OF_TWO_ROWS,
  settle: () => ({}),
  rows: ({ p }) => p - 1,
  objection: (params) =>
    params.p < shardCount(params)
      ? `p must be at least dataShards + parityShards = ${shardCount(params)}, but is ${params.p}`
      : primeObjection(params),
  // Its minors are products of binomials, which are all units. Past p, two shards would have the same shifts.
  fatalLoss: (params) => (params.parityShards > 1 && params.p < shardCount(params) ? [0, params.p] : undefined),
  defaultSymbolSize: () => VECTOR_BYTES,
  build,
}
