import type { CodeParams } from '../options/types.js'

/** The most that the n chunks of a stripe may hold together. It bounds what a label can make a reader allocate. */
export const MAX_STRIPE_BYTES = 256 * 2 ** 20

/** What all the labels of a set have in common. It fixes where everything lies in a shard file. */
export interface Layout {
  /** 32 hex digits. */
  readonly id: string
  /** The JSON text that `params` and `name` come from, kept so that a repair writes the very same bytes. */
  readonly description: string
  readonly params: CodeParams
  readonly name: string | null
  readonly rows: number
  readonly chunkSize: number
  readonly labelSize: number
}

export const shardCount = (params: CodeParams): number => params.dataShards + params.parityShards

/** Bytes of the original in every stripe but the last, which always has fewer. */
export const stripeCapacity = (layout: Layout): number => layout.params.dataShards * layout.chunkSize

export const stripeCount = (layout: Layout, length: number): number => Math.floor(length / stripeCapacity(layout)) + 1

/** Bytes of the original in one stripe. */
export const dataLengthOf = (layout: Layout, length: number, stripe: number): number =>
  Math.min(stripeCapacity(layout), length - stripe * stripeCapacity(layout))

export const chunkLengthFor = (layout: Layout, dataLength: number): number =>
  Math.ceil(dataLength / (layout.params.dataShards * layout.rows)) * layout.rows

/** A record is a label, a chunk, and the label again. */
export const recordLength = (layout: Layout, chunkLength: number): number => chunkLength + 2 * layout.labelSize

export const recordOffset = (layout: Layout, stripe: number): number => stripe * recordLength(layout, layout.chunkSize)

export function shardFileSize(layout: Layout, length: number): number {
  const last = stripeCount(layout, length) - 1
  return recordOffset(layout, last) + recordLength(layout, chunkLengthFor(layout, dataLengthOf(layout, length, last)))
}

/** Equal for the shards of one set, and only for those. */
export const setKey = (layout: Layout): string =>
  `${layout.id} ${layout.rows} ${layout.chunkSize} ${layout.description}`
