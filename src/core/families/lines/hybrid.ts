// A lost data symbol can be had from its row or from a diagonal. Rows and diagonals cross, so a good mix of the two
// reads many cells for both, and about a quarter less in all.
import { range } from '../../base/basics/numbers.js'
import type { Planner } from '../algebra/planner.js'
import { type Columns, fromSums, type Sum, toSums, type Vector } from '../algebra/vector.js'
import { adjustersOf, type LineShape, rowOnLine } from './line-shape.js'

/** How many cells the search may visit. It keeps planning to some tens of milliseconds. */
const SEARCH_CELLS = 3_000_000
const MOST_TRIALS = 20_000
/** On the lines of all parities. Listing more would take seconds, and the search could visit too few of them to gain much. */
const MOST_CELLS = 2 ** 18

/** A way to one lost symbol. Cell c x height + i is row i of shard c. */
interface Way {
  readonly parity: number
  /** The parity symbol, and the other cells on its line. */
  readonly cells: readonly number[]
  readonly adjuster?: number
}

function cellsOn(shape: LineShape, parity: number, line: number): number[] {
  return range(parity === 0 ? shape.dataShards : shape.shifts.length).flatMap((column) => {
    const row = rowOnLine(shape, parity, line, column)
    return row === undefined ? [] : [column * shape.ring.height + row]
  })
}

/** For each lost row, the ways to it, its own row first. */
function waysTo(shape: LineShape, lost: number, parities: readonly number[]): Way[][] {
  const { height } = shape.ring
  const ways: Way[][] = range(height).map(() => [])
  for (const parity of parities) {
    adjustersOf(shape, parity).forEach((adjuster, line) => {
      const row = rowOnLine(shape, parity, line, lost)
      if (row === undefined) return
      const others = cellsOn(shape, parity, line).filter((cell) => cell !== lost * height + row)
      ways[row].push({ parity, cells: [(shape.dataShards + parity) * height + line, ...others], adjuster })
    })
  }
  return ways
}

/**
 * Simulated annealing over the choice of a way for each group of rows; `options[group][choice]` lists the cells read.
 * Its random numbers are fixed, since `repair` must find again what `planRepair` found.
 */
function fewestCells(options: readonly (readonly (readonly number[])[])[], cellCount: number): number[] {
  const readers = new Uint16Array(cellCount)
  let read = 0
  const take = (cells: readonly number[]): void => {
    for (const cell of cells) if (readers[cell]++ === 0) read++
  }
  const drop = (cells: readonly number[]): void => {
    for (const cell of cells) if (--readers[cell] === 0) read--
  }
  let state = 1
  const random = (): number => {
    state = (state * 48271) % 0x7fffffff
    return state / 0x7fffffff
  }

  const choice = options.map(() => 0)
  for (const [first] of options) take(first)
  let best = { read, choice: [...choice] }
  const cellsPerWay = read / options.length
  const trials = Math.min(MOST_TRIALS, 40 * 2 ** options.length, Math.ceil(SEARCH_CELLS / (6 * cellsPerWay)))
  for (let trial = 0; trial < trials; trial++) {
    const group = Math.floor(random() * options.length)
    const next = Math.floor(random() * options[group].length)
    const before = read
    take(options[group][next])
    drop(options[group][choice[group]])
    const tolerance = 0.5 * cellsPerWay * (1 - trial / trials) * random() * random()
    if (read - before <= tolerance) choice[group] = next
    else {
      take(options[group][choice[group]])
      drop(options[group][next])
    }
    if (read < best.read) best = { read, choice: [...choice] }
  }
  return best.choice
}

/** A lost data column from a mix of rows and diagonals. Each group of `together` rows uses one parity. */
export function repairByMixing(
  planner: Planner,
  shape: LineShape,
  columns: Columns,
  lost: number,
  together: number = 1,
): Vector | undefined {
  const { dataShards: k, ring } = shape
  const { height } = ring
  const parities = range(shape.slopes.length).filter((parity) => columns[k + parity])
  const needed = range(k + 1).filter((column) => column !== lost)
  if (lost >= k || parities.length < 2 || needed.some((column) => !columns[column])) return undefined
  if (k * height * parities.length > MOST_CELLS) return undefined

  const isLost = (cell: number): boolean => Math.floor(cell / height) === lost
  const adjusterCells = ({ parity, adjuster }: Way): number[] =>
    adjuster === undefined ? [] : cellsOn(shape, parity, adjuster)
  const ways = waysTo(shape, lost, parities)
  // A lost cell of an adjuster is needed by the diagonals, so it comes from its row.
  const anchors = new Set(ways.flat().flatMap(adjusterCells).filter(isLost))
  for (const cell of anchors) ways[cell % height].length = 1

  const groups = range(height / together).map((group) =>
    parities
      .map((parity) =>
        ways
          .slice(group * together, (group + 1) * together)
          .flat()
          .filter((way) => way.parity === parity),
      )
      .filter((option) => option.length === together),
  )
  const reads = (way: Way): number[] => [...way.cells, ...adjusterCells(way).filter((cell) => !isLost(cell))]
  const options = groups.map((group) => group.map((option) => option.flatMap(reads)))
  const chosen = fewestCells(options, columns.length * height).flatMap((choice, group) => groups[group][choice])

  const symbols: Sum[][] = columns.map((column) => toSums(column ?? [], height))
  const sumOf = (cells: readonly number[]): Sum =>
    cells.flatMap((cell) => symbols[Math.floor(cell / height)][cell % height])
  for (const cell of anchors) symbols[lost][cell % height] = planner.sum(sumOf(chosen[cell % height].cells))
  const adjusters = new Map<string, Sum>()
  return fromSums(
    chosen.map((way, row) => {
      if (anchors.has(lost * height + row)) return symbols[lost][row]
      const name = `${way.parity} ${way.adjuster}`
      if (!adjusters.has(name)) adjusters.set(name, planner.sum(sumOf(adjusterCells(way))))
      return [...sumOf(way.cells), ...(adjusters.get(name) as Sum)]
    }),
  )
}
