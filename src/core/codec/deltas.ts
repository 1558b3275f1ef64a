import { range } from '../base/basics/numbers.js'
import type { Bytes } from '../base/basics/parts.js'
import { newShards } from '../base/codec/coding.js'
import { type Engine, runOnArrays } from './engine.js'
import type { Influence } from './influence.js'
import { updateJob } from './jobs.js'
import type { ParityDelta } from './types.js'

/** How many times faster the kernels XOR a byte than a loop here does. */
const KERNEL_ADVANTAGE = 16
/** Of pairs of a data symbol and a parity symbol that it feeds. A write with more gets the block's whole parity. */
const MOST_LISTED = 2 ** 22
/** Of a block in all shards. Past this, the whole parity takes more memory than any list does. */
const LARGEST_WHOLE_DELTA = 2 ** 26

export function xorInto(
  target: Uint8Array,
  at: number,
  source: Uint8Array,
  from: number = 0,
  length: number = source.length,
): void {
  let done = 0
  if (length >= 256) {
    const to = new DataView(target.buffer, target.byteOffset + at, length)
    const by = new DataView(source.buffer, source.byteOffset + from, length)
    for (; done + 4 <= length; done += 4) to.setInt32(done, to.getInt32(done, true) ^ by.getInt32(done, true), true)
  }
  for (; done < length; done++) target[at + done] ^= source[from + done]
}

/** Applies a write of whole blocks to the parity shards' parts for those blocks. */
export function addBlocks(
  engine: Engine,
  shard: number,
  parities: readonly Uint8Array[],
  after: Uint8Array,
  before?: Uint8Array,
): void {
  const arrays = [...range(engine.k).map(() => after), ...parities, ...parities, before]
  runOnArrays(engine, updateJob(engine, after.length, shard, before !== undefined), arrays, after.length)
}

/** What a write of whole blocks adds to the parity shards. */
export function contributionOf(engine: Engine, shard: number, after: Uint8Array, before?: Uint8Array): Bytes[] {
  const parities = newShards(engine.n - engine.k, after.length)
  addBlocks(engine, shard, parities, after, before)
  return parities
}

/** The deltas of a change that starts `at` bytes into a block and stays inside it. Offsets count from the block. */
export function deltasInBlock(
  engine: Engine,
  influence: Influence,
  shard: number,
  at: number,
  change: Uint8Array,
  blockBytes: number,
): ParityDelta[] {
  const { k, n, rows } = engine
  const symbolSize = blockBytes / rows
  const encodeChange = (): Bytes[] => {
    const block = new Uint8Array(blockBytes)
    block.set(change, at)
    return contributionOf(engine, shard, block)
  }
  const wholeDeltas = (): ParityDelta[] => encodeChange().map((bytes, i) => ({ shard: k + i, offset: 0, bytes }))
  const mayBeWhole = n * blockBytes <= LARGEST_WHOLE_DELTA
  if (mayBeWhole && influence.isSlowFor(change.length / symbolSize)) return wholeDeltas()

  const parts: { parities: readonly number[]; within: number; from: number; length: number }[] = []
  let work = 0
  for (let from = 0, listed = 0; from < change.length; ) {
    const within = (at + from) % symbolSize
    const length = Math.min(symbolSize - within, change.length - from)
    const parities = influence.of(shard * rows + (at + from - within) / symbolSize)
    listed += parities.length
    if (mayBeWhole && listed > MOST_LISTED) return wholeDeltas()
    parts.push({ parities, within, from, length })
    work += parities.length * length
    from += length
  }
  const isForKernels = work * KERNEL_ADVANTAGE > n * Math.max(blockBytes, 4096)
  // Then the pieces only say where the deltas lie, and a parity symbol that is covered needs no more.
  const covered = isForKernels ? new Uint8Array(n * rows) : undefined
  const pieces: { shard: number; offset: number; from: number; length: number }[] = []
  for (const { parities, within, from, length } of parts) {
    for (const parity of parities) {
      if (covered?.[parity]) continue
      if (covered && length === symbolSize) covered[parity] = 1
      pieces.push({ shard: Math.floor(parity / rows), offset: (parity % rows) * symbolSize + within, from, length })
    }
  }
  pieces.sort((a, b) => a.shard - b.shard || a.offset - b.offset)

  const spans: { shard: number; offset: number; end: number; pieces: typeof pieces }[] = []
  for (const piece of pieces) {
    const last = spans.at(-1)
    if (last?.shard === piece.shard && piece.offset <= last.end) {
      last.end = Math.max(last.end, piece.offset + piece.length)
      last.pieces.push(piece)
    } else spans.push({ shard: piece.shard, offset: piece.offset, end: piece.offset + piece.length, pieces: [piece] })
  }

  const encoded = isForKernels ? encodeChange() : undefined
  return spans.map((span) => {
    const bytes = encoded
      ? encoded[span.shard - k].slice(span.offset, span.end)
      : new Uint8Array(span.end - span.offset)
    if (!encoded)
      for (const { offset, from, length } of span.pieces) xorInto(bytes, offset - span.offset, change, from, length)
    return { shard: span.shard, offset: span.offset, bytes }
  })
}

/** Sorts deltas, and joins those that touch. */
export function joined(deltas: ParityDelta[]): ParityDelta[] {
  const groups: ParityDelta[][] = []
  for (const delta of deltas.sort((a, b) => a.shard - b.shard || a.offset - b.offset)) {
    const last = groups.at(-1)?.at(-1)
    if (last?.shard === delta.shard && last.offset + last.bytes.length === delta.offset) groups.at(-1)?.push(delta)
    else groups.push([delta])
  }
  return groups.map((group) => {
    if (group.length === 1) return group[0]
    const [{ shard, offset }] = group
    const bytes = new Uint8Array(group.reduce((length, delta) => length + delta.bytes.length, 0))
    for (const delta of group) bytes.set(delta.bytes, delta.offset - offset)
    return { shard, offset, bytes }
  })
}
