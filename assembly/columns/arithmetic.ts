// Arithmetic on the columns of a tile. Each has `bytes` bytes, in rows of `width`. While columns are being divided,
// the row after each holds its weight.

import { VECTOR_BYTES } from '../../src/core/base/basics/vectors'
import { after } from '../lanes'

export function weigh(row: usize, column: usize, width: usize, bytes: usize): void {
  for (let lane: usize = 0; lane < width; lane += VECTOR_BYTES) {
    let sum = v128.load(column + lane)
    for (let at = column + lane + width; at < column + bytes; at += 2 * width) {
      sum = v128.xor(sum, v128.xor(v128.load(at), v128.load(at + width)))
    }
    v128.store(row + lane, sum)
  }
}

// @inline
function addVector(target: usize, value: v128): void {
  v128.store(target, v128.xor(v128.load(target), value))
}

/** `at`, or a column's length less if it has passed the column's end. It takes no branch, as none could be predicted. */
// @inline
function wrapped(at: usize, end: usize, bytes: usize): usize {
  return select<usize>(at - bytes, at, at >= end)
}

/** Adds the source, from `offset` on and round its end, to the target. Overwrites some spare rows of both. */
export function addShifted(target: usize, source: usize, offset: usize, bytes: usize): void {
  // With the first three vectors repeated at the end, any four neighbours lie together.
  const end = source + bytes
  v128.store(end, v128.load(source))
  v128.store(end + 16, v128.load(source + 16))
  v128.store(end + 32, v128.load(source + 32))
  let from = source + offset
  let to = target
  do {
    addVector(to, v128.load(from))
    addVector(to + 16, v128.load(from + 16))
    addVector(to + 32, v128.load(from + 32))
    addVector(to + 48, v128.load(from + 48))
    from = wrapped(from + 64, end, bytes)
    to += 64
  } while (to < target + bytes)
}

// @inline
function dividend(addsFirst: bool, at: usize, pivotAt: usize): v128 {
  return addsFirst ? v128.xor(v128.load(at), v128.load(pivotAt)) : v128.load(at)
}

// @inline
function keep(addsFirst: bool, at: usize, pivotAt: usize, quotient: v128): void {
  v128.store(at, quotient)
  if (!addsFirst) addVector(pivotAt, quotient)
}

// @inline
function oddRow(addsFirst: bool, lane: usize, at: usize, pivotAt: usize, last: v128, weight: usize): v128 {
  const sum = v128.xor(last, dividend(addsFirst, at + lane, pivotAt + lane))
  keep(addsFirst, at + lane, pivotAt + lane, v128.xor(sum, v128.load(weight + lane)))
  return sum
}

// @inline
function finishLane(lane: usize, column: usize, weight: usize, evenRows: v128, pairs: usize): void {
  v128.store(column + lane, i32x4.splat(0))
  v128.store(weight + lane, pairs & 1 ? v128.xor(evenRows, v128.load(weight + lane)) : evenRows)
}

/**
 * Division by 1 + x^d needs a weight of zero, so the weight w is added to every row: g[i] = g[i - d] + f[i] + w, from
 * g[0] = 0. Over two rows w cancels, and the two add f + w of the second to the quotient's weight.
 */
// biome-ignore format: one lane to a line shows that they are alike
// @inline
function divideLanes(
  lanes: i32, addsFirst: bool, column: usize, toPivot: usize, step: usize, bytes: usize, pairs: usize,
): void {
  const weight = column + bytes
  let g0 = i32x4.splat(0), g1 = g0, g2 = g0, g3 = g0
  let s0 = g0, s1 = g0, s2 = g0, s3 = g0
  let f = g0
  let at = column
  let left = pairs
  do {
    at = wrapped(at + step, weight, bytes)
    const odd = at + toPivot
    g0 = oddRow(addsFirst, 0, at, odd, g0, weight)
    if (lanes > 1) g1 = oddRow(addsFirst, 16, at, odd, g1, weight)
    if (lanes > 2) g2 = oddRow(addsFirst, 32, at, odd, g2, weight)
    if (lanes > 3) g3 = oddRow(addsFirst, 48, at, odd, g3, weight)
    at = wrapped(at + step, weight, bytes)
    const even = at + toPivot
    f = dividend(addsFirst, at, even); s0 = v128.xor(s0, f); g0 = after(v128.xor(g0, f), s0); keep(addsFirst, at, even, g0)
    if (lanes > 1) { f = dividend(addsFirst, at + 16, even + 16); s1 = v128.xor(s1, f); g1 = after(v128.xor(g1, f), s1); keep(addsFirst, at + 16, even + 16, g1) }
    if (lanes > 2) { f = dividend(addsFirst, at + 32, even + 32); s2 = v128.xor(s2, f); g2 = after(v128.xor(g2, f), s2); keep(addsFirst, at + 32, even + 32, g2) }
    if (lanes > 3) { f = dividend(addsFirst, at + 48, even + 48); s3 = v128.xor(s3, f); g3 = after(v128.xor(g3, f), s3); keep(addsFirst, at + 48, even + 48, g3) }
  } while (--left)
  finishLane(0, column, weight, s0, pairs)
  if (lanes > 1) finishLane(16, column, weight, s1, pairs)
  if (lanes > 2) finishLane(32, column, weight, s2, pairs)
  if (lanes > 3) finishLane(48, column, weight, s3, pairs)
}

// @inline
function divideColumn(addsFirst: bool, column: usize, pivot: usize, exponent: usize, p: usize, width: usize): void {
  const bytes = p * width
  const step = exponent * width
  const toPivot = pivot - column
  for (let at = column, end = column + width; at < end; at += 64) {
    if (end - at >= 64) divideLanes(4, addsFirst, at, toPivot, step, bytes, p >> 1)
    else if (end - at === 48) divideLanes(3, addsFirst, at, toPivot, step, bytes, p >> 1)
    else if (end - at === 32) divideLanes(2, addsFirst, at, toPivot, step, bytes, p >> 1)
    else divideLanes(1, addsFirst, at, toPivot, step, bytes, p >> 1)
  }
}

/** Divides the column by 1 + x^exponent, and adds the quotient to the pivot, whose weight is then out of date. */
export function divideThenAdd(column: usize, pivot: usize, exponent: usize, p: usize, width: usize): void {
  divideColumn(false, column, pivot, exponent, p, width)
}

/** Adds the pivot to the column, and divides the sum by 1 + x^exponent. */
export function addThenDivide(column: usize, pivot: usize, exponent: usize, p: usize, width: usize): void {
  for (let at = p * width; at < (p + 1) * width; at += VECTOR_BYTES) addVector(column + at, v128.load(pivot + at))
  divideColumn(true, column, pivot, exponent, p, width)
}
