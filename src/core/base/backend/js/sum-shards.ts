// The twin of assembly/columns/sum-shards.ts. Addresses in the tile count words, and those in shards count bytes.

import { roundUp } from '../../basics/numbers.js'
import { VECTOR_BYTES } from '../../basics/vectors.js'
import { NO_BUFFER, NO_COLUMN, TABLE_BYTES, TERM_WORDS } from '../../schedule/steps.js'
import { addRun, type Tile } from './columns.js'
import { respace } from './transfer.js'

const columns = /* @__PURE__ */ new Int32Array(18)
const targets = /* @__PURE__ */ new Int32Array(4)

/** Leaves the sum of each term's slope in the first p - 1 rows of its column, or else in its output. */
export function sumShards(tile: Tile, operands: Int32Array): void {
  const { heap, bytes, p, width, start, shards, stride, length } = tile
  const count = operands[1]
  const isLost = (buffer: number): boolean => buffer === count || ((operands[2] >> buffer) & 1) === 1
  const isStored = operands[3] === NO_COLUMN
  const short = length % VECTOR_BYTES
  const blocks = length >> 4
  const blockWords = 4 * (p - 1)
  const spare = start + operands[0] * width
  const zeros = spare + p * width
  const widened = (buffer: number): number => start - TABLE_BYTES / 4 + buffer * blockWords
  const shardOf = (buffer: number): number => (shards + buffer * stride) >>> 2
  const shortOf = (buffer: number): number => 4 * (shardOf(buffer) + blocks * blockWords)
  const even = count + (count & 1)
  let variant = 0
  targets.fill(spare)
  for (let term = 3; term < operands.length; term += TERM_WORDS) {
    const slope = operands[term + 1]
    variant = Math.max(variant, slope < 0 ? 1 : slope & 2)
    targets[slope < 0 ? 2 : slope] = isStored ? shardOf(operands[term + 2]) : start + operands[term] * width
  }
  const encode = tile.encoders[p === 5 ? variant : 3 + variant]
  heap.fill(0, zeros, zeros + p * width)
  for (let buffer = 0; buffer < even; buffer++) columns[buffer] = isLost(buffer) ? zeros : shardOf(buffer)
  encode(columns, even, blocks, targets, isStored ? blockWords : 4, isStored ? 4 : width)
  if (short > 0) {
    for (let buffer = 0; buffer < count; buffer++) {
      if (isLost(buffer)) continue
      columns[buffer] = widened(buffer)
      respace(bytes, 4 * widened(buffer), VECTOR_BYTES, shortOf(buffer), short, p - 1, short)
    }
    for (let i = 0; i < targets.length; i++) targets[i] = isStored ? widened(count + i) : targets[i] + 4 * blocks
    encode(columns, even, 1, targets, 0, isStored ? 4 : width)
  }
  for (let term = 3, i = 0; isStored && term < operands.length; term += TERM_WORDS, i++) {
    const output = operands[term + 2]
    if (short > 0) respace(bytes, shortOf(output), short, 4 * targets[i], VECTOR_BYTES, p - 1, short)
    if (operands[term + 3] !== NO_BUFFER)
      addRun(tile, shardOf(output), shardOf(operands[term + 3]), roundUp((p - 1) * length, VECTOR_BYTES) / 4)
  }
}
