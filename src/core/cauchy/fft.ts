// Multiplies by a Cauchy matrix with the additive FFT of Lin, Chung and Han.
import { FIELD_SIZE } from './field.js'
import type { Points } from './matrix.js'
import { type Column, type TransformWriter, ZERO } from './transform-writer.js'

/**
 * The lower levels stay within runs of neighbouring points, and the upper ones among points that lie a run apart. Each
 * such set goes through all of its levels at once, while it is in the first-level cache.
 */
const RUN_LEVELS = 2

// By point, and shared as the writer's arrays are.
/** The sources' values, which become the coefficients of one polynomial for each group. */
const given = /* @__PURE__ */ new Int32Array(FIELD_SIZE)
/** Coefficients, which become the targets' values. */
const sought = /* @__PURE__ */ new Int32Array(FIELD_SIZE)
/** A binary tree with the points as its leaves: 1 above each target. */
const isNeeded = /* @__PURE__ */ new Uint8Array(2 * FIELD_SIZE)

/** The first point of each group that holds some of these shards. */
function groupsOf({ of, groupSize }: Points, shards: readonly number[]): number[] {
  const starts: number[] = []
  for (let i = 0, last = -1; i < shards.length; i++) {
    const start = of[shards[i]] & -groupSize
    if (start !== last) starts.push(start)
    last = start
  }
  return starts
}

/** From values to coefficients: the levels from `low` up to `high`, on the points from `first` that lie 2^low apart. */
function interpolate(writer: TransformWriter, first: number, low: number, high: number): void {
  for (let level = low, half = 1 << low; level < high; level++, half *= 2) {
    for (let i = first; i < first + (1 << high); i = (i + (1 << low) + half) & ~half)
      writer.backward(given, i, i + half, i >> level)
  }
}

/** The inverse of `interpolate`, less what leads to no target. */
function evaluate(writer: TransformWriter, first: number, low: number, high: number): void {
  for (let level = high - 1, half = 1 << level; level >= low; level--, half >>= 1) {
    for (let i = first; i < first + (1 << high); i = (i + (1 << low) + half) & ~half) {
      const node = (FIELD_SIZE + i) >> level
      const needsSecond = isNeeded[node + 1]
      if (isNeeded[node] && needsSecond) writer.forward(sought, i, i + half, i >> level)
      else if (isNeeded[node >> 1])
        sought[i + needsSecond * half] = writer.multiplyAdd(sought[i], (i >> level) + needsSecond, sought[i + half])
    }
  }
}

/**
 * Coefficient i of the polynomial for the group from `start`: the sum of those of the other groups, and of the
 * derivative of its own. In a Cantor basis, that takes no product.
 */
function coefficient(
  writer: TransformWriter,
  groups: number[],
  size: number,
  start: number,
  i: number,
  terms: Column[],
): Column {
  let count = 0
  for (const group of groups) {
    if (group !== start && given[group + i] !== ZERO) terms[count++] = writer.share(given[group + i])
    for (let bit = 1; group === start && bit < size; bit *= 2)
      if (!(i & bit) && given[group + i + bit] !== ZERO) terms[count++] = writer.share(given[group + i + bit])
  }
  return writer.sum(terms, count)
}

/**
 * Gives each target e the sum over the sources s of c / (w(e) + w(s)) times the source's column. Within a group c is 1,
 * and between the groups g and h it is w(g xor h). The lists are sorted, and share no shard.
 */
export function multiplyByCauchy(
  writer: TransformWriter,
  points: Points,
  sources: readonly number[],
  read: (source: number) => Column,
  targets: readonly number[],
  take: (target: number, column: Column) => void,
): void {
  const { of, groupSize, levels } = points
  const low = Math.min(levels, RUN_LEVELS)
  const run = 1 << low
  given.fill(ZERO)
  isNeeded.fill(0)
  for (const shard of targets)
    for (let node = FIELD_SIZE + of[shard]; node && !isNeeded[node]; node >>= 1) isNeeded[node] = 1

  for (let i = 0; i < sources.length; ) {
    const first = of[sources[i]] & -run
    for (; i < sources.length && (of[sources[i]] & -run) === first; i++) given[of[sources[i]]] = read(sources[i])
    interpolate(writer, first, 0, low)
  }

  const from = groupsOf(points, sources)
  const to = groupsOf(points, targets)
  const hasDerivative = to.some((start) => from.includes(start))
  const terms: Column[] = []
  const releaseGiven = (first: number, step: number): void => {
    for (const start of from) for (let i = first; i < groupSize; i += step) writer.release(given[start + i])
  }
  // From the top, since a derivative needs the coefficients above its own.
  for (let first = run - 1; first >= 0; first--) {
    for (const start of from) interpolate(writer, start + first, low, levels)
    for (const start of to) {
      for (let i = first; i < groupSize; i += run)
        sought[start + i] = coefficient(writer, from, groupSize, start, i, terms)
      // Then the last group's butterflies can work in place.
      if (!hasDerivative && start === to[to.length - 1]) releaseGiven(first, run)
      evaluate(writer, start + first, low, levels)
    }
  }
  if (hasDerivative) releaseGiven(0, 1)

  for (let i = 0; i < targets.length; ) {
    const first = of[targets[i]] & -run
    evaluate(writer, first, 0, low)
    for (; i < targets.length && (of[targets[i]] & -run) === first; i++) take(targets[i], sought[of[targets[i]]])
  }
}
