import { roundUp } from '../../core/basics/numbers.js'
import type { Scope } from '../../core/basics/scope.js'
import type { Codec, Stripe } from '../../core/codec/types.js'
import { type SetLayout, shardCount } from '../format/layout.js'

/** With fewer or smaller stripes, getting the memory costs more than the copies that it saves. */
export const MANY_STRIPES = 8
const LARGE_STRIPE_BYTES = 2 * 2 ** 20
/** The margins are coded too, so they may be no more than this part of a chunk. */
const MAX_MARGIN = 1 / 16
/** Each stripe is a wasm memory, of which a browser allows only some dozens. */
const MAX_STRIPES = 12

let stripesOut = 0

/** Room for a full stripe in the codec's own memory. */
export interface CodecStripe {
  readonly stripe: Stripe
  readonly chunks: readonly Uint8Array[]
  /** The chunks with their margins. */
  readonly padded: readonly Uint8Array[]
}

/** The codec's memory for one long call, in which chunks are read, coded and written without being copied. */
export class StripePool {
  private readonly spare: CodecStripe[] = []
  /** Whole blocks, so that those of the chunk stay where they belong. */
  private readonly lead: number
  private isUsable: boolean

  /** Each chunk gets `margin` bytes on either side. */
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

  /** Gives `undefined` where plain memory has to do. */
  take(): CodecStripe | undefined {
    if (this.spare.length > 0 || !this.isUsable || stripesOut >= MAX_STRIPES) return this.spare.pop()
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

  /** Only for slots that nothing can read or write any more. */
  putBack(slots: CodecStripe): void {
    this.spare.push(slots)
  }
}
