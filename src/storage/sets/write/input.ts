import type { Attributes } from '../../../core/basics/attributes.js'
import { range } from '../../../core/basics/numbers.js'
import { type Parts, sliceParts } from '../../../core/basics/parts.js'
import type { Codec } from '../../../core/codec/types.js'
import { chunkLengthFor, type SetLayout, shardCount, stripeCapacity } from '../../format/layout.js'
import type { StripeBuffer } from '../stripe-pool.js'

const GROWTH = 8

/** The bytes to encode, read in order. */
export interface Input {
  readonly size?: number
  readonly name?: string
  readonly attributes?: Attributes
  /** Fills `into` and resolves to the number of bytes, which is smaller only at the end. */
  fill(into: Parts): Promise<number>
  /** Calls `listener` if the origin fails, even while it is not being read. */
  onError?(listener: (error: unknown) => void): void
  /** Tells the origin that no more is wanted, whether or not it has been read from. */
  cancel(reason: unknown): void
}

/** The data of one stripe, in memory that has room for its parity. */
export interface FilledStripe {
  readonly buffer: StripeBuffer
  readonly dataLength: number
  /** Gives the n chunks. */
  encode(): readonly Uint8Array[]
}

function encodePlain(codec: Codec, layout: SetLayout, memory: Uint8Array, dataLength: number): Uint8Array[] {
  const { dataShards } = layout.params
  const length = chunkLengthFor(layout, dataLength)
  const chunks = range(shardCount(layout.params)).map((index) => memory.subarray(index * length, (index + 1) * length))
  memory.fill(0, dataLength, dataShards * length)
  codec.encode(chunks.slice(0, dataShards), chunks.slice(dataShards))
  return chunks
}

/** Reads the next stripe into `buffer`. Plain memory starts with room for `guess` bytes, and grows as that fills. */
export async function fillStripe(
  codec: Codec,
  layout: SetLayout,
  input: Input,
  buffer: StripeBuffer,
  guess: number,
): Promise<FilledStripe> {
  const capacity = stripeCapacity(layout)
  const roomFor = (length: number, kept: Parts): Uint8Array =>
    buffer.resize(shardCount(layout.params) * chunkLengthFor(layout, length), kept)
  let dataLength: number
  let memory: Uint8Array
  if (buffer.inCodec) {
    const { stripe, chunks } = buffer.inCodec
    dataLength = await input.fill(chunks.slice(0, layout.params.dataShards))
    const encode = (): readonly Uint8Array[] => {
      stripe.encode()
      return chunks
    }
    if (dataLength === capacity) return { buffer, dataLength, encode }
    // The last stripe is cut anew, into shorter chunks.
    memory = roomFor(dataLength, sliceParts(chunks, 0, dataLength))
  } else {
    let room = Math.min(capacity, guess)
    memory = roomFor(room, [])
    dataLength = await input.fill([memory.subarray(0, room)])
    while (dataLength === room && room < capacity) {
      room = Math.min(capacity, GROWTH * room)
      memory = roomFor(room, [memory.subarray(0, dataLength)])
      dataLength += await input.fill([memory.subarray(dataLength, room)])
    }
  }
  return { buffer, dataLength, encode: () => encodePlain(codec, layout, memory, dataLength) }
}
