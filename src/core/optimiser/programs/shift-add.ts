// Records the sums of shifted columns, through the shift register where that fits.
import { range } from '../../base/basics/numbers.js'
import { gcd, mod } from '../../base/codes/integers.js'
import type { ShiftAdd } from '../../families/algebra/planner.js'
import { add, fromSums, rotate, type Slot, type Sum, toSums, type Vector } from '../../families/algebra/vector.js'
import { MAX_SHIFT_COLUMNS, SHIFT } from './instructions.js'
import type { Recorder } from './recorder.js'

/** For fewer neighbours, opening and closing the lines costs more than the shared loads save. */
const SHORTEST_WALK = 8
/** A walk names each symbol of the columns, and so does a sum with a seed of single rows. Past this many, neither is used. */
const MOST_SYMBOLS_TO_NAME = 2 ** 18

/** Neighbouring shards with neighbouring shifts, which one shift register can walk. */
interface Group {
  readonly column: number
  readonly buffer: number
  readonly count: number
}

/** The buffer that this vector is the whole of, if any. */
function bufferOf({ rows, buffers }: Recorder, vector: Vector): number | undefined {
  const [run] = vector
  return vector.length === 1 && run.length === rows && run.slot < rows * buffers ? run.slot / rows : undefined
}

function groupsOf(recorder: Recorder, { columns, shifts, height }: ShiftAdd): Group[] {
  if (height !== recorder.rows) return []
  const buffers = columns.map((column) => bufferOf(recorder, column) ?? Number.NaN)
  const groups: Group[] = []
  for (let start = 0, end = 1; start < columns.length; start = end++) {
    while (buffers[end] === buffers[end - 1] + 1 && shifts[end] === shifts[end - 1] + 1) end++
    const parts = end - start < SHORTEST_WALK ? 0 : Math.ceil((end - start) / MAX_SHIFT_COLUMNS)
    const edge = (part: number): number => start + Math.round((part * (end - start)) / parts)
    for (const part of range(parts)) {
      groups.push({ column: edge(part), buffer: buffers[edge(part)], count: edge(part + 1) - edge(part) })
    }
  }
  return groups
}

/** Adds one group to the lines of one slope, and to the rows. Both lists are updated. */
function recordWalk(
  recorder: Recorder,
  request: ShiftAdd,
  group: Group,
  slope: number,
  lines: Sum[],
  rows: Sum[],
): void {
  const { height, modulus, shifts } = request
  // Starting just past the rows that are not stored, in steps of the slope, turns every slope into slope 1.
  const walk = range(height).map((step) => (slope === -1 ? height - 1 - step : mod(slope * (step + 1) - 1, modulus)))
  const lineAt = (step: number): number => mod(walk[0] + slope * (step + shifts[group.column]), modulus)
  const target = recorder.allocate(modulus)
  const writes: Slot[] = range(height + group.count - 1).map((step) => target + lineAt(step))
  const reads: Slot[] = range(height + group.count).map((step) => {
    if (step === writes.length) return recorder.zero()
    return step >= modulus ? writes[step - modulus] : (lines[lineAt(step)][0] ?? recorder.zero())
  })
  for (const slot of writes) lines[slot - target] = [slot]

  const seeded = rows.some((row) => row.length > 0) ? 1 : 0
  const rowTarget = recorder.allocate(height)
  const operands = reads.slice(0, group.count)
  walk.forEach((row, step) => {
    operands.push(group.buffer * height + row, ~writes[step], reads[group.count + step], ~(rowTarget + row))
    if (seeded) operands.push(rows[row][0] ?? recorder.zero())
    rows[row] = [rowTarget + row]
  })
  for (const slot of writes.slice(height)) operands.push(~slot)
  recorder.step(SHIFT, 2 * group.count + seeded, operands)
}

/**
 * Takes the rows and one slope through the shift register, where they share their loads. With nothing to share, plain
 * runs are faster, so that is how all other slopes and columns are added.
 */
export function recordShiftAdd(recorder: Recorder, request: ShiftAdd): Vector[] {
  const { columns, shifts, modulus, height, sums } = request
  const termsOf = (slope: number): Vector[] => columns.map((column, j) => rotate(column, slope * shifts[j], modulus))
  if (columns.length * height > MOST_SYMBOLS_TO_NAME) {
    return sums.map(({ slope, seed }) => add(recorder.store(add(...termsOf(slope))), seed))
  }
  const rowSum = sums.findIndex(({ slope }) => slope === 0)
  const lineSum = sums.findIndex(({ slope }) => slope !== 0 && gcd(Math.abs(slope), modulus) === 1)
  const groups = rowSum >= 0 && lineSum >= 0 ? groupsOf(recorder, request) : []
  const isGrouped = (column: number): boolean => groups.some((g) => column >= g.column && column < g.column + g.count)

  const symbols: Sum[][] = []
  const results = sums.map(({ slope, seed }, index) => {
    const walks = groups.length > 0 && (index === rowSum || index === lineSum)
    const sum = add(...termsOf(slope).filter((_, j) => !(walks && isGrouped(j))), seed)
    if (walks) symbols[index] = toSums(recorder.store(sum), slope === 0 ? height : modulus)
    return sum
  })
  for (const group of groups)
    recordWalk(recorder, request, group, sums[lineSum].slope, symbols[lineSum], symbols[rowSum])
  return results.map((sum, index) => (symbols[index] ? fromSums(symbols[index]) : sum))
}
