// What a write to one data shard does to the parity shards.
import type { Machine } from '../base/backend/machine.js'
import { ArrayShards } from '../base/backend/shards.js'
import { newShards } from '../base/codec/coding.js'
import { runThroughWindow } from '../optimiser/backend/through-window.js'
import { updateJob } from '../optimiser/policy.js'
import type { ParityDelta, Write } from './codec-types.js'
import type { FullEngine } from './full-engine.js'
import type { Influence } from './influence.js'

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

/** The buffers of an update job. They start `lead` bytes before the write, and outside it nothing changes. */
class WriteShards extends ArrayShards {
  constructor(
    { k, params }: FullEngine,
    parities: readonly Uint8Array[],
    private readonly change: Write,
    private readonly lead: number,
  ) {
    super([...new Array(k), ...parities, ...parities], parities[0].length, params.symbolSize)
  }

  override read(buffer: number, offset: number, length: number, machine: Machine, address: number): void {
    const { shard, before, after } = this.change
    const bytes = buffer === shard ? after : buffer === this.arrays.length ? before : undefined
    if (!bytes) {
      super.read(buffer, offset, length, machine, address)
      return
    }
    const from = offset - this.lead
    const part =
      from <= 0 && from + length >= bytes.length ? bytes : bytes.subarray(Math.max(from, 0), Math.max(from + length, 0))
    if (part.length < length) machine.bytes.fill(0, address, address + length)
    if (part.length > 0) machine.bytes.set(part, address + Math.max(-from, 0))
  }
}

/** Applies a write to whole blocks of the parity shards, which start at `start` in a shard. */
export function addToBlocks(engine: FullEngine, parities: readonly Uint8Array[], start: number, write: Write): void {
  const job = updateJob(engine, parities[0].length, write.shard, write.before !== undefined)
  runThroughWindow(engine.backend, job, new WriteShards(engine, parities, write, write.offset - start))
}

/** What a write adds to the `length` bytes of whole blocks from `start` in each parity shard. */
export function contributionOf(engine: FullEngine, write: Write, start: number, length: number): ParityDelta[] {
  const parities = newShards(engine.n - engine.k, length)
  addToBlocks(engine, parities, start, write)
  return parities.map((bytes, parity) => ({ shard: engine.k + parity, offset: start, bytes }))
}

/** The deltas of a change that starts `at` bytes into a block and stays inside it. Offsets count from the block. */
export function deltasInBlock(
  engine: FullEngine,
  influence: Influence,
  shard: number,
  at: number,
  change: Uint8Array,
  blockBytes: number,
): ParityDelta[] {
  const { k, n, rows } = engine
  const symbolSize = blockBytes / rows
  const wholeDeltas = (): ParityDelta[] => contributionOf(engine, { shard, offset: at, after: change }, 0, blockBytes)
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

  const encoded = isForKernels ? wholeDeltas() : undefined
  return spans.map((span) => {
    const bytes = encoded
      ? encoded[span.shard - k].bytes.slice(span.offset, span.end)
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
