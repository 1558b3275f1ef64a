// Describes a code of rows and diagonals.
import { range } from '../../base/basics/numbers.js'
import { mod } from '../../base/codes/integers.js'
import type { Ring } from '../algebra/ring.js'

/**
 * A code whose parities are sums along lines through the array. Line i of slope l holds row i - l shifts[j] of each
 * column j, modulo the ring's length. Lines past the stored rows have no parity symbol of their own: they are either
 * dropped, or are *adjusters* and added to other lines.
 */
export interface LineShape {
  readonly ring: Ring
  readonly dataShards: number
  /** One for each data column, and in RDP one more: its lines also cross the row parity. */
  readonly shifts: readonly number[]
  /** One for each parity. The first is 0. */
  readonly slopes: readonly number[]
  /** Whether the one adjuster is added to all rows (EVENODD), there is none (RDP), or it depends on the row. */
  readonly adjusters: 'all' | 'none' | 'some'
  /** The line that is added to this row of a parity other than the first, if any. */
  adjuster(parity: number, row: number): number | undefined
}

export const crossesRowParity = (shape: LineShape): boolean => shape.shifts.length > shape.dataShards

/** For each stored row of a parity, the line that is added to it. */
export function adjustersOf(shape: LineShape, parity: number): (number | undefined)[] {
  return range(shape.ring.height).map((row) => (parity > 0 ? shape.adjuster(parity, row) : undefined))
}

export const distinctLines = (adjusters: readonly (number | undefined)[]): number[] =>
  [...new Set(adjusters)].filter((line) => line !== undefined)

/** The row in which a line meets a column, or `undefined` if that row is not stored. */
export function rowOnLine(shape: LineShape, parity: number, line: number, column: number): number | undefined {
  const row = mod(line - shape.slopes[parity] * shape.shifts[column], shape.ring.modulus)
  return row < shape.ring.height ? row : undefined
}

export interface LineEquations {
  /** Unknown u x height + i is row i of the u-th lost column. The adjusters follow. */
  readonly equations: number[][]
  /** For each equation, the index of its parity in the list given, and its line. */
  readonly lines: [index: number, line: number][]
  readonly unknowns: number
}

/** What the syndromes of some parities say about the lost columns. Exact syndromes have the adjusters taken out. */
export function equationsOf(
  shape: LineShape,
  lost: readonly number[],
  parities: readonly number[],
  exact: boolean = false,
): LineEquations {
  const { height } = shape.ring
  const equations: number[][] = []
  const lines: LineEquations['lines'] = []
  let unknowns = lost.length * height
  parities.forEach((parity, index) => {
    const adjusters = adjustersOf(shape, parity)
    const extraLines = distinctLines(adjusters)
    for (const line of [...range(height), ...extraLines]) {
      const equation: number[] = []
      lost.forEach((column, u) => {
        const row = rowOnLine(shape, parity, line, column)
        if (row !== undefined) equation.push(u * height + row)
      })
      const adjuster = line < height ? adjusters[line] : line
      if (!exact && adjuster !== undefined) equation.push(unknowns + extraLines.indexOf(adjuster))
      equations.push(equation)
      lines.push([index, line])
    }
    if (!exact) unknowns += extraLines.length
  })
  return { equations, lines, unknowns }
}
