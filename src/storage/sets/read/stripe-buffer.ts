import { borrow, giveBack } from '../../../core/basics/memory.js'
import { missingFrom } from '../../../core/basics/numbers.js'
import { isOnePiece, rebuildInPieces } from '../../../core/codec/pieces.js'
import type { Codec } from '../../../core/codec/types.js'
import type { CodecStripe, StripePool } from '../stripe-pool.js'

/**
 * The memory that one run is read and rebuilt in. What is lent to a read comes back only if that read succeeds:
 * after a failure, or when it has been given up, something may still be writing there.
 */
export class StripeBuffer {
  private readonly slots: CodecStripe | undefined
  /** The slots that have been lent, and whether they have come back. */
  private readonly loans = new Map<number, boolean>()
  private readonly borrowed: Uint8Array[] = []

  /** A run of one full stripe may be given a `pool`. */
  constructor(
    private readonly labelSize: number,
    private readonly pool?: StripePool,
  ) {
    this.slots = pool?.take()
  }

  /** Room for `length` bytes of a shard's records. */
  lend(index: number, length: number): Uint8Array {
    if (!this.slots || this.loans.has(index)) return borrow(length, this.labelSize)
    this.loans.set(index, false)
    return this.slots.padded[index].subarray(0, length)
  }

  /** The read into `bytes` has succeeded. */
  takeBack(index: number, bytes: Uint8Array): void {
    if (this.isInSlot(index, bytes)) this.loans.set(index, true)
    else this.borrowed.push(bytes)
  }

  /** Fills in the chunks in `only`, from the k or more that are there. It yields wherever that takes long. */
  *rebuild(codec: Codec, chunks: (Uint8Array | undefined)[], only: readonly number[], length: number): Generator<void> {
    const { slots } = this
    const isInPlace =
      slots &&
      isOnePiece(codec, length) &&
      this.isAllBack() &&
      chunks.every((chunk, index) => !chunk || this.isInSlot(index, chunk))
    const into = only.map((index) => (isInPlace ? slots.chunks[index] : borrow(length)))
    if (isInPlace) slots.stripe.reconstruct(missingFrom(chunks), { only })
    else {
      this.borrowed.push(...into)
      yield* rebuildInPieces(codec, chunks, only, into)
    }
    for (const [i, index] of only.entries()) chunks[index] = into[i]
  }

  /** When nothing reads the chunks any more. */
  release(): void {
    for (const bytes of this.borrowed.splice(0)) giveBack(bytes)
    if (this.slots && this.isAllBack()) this.pool?.putBack(this.slots)
  }

  private isInSlot(index: number, bytes: Uint8Array): boolean {
    return bytes.buffer === this.slots?.chunks[index].buffer
  }

  private isAllBack(): boolean {
    return ![...this.loans.values()].includes(false)
  }
}
