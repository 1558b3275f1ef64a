// The layout of a set: what all of its labels have in common, and where that puts everything in a shard file.
import { quote } from '../../basics/messages.js'
import { type CodeParams, roundUp } from '../../core/internal.js'
import type { Description, Version } from './description.js'

/** The most that the n chunks of a stripe may hold together. It bounds what a label can make a reader allocate. */
export const MAX_STRIPE_BYTES = 256 * 2 ** 20
/** Each id makes every label longer. Versions that are further apart than this are ordered by their numbers. */
const MAX_NAMED = 8
const NAMED_DIGITS = 16

export const shortId = (id: string): string => id.slice(0, 8)

export const setTitle = ({ id, name }: Pick<Layout, 'id' | 'name'>): string =>
  `set ${shortId(id)}${name === null ? '' : ` ${quote(name)}`}`

export class Layout {
  readonly name: string | null
  readonly params: CodeParams
  readonly k: number
  readonly n: number
  /** Bytes of the original in every stripe but the last, which always has fewer. */
  readonly capacity: number
  /** A record is a label, a chunk, and the label again. This is the size of all but the last. */
  readonly recordSize: number

  /** `id` has 32 hex digits. */
  constructor(
    readonly id: string,
    readonly description: Description,
    readonly rows: number,
    readonly chunkSize: number,
    readonly labelSize: number,
  ) {
    this.name = description.name
    this.params = description.params
    this.k = this.params.dataShards
    this.n = this.k + this.params.parityShards
    this.capacity = this.k * chunkSize
    this.recordSize = chunkSize + 2 * labelSize
  }

  /** A set that replaces no other is its own first version. */
  get version(): Version {
    return this.description.version ?? { first: this.id, number: 0, replaces: [] }
  }

  stripeCount(length: number): number {
    return Math.floor(length / this.capacity) + 1
  }

  /** Bytes of the original in one stripe. */
  dataLengthOf(length: number, stripe: number): number {
    return Math.min(this.capacity, length - stripe * this.capacity)
  }

  chunkLengthFor(dataLength: number): number {
    return roundUp(dataLength / this.k, this.rows)
  }

  shardSize(length: number): number {
    const last = this.stripeCount(length) - 1
    return last * this.recordSize + 2 * this.labelSize + this.chunkLengthFor(this.dataLengthOf(length, last))
  }

  /** If the text of this one's description is not known, the other need only have its bytes in the same places. */
  isSameSet(other: Layout): boolean {
    const { id, rows, chunkSize, labelSize, k, n, description } = this
    if (id !== other.id || rows !== other.rows || chunkSize !== other.chunkSize) return false
    if (description.text !== '') return description.text === other.description.text
    return labelSize === other.labelSize && k === other.k && n === other.n
  }

  /** Whether it is of the same file as `other`, with a later time. Times never decide, but they can raise a doubt. */
  looksLaterThan(other: Layout): boolean {
    const [own, theirs] = [this, other].map(({ description }) => description.attributes?.mtimeUs)
    return this.version.first === other.version.first && (own ?? -Infinity) > (theirs ?? Infinity)
  }

  /**
   * Whether it has replaced `older`, directly or not. A higher number alone does not show it: two runs that saw
   * different disks may each have replaced the same set, and then nothing tells which ran last.
   */
  supersedes(older: Layout): boolean {
    const [{ first, number, replaces }, old] = [this.version, older.version]
    if (this.id === older.id || number <= old.number) return false
    if (replaces.includes(older.id.slice(0, NAMED_DIGITS))) return true
    // One that is too far back to be named could be the short side of such a fork, unless it is the very first.
    return old.first === first && number - old.number > MAX_NAMED && !(old.number > 0 && older.looksLaterThan(this))
  }
}

/** The version of a set that replaces these. It names them in its labels, so that readers need no clock. */
export function versionAfter(replaced: readonly Layout[]): Version | undefined {
  const sets = [...replaced].sort((a, b) => b.version.number - a.version.number)
  if (sets.length === 0) return undefined
  const { first, number } = sets[0].version
  const ids = [...sets.map(({ id }) => id.slice(0, NAMED_DIGITS)), ...sets.flatMap(({ version }) => version.replaces)]
  return { first, number: number + 1, replaces: [...new Set(ids)].slice(0, MAX_NAMED) }
}

/** Those of the sets that none of the others names as replaced. */
export function unreplaced<Set extends { readonly layout: Layout }>(sets: readonly Set[]): Set[] {
  const replacing = sets.filter(({ layout }) => layout.description.version)
  return sets.filter((set) => !replacing.some(({ layout }) => layout.supersedes(set.layout)))
}
