// Row-diagonal parity.
import { range } from '../../base/basics/numbers.js'
import type { CodeParams } from '../../base/options/types.js'
import { Ring } from '../algebra/ring.js'
import type { FamilyDefinition } from '../code.js'
import type { LineShape } from '../lines/shape.js'
import { fatalLossOfSlopes } from '../mds.js'
import { plainFamily, settleShifts, shiftsObjection } from './plain.js'

/** The row parity counts as column k on the diagonals, and the last diagonal is dropped. */
function rdpShape({ p, dataShards, parityShards, shifts = range(dataShards + 1) }: CodeParams): LineShape {
  return {
    ring: new Ring(p),
    dataShards,
    shifts,
    slopes: range(parityShards),
    adjusters: 'none',
    adjuster: () => undefined,
  }
}

export const rdp: FamilyDefinition = {
  ...plainFamily(rdpShape),
  options: ['shifts'],
  settle: ({ dataShards, shifts }) => ({ shifts: settleShifts(shifts, dataShards + 1) }),
  objection: shiftsObjection,
  fatalLoss: ({ p, dataShards, parityShards, shifts = range(dataShards + 1) }, budget) =>
    fatalLossOfSlopes(p, shifts, dataShards, parityShards, budget),
}
