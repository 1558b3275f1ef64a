import { range } from '../basics/numbers.js'
import { stripeCapacity } from '../format/framing.js'
import { checkInteger } from '../options/check.js'
import { chunkLengthOf, type OpenSet, requireEnoughShards } from './open.js'
import { concat, sliceParts, totalLength } from './parts.js'
import { Reading } from './reading.js'
import { StripeReader } from './stripe-reader.js'
import { inOrder, pipelineDepth } from './tasks.js'
import type { ByteRange, DecodeOptions, TaskOptions } from './types.js'

export const RANGE_KEYS = ['offset', 'length']

/** The range that the options ask for, cut off at the end of the original. */
export function rangeToDecode(set: OpenSet, { offset = 0, length = set.length }: DecodeOptions): ByteRange {
  checkInteger('offset', offset, 0, set.length)
  return { offset, length: Math.min(checkInteger('length', length, 0), set.length - offset) }
}

/** Yields the range stripe by stripe, as views that are valid until the next is asked for. */
export async function* decodeRange(
  set: OpenSet,
  reading: Reading,
  { offset, length }: ByteRange,
  onProgress: TaskOptions['onProgress'],
): AsyncGenerator<Uint8Array[]> {
  if (length === set.length) requireEnoughShards(set)
  if (length === 0) return
  const capacity = stripeCapacity(set.framing)

  const readParts = async (stripe: number, reader: StripeReader): Promise<Uint8Array[]> => {
    const chunkLength = chunkLengthOf(set, stripe)
    const from = Math.max(0, offset - stripe * capacity)
    const to = Math.min(capacity, offset + length - stripe * capacity)
    const firstChunk = Math.floor(from / chunkLength)
    const { chunks } = await reader.read(stripe, range(Math.ceil(to / chunkLength)).slice(firstChunk))
    return sliceParts(chunks, from - firstChunk * chunkLength, to - firstChunk * chunkLength)
  }

  const first = Math.floor(offset / capacity)
  const end = Math.ceil((offset + length) / capacity)
  const readers = range(pipelineDepth(set.framing)).map(() => new StripeReader(set, reading))
  let done = 0
  for await (const parts of inOrder(first, end, readers, readParts, reading.signal)) {
    yield parts
    done += totalLength(parts)
    onProgress?.({ phase: 'decode', done, total: length })
  }
}

/** Reads nothing until the stream is read. */
export function decodeToStream(set: OpenSet, options: DecodeOptions): ReadableStream<Uint8Array> {
  const wanted = rangeToDecode(set, options)
  let reading: Reading | undefined
  let stripes: AsyncGenerator<Uint8Array[]> | undefined
  const pull = async (controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> => {
    reading ??= new Reading(options.signal)
    stripes ??= decodeRange(set, reading, wanted, options.onProgress)
    try {
      const { done, value } = await stripes.next()
      if (!done) return controller.enqueue(concat(value))
      reading.stop()
      controller.close()
    } catch (error) {
      reading.stop()
      throw error
    }
  }
  return new ReadableStream({ pull, cancel: () => reading?.stop() }, { highWaterMark: 0 })
}
