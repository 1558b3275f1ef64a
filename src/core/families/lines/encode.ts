// Computes the parities of a code of rows and diagonals.
import { missingFrom } from '../../base/basics/numbers.js'
import type { Planner } from '../algebra/planner.js'
import { add, fromSums, rotate, type Slot, type Sum, slice, sumAt, type Vector } from '../algebra/vector.js'
import { adjustersOf, crossesRowParity, distinctLines, type LineShape, rowOnLine } from './line-shape.js'

/** What a parity's adjusters add to each of its rows. */
function adjustment(planner: Planner, shape: LineShape, data: readonly Vector[], parity: number): Vector {
  const adjusters = adjustersOf(shape, parity)
  const sums = new Map<number | undefined, Sum>()
  for (const line of distinctLines(adjusters)) {
    const cells: Slot[] = []
    data.forEach((column, index) => {
      const row = rowOnLine(shape, parity, line, index)
      if (row !== undefined) cells.push(...sumAt(column, row))
    })
    sums.set(line, planner.sum(cells))
  }
  return fromSums(adjusters.map((line) => sums.get(line) ?? []))
}

/** All r parity columns: those that are `known`, and the rest computed from the data. */
export function completeParities(
  planner: Planner,
  shape: LineShape,
  data: readonly Vector[],
  known: readonly (Vector | undefined)[],
): Vector[] {
  const { ring, shifts, slopes } = shape
  const parities = [...known]
  for (const parity of missingFrom(known)) {
    const lines = ring.shiftAdd(planner, data, shifts, slopes[parity], adjustment(planner, shape, data, parity))
    const rowParity = parity > 0 && crossesRowParity(shape) ? (parities[0] as Vector) : []
    const crossing = rotate(rowParity, slopes[parity] * (shifts[data.length] ?? 0), ring.modulus)
    parities[parity] = planner.store(slice(add(lines, crossing), 0, ring.height))
  }
  return parities as Vector[]
}
