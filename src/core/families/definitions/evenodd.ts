// EVENODD, RDP and STAR: parities along rows and diagonals.

import { range } from '../../base/basics/numbers.js'
import { checkInteger, describe } from '../../base/options/check.js'
import { ArrayCodeError } from '../../base/options/errors.js'
import type { CyclicParams } from '../../base/options/types.js'
import { Ring } from '../algebra/ring.js'
import type { FamilyDefinition } from '../code.js'
import type { LineShape } from '../lines/line-shape.js'
import { fatalLossOfSlopes } from '../mds.js'
import { plainFamily, primeObjection } from './plain.js'

/** Parity l is the sum of x^(l shifts[j]) a_j modulo M_p(x): the last line is added to all the others. */
export function evenoddShape({ p, dataShards, parityShards, shifts = range(dataShards) }: CyclicParams): LineShape {
  return { ring: new Ring(p), dataShards, shifts, slopes: range(parityShards), adjusters: 'all', adjuster: () => p - 1 }
}

/** The row parity counts as column k on the diagonals, and the last diagonal is dropped. */
function rdpShape({ shifts, ...params }: CyclicParams): LineShape {
  const shape = evenoddShape({ ...params, shifts: shifts ?? range(params.dataShards + 1) })
  return { ...shape, adjusters: 'none', adjuster: () => undefined }
}

/** EVENODD with a third parity along the opposite diagonals. */
export const starShape = (params: CyclicParams): LineShape => ({ ...evenoddShape(params), slopes: [0, 1, -1] })

function settleShifts(shifts: unknown, count: number): number[] {
  if (shifts === undefined) return range(count)
  if (Array.isArray(shifts) && shifts.length === count) {
    return range(count).map((column) => checkInteger(`shifts[${column}]`, shifts[column], 0))
  }
  throw new ArrayCodeError('ERR_OPTION', `shifts must be an array of ${count} integers, but is ${describe(shifts)}`)
}

/** The default shifts may pass p: then the code is not MDS unless r = 1, and that is the better thing to report. */
function shiftsObjection(params: CyclicParams): string | undefined {
  const tooLarge = params.shifts?.find((shift, column) => shift >= params.p && shift !== column)
  return tooLarge === undefined
    ? primeObjection(params)
    : `shifts must be below p = ${params.p}, but one is ${tooLarge}`
}

/** `extraColumns` have a shift beside the data shards. */
const familyWithShifts = (shapeOf: (params: CyclicParams) => LineShape, extraColumns: number): FamilyDefinition => ({
  ...plainFamily(shapeOf),
  options: ['shifts'],
  settle: ({ dataShards, shifts }) => ({ shifts: settleShifts(shifts, dataShards + extraColumns) }),
  objection: shiftsObjection,
  fatalLoss: ({ p, dataShards, parityShards, shifts = range(dataShards + extraColumns) }, budget) =>
    fatalLossOfSlopes(p, shifts, dataShards, parityShards, budget),
})

export const evenodd = /* @__PURE__ */ familyWithShifts(evenoddShape, 0)
export const rdp = /* @__PURE__ */ familyWithShifts(rdpShape, 1)

/** The slopes -1, 0, 1 have the same minors as 0, 1, 2, up to powers of x. */
export const star: FamilyDefinition = {
  ...plainFamily(starShape),
  minParity: 3,
  maxParity: 3,
  fatalLoss: evenodd.fatalLoss,
}
