// STAR+, whose small writes change fewer symbols.
import type { CyclicParams } from '../../base/options/types.js'
import type { FamilyDefinition } from '../code.js'
import type { LineShape } from '../lines/line-shape.js'
import { starShape } from './evenodd.js'
import { divisorObjection, fatalLossByDivisor } from './evenodd-plus.js'
import { plainFamily } from './plain.js'

/** STAR with one adjuster added to the first few diagonals only, and the other to the last few. */
function starPlusShape(params: CyclicParams): LineShape {
  const rows = params.p - 1
  const span = 2 * Math.floor(params.dataShards / 2)
  const isAdjusted = (parity: number, row: number): boolean => (parity === 1 ? row < span : row >= rows - span)
  return {
    ...starShape(params),
    adjusters: 'some',
    adjuster: (parity, row) => (isAdjusted(parity, row) ? rows : undefined),
  }
}

export const starPlus: FamilyDefinition = {
  ...plainFamily(starPlusShape),
  minParity: 3,
  maxParity: 3,
  objection: divisorObjection,
  fatalLoss: fatalLossByDivisor,
}
