// Each input cell lies on one line of every slope. Walking the lines of one slope in order, while those of the next
// slope wait in registers, lets one load serve two. Lines and slopes are found from the shape of the sums alone.
import type { Sums } from './program-sums.js'

const FEWEST_CELLS = 3

/** Parallel lines, each a row below the last. */
type Slope = readonly number[]

export interface Walk {
  readonly walked: Slope
  /** For each cell that a line of the second slope crosses, that line. */
  readonly crossing: ReadonlyMap<number, number>
}

const cellsOf = ({ terms, cells }: Sums, sum: number): number[] => terms[sum].filter((term) => term < cells)

export function isLine(sums: Sums, sum: number): boolean {
  if (sums.terms[sum].length < FEWEST_CELLS) return false
  const cells = cellsOf(sums, sum)
  const columns = new Set(cells.map((cell) => Math.floor(cell / sums.rows)))
  return columns.size >= FEWEST_CELLS && 2 * columns.size > cells.length
}

/** The line that has most of the cells just below this one's. Lines of two slopes meet only once. */
function lineBelow(sums: Sums, line: number, linesAt: readonly number[][]): number | undefined {
  const met = new Set<number>()
  for (const cell of cellsOf(sums, line)) {
    for (const other of (cell + 1) % sums.rows > 0 ? linesAt[cell + 1] : []) {
      if (met.has(other)) return other
      met.add(other)
    }
  }
  return undefined
}

function* slopesOf(sums: Sums, lines: readonly number[]): Generator<undefined, Slope[]> {
  const linesAt: number[][] = Array.from({ length: sums.cells }, () => [])
  for (const line of lines) {
    for (const cell of cellsOf(sums, line)) linesAt[cell].push(line)
    yield
  }
  const below = new Map(lines.map((line) => [line, lineBelow(sums, line, linesAt)]))
  const followers = new Set(below.values())
  const left = new Set(lines)
  const slopes: Slope[] = []
  // Some slopes have a first line, and the others close a ring.
  for (const first of [...lines.filter((line) => !followers.has(line)), ...lines]) {
    const slope: number[] = []
    for (let line: number | undefined = first; line !== undefined && left.delete(line); line = below.get(line))
      slope.push(line)
    if (slope.length > 1) slopes.push(slope)
  }
  const middleOf = (slope: Slope): number => [...slope].sort((a, b) => a - b)[slope.length >> 1]
  return slopes.sort((a, b) => middleOf(a) - middleOf(b))
}

/** The walk of two slopes, if crossing lines come by often enough to be worth their registers. */
function walkOf(sums: Sums, walked: Slope, crossed: Slope): Walk | undefined {
  const crossing = new Map<number, number>()
  for (const line of crossed) for (const cell of cellsOf(sums, line)) crossing.set(cell, line)
  const lastMet = new Map<number, [step: number, column: number]>()
  let neighbours = 0
  walked.forEach((line, step) => {
    for (const cell of cellsOf(sums, line)) {
      const other = crossing.get(cell)
      if (other === undefined) continue
      const column = Math.floor(cell / sums.rows)
      const [lastStep, lastColumn] = lastMet.get(other) ?? [Number.NaN, 0]
      if (step - lastStep === Math.abs(column - lastColumn)) neighbours++
      lastMet.set(other, [step, column])
    }
  })
  return neighbours > walked.length ? { walked, crossing } : undefined
}

export function* walksOf(sums: Sums, lines: readonly number[]): Generator<undefined, Walk[]> {
  const slopes = yield* slopesOf(sums, lines)
  const walks: Walk[] = []
  for (let walked = slopes.shift(); walked; walked = slopes.shift()) {
    for (let index = 0; index < Math.min(3, slopes.length); index++) {
      const walk = walkOf(sums, walked, slopes[index])
      yield
      if (!walk) continue
      walks.push(walk)
      slopes.splice(index, 1)
      break
    }
  }
  return walks
}
