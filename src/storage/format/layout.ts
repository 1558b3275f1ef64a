// Where everything lies in a shard file: the sizes and offsets of stripes, chunks and records.
import type { CodeParams } from '../../core/base/options/types.js'
import type { Attributes } from './attributes.js'

/** The most that the n chunks of a stripe may hold together. It bounds what a label can make a reader allocate. */
export const MAX_STRIPE_BYTES = 256 * 2 ** 20

/** Where a set stands among the versions of one file. */
export interface Version {
  /** The id of the first of them. */
  readonly first: string
  /** Above that of every set that it replaces. The first has 0. */
  readonly number: number
  /** The starts of the ids of the latest sets that it replaces, directly or not. */
  readonly replaces: readonly string[]
}

/** A JSON object of the user's. */
export type Meta = Record<string, unknown>

/** What all the labels of a set have in common. It fixes where everything lies in a shard file. */
export interface SetLayout {
  /** 32 hex digits. */
  readonly id: string
  /** The JSON text that the next five fields come from, kept so that a repair writes the same bytes. Empty if unknown. */
  readonly description: string
  readonly params: CodeParams
  readonly name: string | null
  readonly meta?: Meta
  readonly attributes?: Attributes
  /** Absent if it replaces no other set. */
  readonly version?: Version
  readonly rows: number
  readonly chunkSize: number
  readonly labelSize: number
}

export const shardCount = (params: CodeParams): number => params.dataShards + params.parityShards

/** Bytes of the original in every stripe but the last, which always has fewer. */
export const stripeCapacity = (layout: SetLayout): number => layout.params.dataShards * layout.chunkSize

export const stripeCount = (layout: SetLayout, length: number): number =>
  Math.floor(length / stripeCapacity(layout)) + 1

/** Bytes of the original in one stripe. */
export const dataLengthOf = (layout: SetLayout, length: number, stripe: number): number =>
  Math.min(stripeCapacity(layout), length - stripe * stripeCapacity(layout))

export const chunkLengthFor = (layout: SetLayout, dataLength: number): number =>
  Math.ceil(dataLength / (layout.params.dataShards * layout.rows)) * layout.rows

/** A record is a label, a chunk, and the label again. */
export const recordLength = (layout: SetLayout, chunkLength: number): number => chunkLength + 2 * layout.labelSize

export const recordOffset = (layout: SetLayout, stripe: number): number =>
  stripe * recordLength(layout, layout.chunkSize)

export function shardFileSize(layout: SetLayout, length: number): number {
  const last = stripeCount(layout, length) - 1
  return recordOffset(layout, last) + recordLength(layout, chunkLengthFor(layout, dataLengthOf(layout, length, last)))
}

export const isSameSet = (a: SetLayout, b: SetLayout): boolean =>
  a === b || (a.id === b.id && a.rows === b.rows && a.chunkSize === b.chunkSize && a.description === b.description)
