import type { Attributes } from '../../../core/basics/attributes.js'
import { borrow, giveBack } from '../../../core/basics/memory.js'
import { range } from '../../../core/basics/numbers.js'
import { copyInto, type Parts, sliceParts } from '../../../core/basics/parts.js'
import type { Codec } from '../../../core/codec/types.js'
import { chunkLengthFor, type SetLayout, shardCount, stripeCapacity } from '../../format/layout.js'
import type { CodecStripe, StripePool } from '../stripe-pool.js'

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
export interface Filled {
  readonly dataLength: number
  /** Gives the n chunks. */
  encode(): readonly Uint8Array[]
  /** When nothing reads the chunks any more. */
  release(): void
}

const borrowFor = (layout: SetLayout, dataLength: number): Uint8Array =>
  borrow(shardCount(layout.params) * chunkLengthFor(layout, dataLength))

function inPlainMemory(codec: Codec, layout: SetLayout, memory: Uint8Array, dataLength: number): Filled {
  const encode = (): Uint8Array[] => {
    const { dataShards } = layout.params
    const length = chunkLengthFor(layout, dataLength)
    const chunks = range(shardCount(layout.params)).map((index) =>
      memory.subarray(index * length, (index + 1) * length),
    )
    memory.fill(0, dataLength, dataShards * length)
    codec.encode(chunks.slice(0, dataShards), chunks.slice(dataShards))
    return chunks
  }
  return { dataLength, encode, release: () => giveBack(memory) }
}

/** Starts with room for `guess` bytes, and takes more as that fills. */
export async function fillPlain(codec: Codec, layout: SetLayout, input: Input, guess: number): Promise<Filled> {
  const capacity = stripeCapacity(layout)
  let room = Math.min(capacity, guess)
  let memory = borrowFor(layout, room)
  let dataLength = await input.fill([memory.subarray(0, room)])
  while (dataLength === room && room < capacity) {
    const outgrown = memory
    room = Math.min(capacity, GROWTH * room)
    memory = copyInto(borrowFor(layout, room), [outgrown.subarray(0, dataLength)])
    giveBack(outgrown)
    dataLength += await input.fill([memory.subarray(dataLength, room)])
  }
  return inPlainMemory(codec, layout, memory, dataLength)
}

export async function fillSlots(
  codec: Codec,
  layout: SetLayout,
  input: Input,
  pool: StripePool,
  slots: CodecStripe,
): Promise<Filled> {
  const { stripe, chunks } = slots
  const dataLength = await input.fill(chunks.slice(0, layout.params.dataShards))
  // The last stripe is cut anew, into shorter chunks.
  if (dataLength < stripeCapacity(layout)) {
    return inPlainMemory(
      codec,
      layout,
      copyInto(borrowFor(layout, dataLength), sliceParts(chunks, 0, dataLength)),
      dataLength,
    )
  }
  const encode = (): readonly Uint8Array[] => {
    stripe.encode()
    return chunks
  }
  return { dataLength, encode, release: () => pool.putBack(slots) }
}
