// Decodes a byte range of the original, stripe by stripe.

import { range } from '../../core/base/basics/numbers.js'
import { checkInteger } from '../../core/base/options/check.js'
import type { ReadContext } from '../find/context.js'
import { type OpenSet, requireEnoughShards } from '../find/open.js'
import { stripeCapacity } from '../format/layout.js'
import { sliceParts, totalLength } from '../runtime/parts.js'
import type { ByteRange, DecodeOptions } from '../types.js'
import { chunkLengthOf } from './records.js'
import { readBatches, type StripeRequest, stripesOf } from './stripe-reader.js'

export const RANGE_KEYS = ['offset', 'length']

/** The range that the options ask for, cut off at the end of the original. */
export function rangeToDecode(set: OpenSet, { offset = 0, length = set.length }: DecodeOptions): ByteRange {
  checkInteger('offset', offset, 0, set.length)
  return { offset, length: Math.min(checkInteger('length', length, 0), set.length - offset) }
}

/** Yields the range stripe by stripe, but for the first `skipped` bytes, as views that are valid until the next is asked for. */
export async function* decodeRange(
  set: OpenSet,
  context: ReadContext,
  options: DecodeOptions,
  skipped: number = 0,
): AsyncGenerator<Uint8Array[]> {
  const [wanted, total] = [rangeToDecode(set, options), set.length]
  const [offset, length] = [wanted.offset + skipped, wanted.length - skipped]
  context.scope.check()
  if (length === total) await requireEnoughShards(set, context)
  if (length <= 0) return
  const capacity = stripeCapacity(set.layout)

  /** The chunks that hold a stripe's part of the range, and where that part lies in them. */
  const requestFor = (stripe: number): StripeRequest & { from: number; to: number } => {
    const chunkLength = chunkLengthOf(set, stripe)
    const from = Math.max(0, offset - stripe * capacity)
    const to = Math.min(capacity, offset + length - stripe * capacity)
    const first = Math.floor(from / chunkLength)
    return {
      stripe,
      wanted: range(Math.ceil(to / chunkLength) - first, first),
      from: from - first * chunkLength,
      to: to - first * chunkLength,
    }
  }

  const span = [Math.floor(offset / capacity), Math.ceil((offset + length) / capacity)] as const
  let done = skipped
  for await (const { label, chunks } of stripesOf(readBatches(set, context, span, requestFor, true))) {
    context.scope.check()
    if (set.length !== total) return yield* decodeRange(set, context, options, done)
    const { from, to } = requestFor(label.stripe)
    const parts = sliceParts(chunks, from, to)
    yield parts
    done += totalLength(parts)
    options.onProgress?.({ phase: 'decode', done, total: wanted.length })
  }
}
