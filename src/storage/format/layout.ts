import type { Attributes } from '../../core/basics/attributes.js'
import type { CodeParams } from '../../core/options/types.js'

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

/** What all the labels of a set have in common. It fixes where everything lies in a shard file. */
export interface Framing {
  /** 32 hex digits. */
  readonly id: string
  /** The JSON text that the next four fields come from, kept so that a repair writes the very same bytes. */
  readonly description: string
  readonly params: CodeParams
  readonly name: string | null
  readonly attributes?: Attributes
  /** Absent if it replaces no other set. */
  readonly version?: Version
  readonly rows: number
  readonly chunkSize: number
  readonly labelSize: number
}

export const shardCount = (params: CodeParams): number => params.dataShards + params.parityShards

/** Bytes of the original in every stripe but the last, which always has fewer. */
export const stripeCapacity = (framing: Framing): number => framing.params.dataShards * framing.chunkSize

export const stripeCount = (framing: Framing, length: number): number =>
  Math.floor(length / stripeCapacity(framing)) + 1

/** Bytes of the original in one stripe. */
export const dataLengthOf = (framing: Framing, length: number, stripe: number): number =>
  Math.min(stripeCapacity(framing), length - stripe * stripeCapacity(framing))

export const chunkLengthFor = (framing: Framing, dataLength: number): number =>
  Math.ceil(dataLength / (framing.params.dataShards * framing.rows)) * framing.rows

/** A record is a label, a chunk, and the label again. */
export const recordLength = (framing: Framing, chunkLength: number): number => chunkLength + 2 * framing.labelSize

export const recordOffset = (framing: Framing, stripe: number): number =>
  stripe * recordLength(framing, framing.chunkSize)

export function shardFileSize(framing: Framing, length: number): number {
  const last = stripeCount(framing, length) - 1
  return (
    recordOffset(framing, last) + recordLength(framing, chunkLengthFor(framing, dataLengthOf(framing, length, last)))
  )
}

export const isSameSet = (a: Framing, b: Framing): boolean => a === b || setKey(a) === setKey(b)

/** Equal for the shards of one set, and only for those. */
export const setKey = (framing: Framing): string =>
  `${framing.id} ${framing.rows} ${framing.chunkSize} ${framing.description}`
