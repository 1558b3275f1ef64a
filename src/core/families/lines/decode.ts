// Rebuilds the lost columns of a code of rows and diagonals.
import { missingFrom, range } from '../../base/basics/numbers.js'
import { mod } from '../../base/codes/integers.js'
import type { Planner } from '../algebra/planner.js'
import type { Columns } from '../algebra/vector.js'
import { add, broadcast, fromSums, rotate, type Sum, toSums, type Vector, weight } from '../algebra/vector.js'
import { solveMiddleColumn } from '../solvers/crosses.js'
import { solveRingSystem } from '../solvers/ring-system.js'
import { solveVandermonde } from '../solvers/vandermonde.js'
import { solveByZigzag } from '../solvers/zigzag.js'
import { adjustersOf, crossesRowParity, equationsOf, type LineShape } from './line-shape.js'

/** The columns that the lines cross, and what the lines of each parity must add up to. */
interface Damage {
  readonly shape: LineShape
  readonly columns: Columns
  readonly parities: Columns
  readonly lost: readonly number[]
}

const stored = (planner: Planner, vectors: readonly Vector[]): Vector[] =>
  vectors.map((vector) => planner.store(vector))

/** For each parity: its stored column, plus a seed, plus the lines of the surviving columns. */
function syndromesOf(
  planner: Planner,
  damage: Damage,
  chosen: readonly number[],
  seeds: readonly Vector[] = [],
): Vector[] {
  const { ring, shifts, slopes } = damage.shape
  const seedOf = (parity: number, index: number): Vector => add(damage.parities[parity] as Vector, seeds[index] ?? [])
  return chosen.map((parity, index) =>
    ring.shiftAdd(planner, damage.columns, shifts, slopes[parity], seedOf(parity, index)),
  )
}

/**
 * Syndromes that depend on the lost columns alone, for tau = 1. Every parity covers each cell once, and an adjuster
 * an even number of times more or less, so two parities' weights differ by their adjusters. If the row parity is not
 * among those chosen, the first one's adjuster stays in all. RDP's dropped line is the weight of the others.
 */
function exactSyndromesOf(planner: Planner, damage: Damage, chosen: readonly number[]): Vector[] {
  const { shape } = damage
  const weightOf = (parity: number): Sum => weight(damage.parities[parity] as Vector)
  const reference = crossesRowParity(shape) ? 0 : Math.min(...chosen)
  const referenceWeight = planner.sum(weightOf(reference))
  const seeds = chosen.map((parity) => {
    if (parity === reference) return []
    const adjuster = planner.sum([...weightOf(parity), ...referenceWeight])
    return fromSums([...adjustersOf(shape, parity).map((line) => (line === undefined ? [] : adjuster)), adjuster])
  })
  return syndromesOf(planner, damage, chosen, seeds)
}

function byZigzag(
  planner: Planner,
  shape: LineShape,
  lost: readonly number[],
  chosen: readonly number[],
  syndromes: readonly Vector[],
  exact: boolean = false,
): Vector[] {
  const { height, modulus } = shape.ring
  const { equations, lines, unknowns } = equationsOf(shape, lost, chosen, exact)
  const symbols = syndromes.map((syndrome) => toSums(syndrome, modulus))
  const sums = lines.map(([index, line]) => symbols[index][line])
  const values = solveByZigzag(planner, equations, sums, unknowns)
  return lost.map((_, index) => fromSums(values.slice(index * height, (index + 1) * height)))
}

/** STAR and STAR+ with three columns lost: crosses give one, and the zig-zag the other two. */
function byCrosses(planner: Planner, damage: Damage): Vector[] {
  const { shape, lost } = damage
  const [rows, diagonals, antidiagonals] = exactSyndromesOf(planner, damage, [0, 1, 2])
  const syndromes = [...stored(planner, [rows, diagonals]), antidiagonals]
  const { column, symbols } = solveMiddleColumn(planner, shape.ring, lost, syndromes)
  const without = [0, 1].map((slope) => add(syndromes[slope], rotate(symbols, slope * column, shape.ring.p)))
  const others = lost.filter((other) => other !== column)
  const columns = byZigzag(planner, shape, others, [0, 1], without, true)
  columns.splice(lost.indexOf(column), 0, symbols)
  return columns
}

/** `count` of the parities whose slopes are evenly spaced modulo p, with the row parity if that can be. */
function evenlySpaced(shape: LineShape, parities: readonly number[], count: number): number[] | undefined {
  const { slopes, ring } = shape
  let found: number[] | undefined
  for (const first of parities) {
    for (const second of parities) {
      const step = slopes[second] - slopes[first]
      if (mod(step, ring.p) === 0) continue
      const run = range(count).map(
        (i) => parities.find((parity) => mod(slopes[parity] - slopes[first] - i * step, ring.p) === 0) ?? -1,
      )
      if (run.includes(-1)) continue
      if (run.includes(0)) return run
      found ??= run
    }
  }
  return found
}

function byVandermonde(planner: Planner, damage: Damage, chosen: readonly number[]): Vector[] {
  const { ring, shifts, slopes } = damage.shape
  return solveVandermonde(planner, ring, {
    shifts: damage.lost.map((column) => shifts[column]),
    firstSlope: slopes[chosen[0]],
    slopeStep: slopes[chosen[1]] - slopes[chosen[0]],
    syndromes: exactSyndromesOf(planner, damage, chosen),
    exact: chosen.includes(0) || crossesRowParity(damage.shape),
  })
}

function byGeneralSolver(planner: Planner, damage: Damage, chosen: readonly number[]): Vector[] {
  const { ring, shifts, slopes } = damage.shape
  const checks = chosen.map((parity) => damage.lost.map((column) => slopes[parity] * shifts[column]))
  const syndromes = stored(planner, exactSyndromesOf(planner, damage, chosen))
  // Exact syndromes all have one weight, so what balances the first balances all.
  const balance = broadcast(planner.sum(weight(syndromes[0])), ring.p)
  const balanced = syndromes.map((syndrome) => add(syndrome, balance))
  return solveRingSystem(planner, ring, checks, balanced, range(chosen.length)).map((column) =>
    ring.reduce(planner, column),
  )
}

/** Picks the cheapest method that applies. */
function solve(planner: Planner, damage: Damage): Vector[] {
  const { shape, lost } = damage
  const alive = range(shape.slopes.length).filter((parity) => damage.parities[parity])
  const chosen = alive.slice(0, lost.length)
  if (lost.length === 1 && chosen[0] === 0) return syndromesOf(planner, damage, chosen)
  if (lost.length === 1 || (lost.length === 2 && (chosen[0] === 0 || shape.adjusters === 'some'))) {
    return byZigzag(planner, shape, lost, chosen, stored(planner, syndromesOf(planner, damage, chosen)))
  }
  if (lost.length === 3 && shape.slopes[2] === -1) return byCrosses(planner, damage)
  const spaced = evenlySpaced(shape, alive, lost.length)
  return spaced ? byVandermonde(planner, damage, spaced) : byGeneralSolver(planner, damage, chosen)
}

/** The columns that the lines cross (the data, and RDP's row parity), with the lost ones rebuilt. */
export function completeColumns(planner: Planner, shape: LineShape, shards: Columns): Vector[] {
  const columns = shards.slice(0, shape.shifts.length)
  const parities = shards.slice(shape.dataShards)
  // With the row parity as one more column, RDP's rows add up to zero: a check that cannot be lost.
  if (crossesRowParity(shape)) parities[0] = []
  const lost = missingFrom(columns)
  solve(planner, { shape, columns, parities, lost }).forEach((column, index) => {
    columns[lost[index]] = planner.store(column)
  })
  return columns as Vector[]
}
