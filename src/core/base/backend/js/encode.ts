// The twin of assembly/columns/encode.ts. Addresses in scratch memory count words, and those in shards count bytes.

import { encodeBlocks } from '../../../optimiser/backend/js/kernels.js'
import { VECTOR_BYTES } from '../../../optimiser/programs/instructions.js'
import type { Tile } from './columns.js'

/** Where a tile lies in the shards. */
export interface Blocks {
  readonly bytes: Uint8Array
  /** In buffer 0. */
  readonly start: number
  readonly stride: number
  /** Of a row of the tile. */
  readonly length: number
}

export function prepare(
  { p }: Tile,
  { bytes, start, stride, length }: Blocks,
  area: number,
  count: number,
  lost: Int32Array,
): void {
  const rows = p - 1
  const short = length % VECTOR_BYTES
  for (const buffer of lost) bytes.fill(0, start + buffer * stride, start + buffer * stride + rows * length)
  for (let buffer = 0, to = 4 * area; short > 0 && buffer < count; buffer++) {
    let from = start + buffer * stride + rows * (length - short)
    for (let row = 0; row < rows; row++, to += VECTOR_BYTES)
      for (let i = 0; i < short; i++) bytes[to + i] = bytes[from++]
  }
}

export function encode(
  { heap, p }: Tile,
  { start, stride, length }: Blocks,
  first: number,
  second: number,
  variant: number,
  buffer: number,
  area: number,
): void {
  const blocks = Math.floor(length / VECTOR_BYTES)
  const blockWords = 4 * (p - 1)
  const done = blocks * blockWords
  encodeBlocks({ heap, variant, stride: stride / 4, blocks, blockWords }, (start + buffer * stride) / 4, first, second)
  if (length % VECTOR_BYTES === 0) return
  encodeBlocks(
    { heap, variant, stride: blockWords, blocks: 1, blockWords },
    area + buffer * blockWords,
    first + done,
    second + done,
  )
}

/** Only lays the source out as a column. The caller adds the shard, and shifts. */
export function gather({ heap, p, width }: Tile, column: number, source: number): void {
  for (let lane = 0, from = source; lane < width; lane += 4) {
    for (let to = column + lane, row = 1; row < p; row++, to += width)
      for (let i = 0; i < 4; i++) heap[to + i] = heap[from++]
  }
}
