// EVENODD, with up to eight parities.
import { range } from '../../base/basics/numbers.js'
import type { CodeParams } from '../../base/options/types.js'
import { Ring } from '../algebra/ring.js'
import type { FamilyDefinition } from '../code.js'
import type { LineShape } from '../lines/shape.js'
import { fatalLossOfSlopes } from '../mds.js'
import { plainFamily, settleShifts, shiftsObjection } from './plain.js'

/** Parity l is the sum of x^(l shifts[j]) a_j modulo M_p(x): the last line is added to all the others. */
export function evenoddShape({ p, dataShards, parityShards, shifts = range(dataShards) }: CodeParams): LineShape {
  return { ring: new Ring(p), dataShards, shifts, slopes: range(parityShards), adjusters: 'all', adjuster: () => p - 1 }
}

export const evenodd: FamilyDefinition = {
  ...plainFamily(evenoddShape),
  options: ['shifts'],
  settle: ({ dataShards, shifts }) => ({ shifts: settleShifts(shifts, dataShards) }),
  objection: shiftsObjection,
  fatalLoss: ({ p, dataShards, parityShards, shifts = range(dataShards) }, budget) =>
    fatalLossOfSlopes(p, shifts, dataShards, parityShards, budget),
}
