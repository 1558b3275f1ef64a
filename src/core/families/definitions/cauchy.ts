// Cauchy Reed-Solomon on bit planes: its options and limits. src/core/cauchy does its jobs.
import { VECTOR_BYTES } from '../../base/basics/vectors.js'
import { ArrayCodeError } from '../../base/options/errors.js'
import { FIELD_SIZE, ROWS } from '../../cauchy/field.js'
import { groupSizeOf } from '../../cauchy/matrix.js'
import type { FamilyRules } from '../code.js'

/** Whether the field has a point for each shard. */
export const fitsCauchy = (k: number, r: number): boolean => groupSizeOf(k, r) + Math.max(k, r) <= FIELD_SIZE

export function checkCauchyShape(k: number, r: number): void {
  if (fitsCauchy(k, r)) return
  const rule = 'the larger of dataShards and parityShards, plus the smaller rounded up to a power of two'
  const sum = `${Math.max(k, r)} + ${groupSizeOf(k, r)}`
  throw new ArrayCodeError('ERR_LIMIT', `in cauchy, ${rule}, must be at most ${FIELD_SIZE}, but is ${sum}`)
}

export const cauchy: FamilyRules = {
  options: [],
  minParity: 1,
  maxParity: FIELD_SIZE - 1,
  preferredP: [],
  settle({ p }) {
    if (p !== undefined) throw new ArrayCodeError('ERR_OPTION', `cauchy has no option p; it always has ${ROWS} rows`)
    return {}
  },
  rows: () => ROWS,
  objection: () => undefined,
  // Every square part of a Cauchy matrix has an inverse.
  fatalLoss: () => undefined,
  defaultSymbolSize: () => VECTOR_BYTES,
}
