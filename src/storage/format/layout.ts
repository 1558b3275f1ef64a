// What all labels of a set have in common: its description, and the layout that puts everything in its place in a file.
// Unknown keys of a description are passed over, so keys can be added in one format.
import { quote } from '../../basics/messages.js'
import { type CodeParams, classOf, roundUp } from '../../core/internal.js'
import { type Attributes, PERMISSION_BITS, type Permissions } from './attributes.js'
import { fromUtf8 } from './utf8.js'

/** With more, a label could outgrow its limit. */
const MAX_FOLDERS = 64

/** Where a set stands among the versions of one file. */
interface Version {
  /** The id of the first of them. */
  readonly first: string
  /** Above that of every set that it replaces. The first has 0. */
  readonly number: number
  /** The starts of the ids of the latest sets that it replaces, directly or not. */
  readonly replaces: readonly string[]
}

export interface Description {
  /** The JSON that the other fields come from, kept so that a repair writes the same bytes. Empty if unknown. */
  readonly text: string
  readonly params: CodeParams
  readonly name: string | null
  /** A JSON object of the user's. */
  readonly meta?: Record<string, unknown>
  readonly attributes?: Attributes
  /** Absent if it replaces no other set. */
  readonly version?: Version
}

export function writeDescription({ params, name, meta, attributes, version }: Omit<Description, 'text'>): Description {
  const { mtimeUs, mode, gid } = attributes ?? {}
  const folders = attributes?.folders?.slice(0, MAX_FOLDERS)
  const text = JSON.stringify({ code: params, name: name ?? undefined, mtimeUs, mode, gid, folders, version, meta })
  return { text, params, name, meta, attributes, version }
}

export const isMeta = (value: unknown): boolean => classOf(value) === 'Object'

const isCount = (value: unknown): value is number => Number.isSafeInteger(value) && (value as number) >= 0

const readPermissions = ({ mode, gid }: Permissions): Permissions => ({
  mode: mode & PERMISSION_BITS,
  gid: isCount(gid) ? gid : undefined,
})

function readAttributes(given: Attributes): Attributes | undefined {
  const { mtimeUs, folders } = given
  if (!Number.isInteger(mtimeUs) || !Number.isInteger(given.mode)) return undefined
  const hasFolders = Array.isArray(folders) && folders.every((folder) => Number.isInteger(folder?.mode))
  const { mode, gid } = readPermissions(given)
  return { mtimeUs, mode, gid, folders: hasFolders ? folders.map(readPermissions) : undefined }
}

const readVersion = (given: Version | undefined): Version | undefined =>
  typeof given?.first === 'string' && isCount(given.number) && Array.isArray(given.replaces) ? given : undefined

/** Gives `undefined` if it is no JSON in UTF-8, or has no code. An optional key with a wrong value counts as absent. */
export function readDescription(bytes: Uint8Array): Description | undefined {
  const text = fromUtf8(bytes) ?? ''
  try {
    const fields = Object(JSON.parse(text))
    const { code: params, name = null } = fields
    const hasItsP = params?.family === 'cauchy' || Number.isInteger(params?.p)
    const isCode = typeof params?.family === 'string' && hasItsP && Number.isInteger(params.symbolSize)
    if (!isCode || (name !== null && typeof name !== 'string')) return undefined
    const meta = isMeta(fields.meta) ? fields.meta : undefined
    return { text, params, name, meta, attributes: readAttributes(fields), version: readVersion(fields.version) }
  } catch (error) {
    if (error instanceof SyntaxError) return undefined
    throw error
  }
}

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
