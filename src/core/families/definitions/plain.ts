// What the families of rows and diagonals share.
import { VECTOR_BYTES } from '../../base/basics/vectors.js'
import { POWER_OF_TWO_ROWS } from '../../base/codes/default-p.js'
import { isPrime } from '../../base/codes/integers.js'
import type { CyclicParams } from '../../base/options/types.js'
import type { FamilyDefinition } from '../code.js'
import { lineCode } from '../lines/line-code.js'
import type { LineShape } from '../lines/line-shape.js'

export const primeObjection = ({ p }: CyclicParams): string | undefined =>
  isPrime(p) ? undefined : `p must be a prime, but is ${p}`

/** What the five families of rows and diagonals have in common. Each overrides some of it. */
export function plainFamily(shapeOf: (params: CyclicParams) => LineShape): Omit<FamilyDefinition, 'fatalLoss'> {
  return {
    options: [],
    minParity: 1,
    maxParity: 8,
    preferredP: POWER_OF_TWO_ROWS,
    settle: () => ({}),
    rows: ({ p, tau = 1 }) => (p - 1) * tau,
    objection: primeObjection,
    defaultSymbolSize: () => VECTOR_BYTES,
    build: (params) => lineCode(shapeOf(params)),
  }
}
