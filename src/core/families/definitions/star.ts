// STAR.
import type { CodeParams } from '../../base/options/types.js'
import type { FamilyDefinition } from '../code.js'
import type { LineShape } from '../lines/shape.js'
import { evenodd, evenoddShape } from './evenodd.js'
import { plainFamily } from './plain.js'

/** EVENODD with a third parity along the opposite diagonals. */
export const starShape = (params: CodeParams): LineShape => ({ ...evenoddShape(params), slopes: [0, 1, -1] })

export const star: FamilyDefinition = {
  ...plainFamily(starShape),
  minParity: 3,
  maxParity: 3,
  // The slopes -1, 0, 1 have the same minors as 0, 1, 2, up to powers of x.
  fatalLoss: evenodd.fatalLoss,
}
