// Two instances of EVENODD, paired so that a parity shard has a cheap repair too.
import { missingFrom, range } from '../../base/basics/numbers.js'
import { POWER_OF_TWO_ROWS } from '../../base/codes/default-p.js'
import type { CyclicParams } from '../../base/options/types.js'
import type { Planner } from '../algebra/planner.js'
import type { Columns } from '../algebra/vector.js'
import { add, fromSums, rotate, slice, stack, sumOfSlices, toSums, type Vector } from '../algebra/vector.js'
import type { Code, FamilyDefinition } from '../code.js'
import { repairByMixing } from '../lines/hybrid.js'
import { lineCode } from '../lines/line-code.js'
import { evenodd, evenoddShape } from './evenodd.js'
import { primeObjection } from './plain.js'

/**
 * Two EVENODD instances a and b, with parities P and Q. Shard k holds Pa + Pb over Qb, and shard k + 1 holds
 * Pa + w Pb over Qa, where w multiplies each pair of rows by a generator of GF(4). So w^2 = 1 + w and w^3 = 1.
 */
function pairedCode(params: CyclicParams): Code {
  const shape = evenoddShape(params)
  const base = lineCode(shape)
  const k = params.dataShards
  const height = base.rows

  const mix = (column: Vector, keptParity: number): Vector => {
    const rows = toSums(column, height)
    return fromSums(rows.map((row, i) => (i % 2 === keptParity ? [...rows[i ^ 1], ...row] : rows[i ^ 1])))
  }
  const timesW = (column: Vector): Vector => mix(column, 0)
  const overW = (column: Vector): Vector => mix(column, 1)
  const halves = (columns: Columns, half: number): Columns =>
    columns.map((column) => column && slice(column, half * height, height))

  /** Each instance's columns, as far as they follow from the stored ones without decoding. */
  function separate(planner: Planner, columns: Columns): { a: Columns; b: Columns; sum?: Vector; mixed?: Vector } {
    const [upper, lower] = [halves(columns, 0), halves(columns, 1)]
    const [sum, mixed] = upper.slice(k)
    const pb = sum && mixed && planner.store(timesW(planner.store(add(sum, mixed))))
    const pa = sum && pb && planner.store(add(sum, pb))
    return { a: [...upper.slice(0, k), pa, lower[k + 1]], b: [...lower.slice(0, k), pb, lower[k]], sum, mixed }
  }

  function rebuild(planner: Planner, columns: Columns): Vector[] {
    const { a: givenA, b: givenB, sum, mixed } = separate(planner, columns)
    const withRowParity = (given: Columns, parity: Vector): Columns => [
      ...given.slice(0, k),
      planner.store(parity),
      given[k + 1],
    ]
    // With one parity shard left, its Q decodes one instance, whose P then frees the other's.
    let a: Vector[]
    let b: Vector[]
    if (sum && !mixed) {
      b = base.rebuild(planner, givenB)
      a = base.rebuild(planner, withRowParity(givenA, add(sum, b[k])))
    } else {
      a = base.rebuild(planner, givenA)
      b = base.rebuild(planner, mixed && !sum ? withRowParity(givenB, overW(add(mixed, a[k]))) : givenB)
    }
    const upper = [...a.slice(0, k), add(a[k], b[k]), add(a[k], timesW(b[k]))]
    const lower = [...b.slice(0, k), b[k + 1], a[k + 1]]
    return columns.map((column, index) => column ?? stack([upper[index], lower[index]], height))
  }

  function repair(planner: Planner, columns: Columns, lost: number): Vector | undefined {
    if (missingFrom(columns).length > 1) return undefined
    const { a, b, sum, mixed } = separate(planner, columns)
    if (lost < k) {
      // Pa and Pb can only be separated a pair of rows at a time.
      const [upper, lower] = [a, b].map((instance) => repairByMixing(planner, shape, instance, lost, 2))
      return upper && lower && stack([upper, lower], height)
    }
    const [p, q] = base.rebuild(planner, lost === k ? b : a).slice(k)
    // Shard k is (Pa + w Pb) + w^2 Pb, and shard k + 1 is w (Pa + Pb) + w^2 Pa.
    return stack([add(overW(p), mixed ?? timesW(sum as Vector)), q], height)
  }

  /** An error in shard j makes each Q its P shifted by j, plus an adjuster, which neighbouring rows cancel. */
  function unexplainedByEach(planner: Planner, syndromes: readonly Vector[]): Vector[] {
    const { a, b, sum } = separate(planner, [...range(k).map(() => []), ...syndromes])
    const [pa, qa, qb] = [a[k], a[k + 1], b[k + 1]] as Vector[]
    // Summed again, Pb is one run of rows, and so costs nothing to shift.
    const pb = planner.store(add(sum as Vector, pa))
    const unexplained = (p: Vector, q: Vector, shard: number): Vector =>
      sumOfSlices(add(q, rotate(p, shard, params.p)), [0, 1], height)
    return range(k).map((shard) => stack([unexplained(pa, qa, shard), unexplained(pb, qb, shard)], height))
  }

  return { rows: 2 * height, rebuild, repair, unexplainedByEach }
}

export const evenoddPaired: FamilyDefinition = {
  options: [],
  minParity: 2,
  maxParity: 2,
  preferredP: POWER_OF_TWO_ROWS,
  settle: () => ({}),
  rows: ({ p }) => 2 * (p - 1),
  objection: primeObjection,
  fatalLoss: evenodd.fatalLoss,
  // A repair reads scattered symbols, so each is one disk page.
  defaultSymbolSize: () => 4096,
  build: pairedCode,
}
