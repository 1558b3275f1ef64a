// Decodes a byte range of the original, stripe by stripe.
import { checkInteger, range } from '../../core/internal.js'
import type { OpenSet, Reader } from '../find/reader.js'
import { sliceParts, totalLength } from '../runtime/parts.js'
import type { ByteRange, DecodeOptions } from '../types.js'
import type { BatchMemory } from './batch-memory.js'
import { type CheckedBatch, readBatch, stripesOf } from './quorum.js'
import { inBatches } from './records.js'
import { Stripe } from './stripe.js'

export const RANGE_KEYS = ['offset', 'length']

/** The range that the options ask for, cut off at the end of the original. */
export function rangeToDecode(set: OpenSet, { offset = 0, length = set.length }: DecodeOptions): ByteRange {
  checkInteger('offset', offset, 0, set.length)
  return { offset, length: Math.min(checkInteger('length', length, 0), set.length - offset) }
}

/** Yields the range, less the bytes that are `done`, by stripes. Each is valid until the next is asked for. */
export async function* decodeRange(reader: Reader, options: DecodeOptions, done = 0): AsyncGenerator<Uint8Array[]> {
  const { set, scope } = reader
  const { capacity } = set.layout
  const [wanted, total] = [rangeToDecode(set, options), set.length]
  const [start, end] = [wanted.offset + done, wanted.offset + wanted.length]
  scope.check()
  if (end - start === total && !set.hasEnough) await reader.requireEnough()
  if (end <= start) return
  /** The chunks that hold a stripe's part of the range, and where that part lies in them. */
  function partOf(stripe: number): { shards: number[]; from: number; to: number } {
    const length = set.chunkLengthOf(stripe)
    const [from, to] = [Math.max(0, start - stripe * capacity), Math.min(capacity, end - stripe * capacity)]
    const first = Math.floor(from / length)
    return { shards: range(Math.ceil(to / length) - first, first), from: from % length, to: to - first * length }
  }
  const stripeAt = (number: number): Stripe => new Stripe(reader, number, partOf(number).shards)
  const read = (batch: number[], memory?: BatchMemory): Promise<CheckedBatch> =>
    readBatch(reader, batch.map(stripeAt), memory)
  const batches = inBatches(reader, [Math.floor(start / capacity), Math.ceil(end / capacity)], read)
  for await (const { label, chunks } of stripesOf(batches)) {
    scope.check()
    if (set.length !== total) return yield* decodeRange(reader, options, done)
    const { from, to } = partOf(label.stripe)
    const parts = sliceParts(chunks, from, to)
    yield parts
    done += totalLength(parts)
    options.onProgress?.({ phase: 'decode', done, total: wanted.length })
  }
}
