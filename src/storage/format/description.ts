// Writes and reads the JSON text in a label. Unknown keys are passed over, so keys can be added in one format.

import { classOf } from '../../core/base/basics/text.js'
import { ArrayCodeError } from '../../core/base/options/errors.js'
import { type Attributes, PERMISSION_BITS, type Permissions } from '../basics/attributes.js'
import { fromUtf8 } from '../basics/utf8.js'
import type { Meta, SetLayout, Version } from './layout.js'

/** With more, a label could outgrow its limit. */
const MAX_FOLDERS = 64

type Described = Pick<SetLayout, 'params' | 'name' | 'meta' | 'attributes' | 'version'>

export const writeDescription = ({ params, name, meta, attributes, version }: Described): string =>
  JSON.stringify({
    code: params,
    name: name ?? undefined,
    mtimeUs: attributes?.mtimeUs,
    mode: attributes?.mode,
    gid: attributes?.gid,
    folders: attributes?.folders?.slice(0, MAX_FOLDERS),
    version,
    meta,
  })

export const isMeta = (value: unknown): value is Meta => classOf(value) === 'Object'

const isCount = (value: unknown): value is number => Number.isSafeInteger(value) && (value as number) >= 0

const readPermissions = ({ mode, gid }: Permissions): Permissions => ({
  mode: mode & PERMISSION_BITS,
  gid: isCount(gid) ? gid : undefined,
})

function readAttributes(given: Attributes): Attributes | undefined {
  const { mtimeUs, mode, folders } = given
  if (!Number.isInteger(mtimeUs) || !Number.isInteger(mode)) return undefined
  const hasFolders = Array.isArray(folders) && folders.every((folder) => Number.isInteger(folder?.mode))
  const { mode: bits, gid } = readPermissions(given)
  return { mtimeUs, mode: bits, gid, folders: hasFolders ? folders.map(readPermissions) : undefined }
}

const isVersion = (version: Version | undefined): boolean =>
  typeof version?.first === 'string' && isCount(version.number) && Array.isArray(version.replaces)

/** Gives `undefined` for bad UTF-8 and bad JSON. */
function parse(bytes: Uint8Array) {
  try {
    const description = fromUtf8(bytes)
    return { description, fields: JSON.parse(description) }
  } catch (error) {
    if (error instanceof URIError || error instanceof SyntaxError) return undefined
    throw error
  }
}

/** @throws `ERR_FORMAT` if it has no code. An optional key with a wrong value counts as absent. */
export function readDescription(bytes: Uint8Array): Described & Pick<SetLayout, 'description'> {
  const { description = '', fields } = parse(bytes) ?? {}
  const { code, name = null, meta, version } = fields ?? {}
  const hasItsP = code?.family === 'cauchy' || Number.isInteger(code?.p)
  const isComplete = typeof code?.family === 'string' && hasItsP && Number.isInteger(code.symbolSize)
  if (!isComplete || (name !== null && typeof name !== 'string'))
    throw new ArrayCodeError('ERR_FORMAT', 'the label does not describe a code')
  return {
    description,
    params: code,
    name,
    meta: isMeta(meta) ? meta : undefined,
    attributes: readAttributes(fields),
    version: isVersion(version) ? version : undefined,
  }
}
