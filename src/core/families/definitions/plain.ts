// What the families of rows and diagonals share.
import { range } from '../../base/basics/numbers.js'
import { VECTOR_BYTES } from '../../base/basics/vectors.js'
import { POWER_OF_TWO_ROWS } from '../../base/codes/default-p.js'
import { isPrime } from '../../base/codes/integers.js'
import { checkInteger, describe } from '../../base/options/check.js'
import { ArrayCodeError } from '../../base/options/errors.js'
import type { CodeParams } from '../../base/options/types.js'
import type { FamilyDefinition } from '../code.js'
import { lineCode } from '../lines/line-code.js'
import type { LineShape } from '../lines/shape.js'

export const primeObjection = ({ p }: CodeParams): string | undefined =>
  isPrime(p) ? undefined : `p must be a prime, but is ${p}`

/** What the five families of rows and diagonals have in common. Each overrides some of it. */
export function plainFamily(shapeOf: (params: CodeParams) => LineShape): Omit<FamilyDefinition, 'fatalLoss'> {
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

export function settleShifts(shifts: unknown, count: number): number[] {
  if (shifts === undefined) return range(count)
  if (Array.isArray(shifts) && shifts.length === count) {
    return range(count).map((column) => checkInteger(`shifts[${column}]`, shifts[column], 0))
  }
  throw new ArrayCodeError('ERR_OPTION', `shifts must be an array of ${count} integers, but is ${describe(shifts)}`)
}

/** The default shifts may pass p: then the code is not MDS unless r = 1, and that is the better thing to report. */
export function shiftsObjection(params: CodeParams): string | undefined {
  const tooLarge = params.shifts?.find((shift, column) => shift >= params.p && shift !== column)
  return tooLarge === undefined
    ? primeObjection(params)
    : `shifts must be below p = ${params.p}, but one is ${tooLarge}`
}
