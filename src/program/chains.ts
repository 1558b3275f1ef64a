import { range } from '../basics/numbers.js'
import { type Slot, type Sum, toSums, type Vector } from '../code/algebra/vector.js'
import { DIVIDE, MAX_DIVIDE_SOURCES, ZIGZAG } from './instructions.js'
import type { Recorder } from './recorder.js'

// The two recurrences. Their kernels take the same number of sources for each link, so some are padded with zero.

const fill = (recorder: Recorder, sources: Sum, count: number, length: number = 1): Sum =>
  range(count).map((index) => sources[index] ?? recorder.zero(length))

/** The rows at which a run of chains, side by side, must be cut for each source to be one stretch of slots. */
function cutsOf(vectors: readonly Vector[], width: number): number[] {
  const cuts = new Set([0, width])
  for (const vector of vectors) for (const { row, length } of vector) cuts.add(row % width).add((row + length) % width)
  return [...cuts].sort((a, b) => a - b)
}

export function recordDivision(
  recorder: Recorder,
  dividend: Vector,
  step: number,
  modulus: number,
  start: Vector,
  startRow: number,
  width: number,
): Vector {
  if (dividend.length + start.length === 0) return []
  const rows = range(modulus / width - 1, 1).map((link) => (startRow + link * step) % modulus)
  let terms = dividend
  let sums = toSums(terms, modulus)
  if (sums.some((sum) => sum.length > MAX_DIVIDE_SOURCES)) {
    terms = recorder.store(terms)
    sums = toSums(terms, modulus)
  }
  const first = recorder.store(start)
  const firstSums = toSums(first, width)
  const quotient = recorder.allocate(modulus)

  const cuts = cutsOf([terms, first], width)
  cuts.slice(0, -1).forEach((offset, index) => {
    const length = cuts[index + 1] - offset
    const sources = rows.reduce((most, row) => Math.max(most, sums[row + offset].length), 1)
    const reads = [...fill(recorder, firstSums[offset], 1, length)]
    for (const row of rows) reads.push(...fill(recorder, sums[row + offset], sources, length))
    const writes = rows.map((row) => quotient + row + offset)
    recorder.steps.push({ opcode: DIVIDE, variant: sources, length, writes, reads, xors: reads.length - 1 })
  })
  const computed = [
    { slot: quotient, row: 0, length: startRow },
    { slot: quotient + startRow + width, row: startRow + width, length: modulus - startRow - width },
  ]
  return [...first.map((run) => ({ ...run, row: run.row + startRow })), ...computed.filter((run) => run.length > 0)]
}

export function recordZigzag(recorder: Recorder, links: readonly Sum[]): Sum[] {
  const totals: Sum[] = []
  const addPlainly = (): void => {
    totals.push(recorder.sum([...(totals.at(-1) ?? []), ...links[totals.length]]))
  }
  const widest = (from: number): number =>
    links.some((link, i) => i >= from && (i - from) % 2 === 0 && link.length > 1) ? 2 : 1

  // The kernel starts from a stored symbol, and wants the link with more sources first in each turn.
  if (links.length > 0) addPlainly()
  if (links.length > 1 && widest(1) < widest(2)) addPlainly()
  const from = totals.length
  const turns = Math.floor((links.length - from) / 2)
  if (turns > 0) {
    const sources = [Math.max(widest(from), widest(from + 1)), widest(from + 1)]
    const reads: Slot[] = [...fill(recorder, totals[from - 1], 1)]
    for (let i = 0; i < 2 * turns; i++) {
      const link = links[from + i]
      reads.push(...fill(recorder, link.length > 2 ? [link[0], ...recorder.sum(link.slice(1))] : link, sources[i % 2]))
    }
    const writes = range(2 * turns, recorder.allocate(2 * turns))
    recorder.steps.push({
      opcode: ZIGZAG,
      variant: sources[0] + sources[1],
      length: 1,
      writes,
      reads,
      xors: reads.length - 1,
    })
    for (const slot of writes) totals.push([slot])
  }
  while (totals.length < links.length) addPlainly()
  return totals
}
