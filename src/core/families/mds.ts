// Proves that a code is MDS, or finds a loss that it could not rebuild.
import { range } from '../base/basics/numbers.js'
import { binomial, mod } from '../base/codes/integers.js'
import { ArrayCodeError } from '../base/options/errors.js'
import { type Exponents, type Minors, MinorTable } from './algebra/minors.js'
import { Polynomials } from './algebra/polynomials.js'

// About a second. Work is counted, not timed, so that every machine accepts the same codes.
const STEPS = 8_000_000

export const ANY_SHAPE = 'family "blaum-roth" takes any shape with up to 64 parityShards, and "cauchy" takes more'

/** Bounds the work of checking a code. One step is about one operation on a small polynomial. */
export class Budget {
  private left = STEPS

  constructor(private readonly subject: string) {}

  /** Throws now if a check that needs this many steps could not finish. */
  expect(steps: number): void {
    if (steps <= this.left) return
    throw new ArrayCodeError(
      'ERR_LIMIT',
      `${this.subject} is too large to check for the MDS property in about a second; ${ANY_SHAPE}`,
    )
  }

  spend(steps: number): void {
    this.expect(steps)
    this.left -= steps
  }
}

interface Search {
  readonly maxSize: number
  /** Whether it is enough to look at sets of columns that start with column 0. */
  readonly fromFirstColumn: boolean
  matters(rows: readonly number[]): boolean
}

/** The first minor that has no inverse. */
function findSingular(
  polynomials: Polynomials,
  matrix: Exponents,
  search: Search,
  budget: Budget,
): { columns: number[]; rows: readonly number[] } | undefined {
  const width = matrix[0].length
  const table = new MinorTable(polynomials, matrix)
  const tested = table.rowSets.map((sets) => sets.filter(({ rows }) => search.matters(rows)))
  const operation = 1 + polynomials.modulus / 2000
  const unitTest = operation * (polynomials.isField ? 1 : 2 * polynomials.modulus)
  const growth = (size: number): number => table.rowSets[size].length * size * operation
  const choices = (size: number): number =>
    search.fromFirstColumn ? binomial(width - 1, size - 1) : binomial(width, size)
  budget.expect(range(search.maxSize, 1).reduce((steps, size) => steps + choices(size) * growth(size), 0))

  const visit = (columns: number[], smaller: Minors): ReturnType<typeof findSingular> => {
    const size = columns.length + 1
    const end = size === 1 && search.fromFirstColumn ? 1 : width
    for (let column = (columns.at(-1) ?? -1) + 1; column < end; column++) {
      budget.spend(growth(size) + tested[size].length * unitTest)
      const minors = table.grow(smaller, size, column)
      const singular = tested[size].findLast(({ mask }) => !polynomials.isUnit(minors[mask]))
      if (singular) return { columns: [...columns, column], rows: singular.rows }
      const deeper = size < search.maxSize ? visit([...columns, column], minors) : undefined
      if (deeper) return deeper
    }
    return undefined
  }
  return visit([], [1n])
}

/** For a code given by r checks on n columns: r columns that the checks do not determine. */
export function fatalLossOfChecks(p: number, tau: number, checks: Exponents, budget: Budget): number[] | undefined {
  const maxSize = checks.length
  const search: Search = { maxSize, fromFirstColumn: false, matters: (rows) => rows.length === maxSize }
  return findSingular(new Polynomials(p, tau).withoutSquares(), checks, search, budget)?.columns
}

/** For parities with the slopes 0 to r - 1, where parity l is shard k + l: some columns and parities. */
export function fatalLossOfSlopes(
  p: number,
  shifts: readonly number[],
  k: number,
  r: number,
  budget: Budget,
): number[] | undefined {
  if (r === 1) return undefined
  const residues = shifts.map((shift) => mod(shift, p))
  const twin = residues.findIndex((residue, column) => residues.indexOf(residue) < column)
  if (twin >= 0) return [residues.indexOf(residues[twin]), twin]
  if (r <= 3) return undefined

  // A minor of evenly spaced slopes is a Vandermonde determinant, and so a unit. Lowering all slopes or all shifts
  // by the same amount only multiplies a minor by a power of x.
  const isVandermonde = (rows: readonly number[]): boolean =>
    rows.every((row, i) => row === i * (rows[1] ?? 0) && row < p)
  const search: Search = {
    maxSize: Math.min(r - 1, shifts.length),
    fromFirstColumn: shifts.every((shift, column) => shift === column),
    matters: (rows) => rows[0] === 0 && !isVandermonde(rows),
  }
  const matrix = range(r).map((slope) => residues.map((residue) => slope * residue))
  const singular = findSingular(new Polynomials(p, 1), matrix, search, budget)
  if (!singular) return undefined
  const unused = range(r).filter((slope) => !singular.rows.includes(slope))
  return [...singular.columns, ...unused.map((slope) => k + slope)]
}
