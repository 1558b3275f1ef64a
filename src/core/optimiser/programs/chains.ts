// Records division and the zig-zag. Their kernels take as many sources for each link, so some are padded with zero.
import { range } from '../../base/basics/numbers.js'
import { add, type Sum, slice, sumAt, type Vector } from '../../families/algebra/vector.js'
import { DIVIDE, MAX_DIVIDE_SOURCES, ZIGZAG } from './instructions.js'
import { type Recorder, segments } from './recorder.js'

/** The rows at which a run of chains, side by side, must be cut for each source to be one stretch of slots. */
function cutsOf(vectors: readonly Vector[], width: number): number[] {
  if (width === 1) return [0, 1]
  const cuts = new Set([0, width])
  for (const vector of vectors) for (const { row, length } of vector) cuts.add(row % width).add((row + length) % width)
  return [...cuts].sort((a, b) => a - b)
}

/** Cuts `segments` to the dividend, which is stored first if a row of it has more sources than the kernel takes. */
function cutDividend(recorder: Recorder, dividend: Vector, modulus: number): Vector {
  segments.cut(dividend, modulus)
  for (let segment = 0; segment < segments.count; segment++) {
    if (segments.sourceCount(segment) > MAX_DIVIDE_SOURCES)
      return cutDividend(recorder, recorder.store(dividend), modulus)
  }
  return dividend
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
  const first = recorder.store(start)
  const cuts = cutsOf([cutDividend(recorder, dividend, modulus), first], width)
  const quotient = recorder.allocate(modulus)
  const rows = range(modulus / width - 1, 1).map((link) => (startRow + link * step) % modulus)
  const { words } = recorder

  for (let index = 1; index < cuts.length; index++) {
    const offset = cuts[index - 1]
    const length = cuts[index] - offset
    const zero = recorder.zero(length)
    let sources = 1
    for (const row of rows) sources = Math.max(sources, segments.sourceCount(segments.at(row + offset)))
    words.begin(DIVIDE, sources, 1 + rows.length * (1 + sources), length)
    words.push(sumAt(first, offset)[0] ?? zero)
    for (const row of rows) {
      const segment = segments.at(row + offset)
      const within = row + offset - segments.row(segment)
      words.push(~(quotient + row + offset))
      for (let i = 0; i < sources; i++) {
        words.push(i < segments.sourceCount(segment) ? segments.source(segment, i) + within : zero)
      }
    }
  }
  const computed = [
    { slot: quotient, row: 0, length: startRow },
    { slot: quotient + startRow + width, row: startRow + width, length: modulus - startRow - width },
  ]
  return add(
    slice(first, 0, width, startRow),
    computed.filter((run) => run.length > 0),
  )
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
    const fill = (sum: Sum, count: number): Sum => range(count).map((index) => sum[index] ?? recorder.zero())
    const chain = links
      .slice(from, from + 2 * turns)
      .map((link, i) => fill(link.length > 2 ? [link[0], ...recorder.sum(link.slice(1))] : link, sources[i % 2]))
    const operands = [...fill(totals[from - 1], 1)]
    const target = recorder.allocate(chain.length)
    chain.forEach((link, i) => {
      operands.push(~(target + i), ...link)
      totals.push([target + i])
    })
    recorder.step(ZIGZAG, sources[0] + sources[1], operands)
  }
  while (totals.length < links.length) addPlainly()
  return totals
}
