// Multiplies by a Cauchy matrix with the additive FFT of Lin, Chung and Han.
import type { Points } from './matrix.js'
import { type TransformWriter, type Value, ZERO } from './transform-writer.js'

/**
 * The lower levels stay within runs of neighbouring points, and the upper ones among points that lie a run apart. Each
 * such set goes through all of its levels at once, while it is in the first-level cache.
 */
const RUN_LEVELS = 3

/** The values at the m points from `start`, or the coefficients of the polynomial through them. */
interface Group {
  readonly start: number
  /** By point. */
  readonly shards: (number | undefined)[]
  readonly values: Value[]
}

function groupsOf({ of, groupSize }: Points, shards: readonly number[]): Group[] {
  const groups: Group[] = []
  for (const shard of shards) {
    const start = of[shard] & -groupSize
    if (groups.at(-1)?.start !== start)
      groups.push({ start, shards: new Array(groupSize).fill(undefined), values: new Array(groupSize).fill(ZERO) })
    groups[groups.length - 1].shards[of[shard] - start] = shard
  }
  return groups
}

/** From values to coefficients, on the 2^count points from `first` that lie 2^low apart. */
function interpolate(
  writer: TransformWriter,
  { start, values }: Group,
  first: number,
  low: number,
  count: number,
): void {
  for (let level = low; level < low + count; level++) {
    for (let i = first; i < first + (1 << (low + count)); i += 1 << low)
      if (!((i >> level) & 1)) writer.backward(values, i, i + (1 << level), (start + i) >> level)
  }
}

/** The inverse of `interpolate`. */
function evaluate(writer: TransformWriter, { start, values }: Group, first: number, low: number, count: number): void {
  for (let level = low + count - 1; level >= low; level--) {
    for (let i = first; i < first + (1 << (low + count)); i += 1 << low)
      if (!((i >> level) & 1)) writer.forward(values, i, i + (1 << level), (start + i) >> level)
  }
}

/**
 * Coefficient i of the polynomial that is evaluated on the group from `start`: the sum of those of the other groups,
 * and the derivative of its own. In a Cantor basis, that takes no product.
 */
function coefficient(
  writer: TransformWriter,
  sources: readonly Group[],
  start: number,
  i: number,
  terms: Value[],
): Value {
  let count = 0
  for (const { start: own, values } of sources) {
    if (own !== start) terms[count++] = values[i]
    else for (let bit = 1; bit < values.length; bit *= 2) if (!(i & bit)) terms[count++] = values[i | bit]
  }
  return writer.sum(terms, count)
}

/**
 * Gives each target e the sum over the sources s of c / (w(e) + w(s)) times the source's value. Within a group c is 1,
 * and between the groups g and h it is w(g xor h). The lists are sorted, and share no shard.
 */
export function multiplyByCauchy(
  writer: TransformWriter,
  points: Points,
  sources: readonly number[],
  read: (source: number) => Value,
  targets: readonly number[],
  take: (target: number, value: Value) => void,
): void {
  const { groupSize, levels } = points
  const low = Math.min(levels, RUN_LEVELS)
  const run = 1 << low
  const from = groupsOf(points, sources)
  const to = groupsOf(points, targets)
  for (const group of from) {
    for (let first = 0; first < groupSize; first += run) {
      for (let i = first; i < first + run; i++) {
        const shard = group.shards[i]
        if (shard !== undefined) group.values[i] = read(shard)
      }
      interpolate(writer, group, first, 0, low)
    }
  }
  const terms: Value[] = []
  // From the top, since a derivative needs the coefficients above its own.
  for (let first = run - 1; first >= 0; first--) {
    for (const group of from) interpolate(writer, group, first, low, levels - low)
    for (const group of to) {
      for (let i = first; i < groupSize; i += run) group.values[i] = coefficient(writer, from, group.start, i, terms)
      evaluate(writer, group, first, low, levels - low)
    }
  }
  for (const group of to) {
    for (let first = 0; first < groupSize; first += run) {
      evaluate(writer, group, first, 0, low)
      for (let i = first; i < first + run; i++) {
        const shard = group.shards[i]
        if (shard !== undefined) take(shard, group.values[i])
      }
    }
  }
}
