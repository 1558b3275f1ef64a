// Writes and reads the JSON text in a label. Unknown keys are passed over, so keys can be added in one format.
import { type CodeParams, classOf } from '../../core/internal.js'
import { type Attributes, PERMISSION_BITS, type Permissions } from './attributes.js'
import { fromUtf8 } from './utf8.js'

/** With more, a label could outgrow its limit. */
const MAX_FOLDERS = 64

/** Where a set stands among the versions of one file. */
export interface Version {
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
