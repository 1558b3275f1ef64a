// Owns the memory in which stripes are read, coded and written, and decides when it may be used again.

import { missingFrom, roundUp } from '../../core/base/basics/numbers.js'
import type { Codec, Stripe } from '../../core/internal.js'
import { recordOffset, type SetLayout, shardCount } from '../format/layout.js'
import { isOneStep, rebuildInSteps } from '../format/rebuild-in-steps.js'
import { borrow, giveBack } from '../runtime/memory.js'
import { copyInto, type Parts } from '../runtime/parts.js'
import type { Scope } from '../runtime/scope.js'

/** With fewer or smaller stripes, getting the memory costs more than the copies that it saves. */
export const MANY_STRIPES = 8
const LARGE_STRIPE_BYTES = 2 * 2 ** 20
/** The margins are coded too, so they may be no more than this part of a chunk. */
const MAX_MARGIN = 1 / 16
/** Each stripe is a wasm memory, of which a browser allows only some dozens. */
const MAX_STRIPES = 12

let stripesOut = 0

const PIPELINE_BYTES = 32 * 2 ** 20

/** Of the records of one stripe in all n shards. */
export const stripeBytes = (layout: SetLayout): number => recordOffset(layout, 1) * shardCount(layout.params)

/** How many batches are held at once: one being read, one coded and one written, as far as memory allows. */
export const pipelineDepth = (layout: SetLayout, batch: number = 1): number =>
  Math.max(1, Math.min(3, Math.floor(PIPELINE_BYTES / (batch * stripeBytes(layout)))))

/** Room for a full stripe in the codec's own memory. */
interface CodecStripe {
  readonly stripe: Stripe
  readonly chunks: readonly Uint8Array[]
  /** The chunks with their margins. */
  readonly padded: readonly Uint8Array[]
}

/** The stripe memory of one call. A long call gets the codec's own, in which chunks are coded without being copied. */
export class StripePool {
  private readonly spare: CodecStripe[] = []
  /** The margin in whole blocks, so that those of the chunk stay where they belong. */
  private readonly lead: number
  private isUsable: boolean

  /** Each chunk gets `margin` bytes on either side, for its labels. */
  constructor(
    private readonly codec: Codec,
    private readonly layout: SetLayout,
    private readonly margin: number,
    private readonly scope: Scope,
  ) {
    const { chunkSize, rows, params } = layout
    const block = rows * params.symbolSize
    this.lead = roundUp(margin, block)
    const hasRoom = margin === 0 || (chunkSize % block === 0 && this.lead <= MAX_MARGIN * chunkSize)
    this.isUsable = hasRoom && chunkSize * shardCount(params) > LARGE_STRIPE_BYTES
  }

  /** `wantsCodecMemory` is for one full stripe of many. It gets plain memory too where the codec's cannot be had. */
  take(wantsCodecMemory: boolean): StripeBuffer {
    return new StripeBuffer(
      this.margin,
      this.spare,
      wantsCodecMemory ? (this.spare.pop() ?? this.allocate()) : undefined,
    )
  }

  private allocate(): CodecStripe | undefined {
    if (!this.isUsable || stripesOut >= MAX_STRIPES) return undefined
    const { lead, margin } = this
    const { chunkSize } = this.layout
    try {
      // Never freed by hand: a read that was given up may still be writing to it.
      const stripe = this.codec.allocate(chunkSize + 2 * lead)
      stripesOut++
      this.scope.onStop(() => stripesOut--)
      const cut = (extra: number): Uint8Array[] =>
        stripe.shards.map((shard) => shard.subarray(lead - extra, lead + chunkSize + extra))
      return { stripe, chunks: cut(0), padded: cut(margin) }
    } catch {
      this.isUsable = false
      return undefined
    }
  }
}

/**
 * The memory of one stripe or batch. What is lent to a read comes back only if that read succeeds:
 * after a failure, or when it has been given up, something may still be writing there.
 */
export class StripeBuffer {
  /** By index, the chunks of `inCodec` that have been lent, and whether they have come back. */
  private readonly loans = new Map<number, boolean>()
  private readonly borrowed: Uint8Array[] = []

  constructor(
    private readonly margin: number,
    /** Of the pool, where `inCodec` goes back to. */
    private readonly spare: CodecStripe[],
    readonly inCodec: CodecStripe | undefined,
  ) {}

  /** Plain memory that starts with a copy of `kept`. It takes the place of what an earlier call gave. */
  resize(length: number, kept: Parts): Uint8Array {
    const bytes = copyInto(borrow(length), kept)
    for (const outgrown of this.borrowed.splice(0)) giveBack(outgrown)
    this.borrowed.push(bytes)
    return bytes
  }

  /** Room for `length` bytes of a shard's records. */
  lend(index: number, length: number): Uint8Array {
    if (!this.inCodec || this.loans.has(index)) return borrow(length, this.margin)
    this.loans.set(index, false)
    return this.inCodec.padded[index].subarray(0, length)
  }

  /** The read into `bytes` has succeeded. */
  takeBack(index: number, bytes: Uint8Array): void {
    if (this.isInCodec(index, bytes)) this.loans.set(index, true)
    else this.borrowed.push(bytes)
  }

  /** Fills in the chunks in `only`, from the k or more that are there. It yields wherever that takes long. */
  *rebuild(codec: Codec, chunks: (Uint8Array | undefined)[], only: readonly number[], length: number): Generator<void> {
    const { inCodec } = this
    const isInPlace =
      inCodec &&
      isOneStep(codec, length) &&
      this.isAllBack() &&
      chunks.every((chunk, index) => !chunk || this.isInCodec(index, chunk))
    const into = only.map((index) => (isInPlace ? inCodec.chunks[index] : borrow(length)))
    if (isInPlace) inCodec.stripe.reconstruct(missingFrom(chunks), { only })
    else {
      this.borrowed.push(...into)
      yield* rebuildInSteps(codec, chunks, only, into)
    }
    for (const [i, index] of only.entries()) chunks[index] = into[i]
  }

  /** When nothing reads the chunks any more. */
  release(): void {
    for (const bytes of this.borrowed.splice(0)) giveBack(bytes)
    if (this.inCodec && this.isAllBack()) this.spare.push(this.inCodec)
  }

  private isInCodec(index: number, bytes: Uint8Array): boolean {
    return bytes.buffer === this.inCodec?.chunks[index].buffer
  }

  private isAllBack(): boolean {
    return ![...this.loans.values()].includes(false)
  }
}
