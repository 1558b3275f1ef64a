// The memory that a batch of stripes is read into. In a long call it is the codec's own, where chunks are hashed and
// rebuilt without being copied.
import { type Codec, type Stripe as CodecStripe, missingFrom, roundUp } from '../../core/internal.js'
import type { Reader } from '../find/reader.js'
import type { Layout } from '../format/layout.js'
import { isOneStep, rebuildInSteps } from '../format/rebuild-in-steps.js'
import { borrow, giveBack } from '../runtime/memory.js'

/** With fewer or smaller stripes, getting the codec's memory costs more than the copies that it saves. */
const MANY_STRIPES = 8
const LARGE_STRIPE_BYTES = 2 * 2 ** 20
/** The room for the labels is coded too, so it may be no more than this part of a chunk. */
const MAX_MARGIN = 1 / 16
/** Each stripe is a wasm memory, of which a browser allows only some dozens. */
const MAX_STRIPES = 12

let stripesOut = 0

/** What is lent to a read comes back only if that succeeds: otherwise something may still be writing there. */
export class BatchMemory {
  private readonly borrowed: Uint8Array[] = []
  /** By index, the shards of `inCodec` that have been lent, and whether they have come back. */
  private readonly loans: boolean[] = []

  /** `inCodec` has room for one full stripe, and goes back to `spare`. */
  constructor(
    private readonly layout: Layout,
    private readonly inCodec?: CodecStripe,
    private readonly spare: CodecStripe[] = [],
  ) {}

  /** Room for `length` bytes of a shard's records. */
  lend(index: number, length: number): Uint8Array {
    const { labelSize } = this.layout
    if (!this.inCodec || index in this.loans) return borrow(length, labelSize)
    this.loans[index] = false
    const start = marginOf(this.layout) - labelSize
    return this.inCodec.shards[index].subarray(start, start + length)
  }

  /** The read into `bytes` has succeeded. */
  takeBack(index: number, bytes: Uint8Array): void {
    if (this.isInCodec(index, bytes)) this.loans[index] = true
    else this.borrowed.push(bytes)
  }

  /** Fills in the chunks in `only`, from the k or more that are there. It yields wherever that takes long. */
  *rebuild(codec: Codec, chunks: (Uint8Array | undefined)[], only: number[], length: number): Generator<void> {
    const margin = marginOf(this.layout)
    const stripe = isOneStep(codec, length) && !this.loans.includes(false) ? this.inCodec : undefined
    let into: Uint8Array[]
    if (stripe && chunks.every((chunk, index) => !chunk || this.isInCodec(index, chunk))) {
      stripe.reconstruct(missingFrom(chunks), { only })
      into = only.map((index) => stripe.shards[index].subarray(margin, margin + length))
    } else {
      into = only.map(() => borrow(length))
      this.borrowed.push(...into)
      yield* rebuildInSteps(codec, chunks, only, into)
    }
    for (const [i, index] of only.entries()) chunks[index] = into[i]
  }

  /** When nothing reads the chunks any more. */
  release(): void {
    this.borrowed.splice(0).forEach(giveBack)
    if (this.inCodec && !this.loans.includes(false)) this.spare.push(this.inCodec)
  }

  private isInCodec(index: number, bytes: Uint8Array): boolean {
    return bytes.buffer === this.inCodec?.shards[index].buffer
  }
}

/** The room for a label, in whole blocks, so that those of the chunk stay where they belong. */
const marginOf = ({ labelSize, rows, params }: Layout): number => roundUp(labelSize, rows * params.symbolSize)

/** Gives the way to get the memory for each batch of a call that reads `count` stripes. */
export function memoryFor({ set, scope }: Reader, count: number): (batch: readonly number[]) => BatchMemory {
  const { layout, codec } = set
  const { chunkSize, n, rows, params } = layout
  const hasRoom = chunkSize % (rows * params.symbolSize) === 0 && marginOf(layout) <= MAX_MARGIN * chunkSize
  let isWorthwhile = hasRoom && count >= MANY_STRIPES && n * chunkSize > LARGE_STRIPE_BYTES
  const spare: CodecStripe[] = []
  function allocate(): CodecStripe | undefined {
    try {
      // Never freed by hand: a read that was given up may still be writing to it.
      const stripe = codec.allocate(chunkSize + 2 * marginOf(layout))
      stripesOut++
      scope.onStop(() => stripesOut--)
      return stripe
    } catch {
      isWorthwhile = false
      return undefined
    }
  }
  return (batch) => {
    if (!isWorthwhile || batch.length > 1 || set.chunkLengthOf(batch[0]) < chunkSize) return new BatchMemory(layout)
    return new BatchMemory(layout, spare.pop() ?? (stripesOut < MAX_STRIPES ? allocate() : undefined), spare)
  }
}
