// Cauchy Reed-Solomon on bit planes, by its matrix.
import { missingFrom, range } from '../../base/basics/numbers.js'
import { VECTOR_BYTES } from '../../base/basics/vectors.js'
import { ArrayCodeError } from '../../base/options/errors.js'
import type { CyclicParams } from '../../base/options/types.js'
import { FIELD_SIZE, ROWS, times } from '../../cauchy/field.js'
import { groupSizeOf, Loss, Points } from '../../cauchy/matrix.js'
import { add, slice, type Vector } from '../algebra/vector.js'
import type { Code, FamilyDefinition } from '../code.js'

/** Whether the field has a point for each shard. */
export const fitsCauchy = (k: number, r: number): boolean => groupSizeOf(k, r) + Math.max(k, r) <= FIELD_SIZE

export function checkCauchyShape(k: number, r: number): void {
  if (fitsCauchy(k, r)) return
  const rule = 'the larger of dataShards and parityShards, plus the smaller rounded up to a power of two'
  const sum = `${Math.max(k, r)} + ${groupSizeOf(k, r)}`
  throw new ArrayCodeError('ERR_LIMIT', `in cauchy, ${rule}, must be at most ${FIELD_SIZE}, but is ${sum}`)
}

function product(factor: number, column: Vector): Vector {
  if (column.length === 0) return column
  return range(ROWS).flatMap((from) => {
    const image = times(factor, 1 << from)
    return range(ROWS).flatMap((to) => ((image >> to) & 1 ? slice(column, from, 1, to) : []))
  })
}

function build({ dataShards: k, parityShards: r }: CyclicParams): Code {
  const points = new Points(k, r)
  return {
    rows: ROWS,
    rebuild(_, shards) {
      const lost = missingFrom(shards)
      const loss = new Loss(points, lost)
      const { sources } = loss
      const factor = loss.matrix(sources, lost)
      const sumFor = (target: number): Vector =>
        add(...sources.map((shard, source) => product(factor(source, target), shards[shard] as Vector)))
      return shards.map((shard, index) => shard ?? sumFor(lost.indexOf(index)))
    },
    repair: () => undefined,
  }
}

export const cauchy: FamilyDefinition = {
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
  build,
}
