// Writes and reads the JSON text in a label. Unknown keys are passed over, so keys can be added in one format.

import { ArrayCodeError } from '../../core/base/options/errors.js'
import { type Attributes, PERMISSION_BITS, type Permissions } from '../basics/attributes.js'
import type { Meta, SetLayout, Version } from './layout.js'

/** With more, a label could outgrow its limit. */
const MAX_FOLDERS = 64

type Described = Pick<SetLayout, 'params' | 'name' | 'meta' | 'attributes' | 'version'>

const decoder = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true })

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

export const isMeta = (value: unknown): value is Meta => Object.prototype.toString.call(value) === '[object Object]'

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

/** @throws `ERR_FORMAT` if it has no code. An optional key with a wrong value counts as absent. */
export function readDescription(bytes: Uint8Array): Described & Pick<SetLayout, 'description'> {
  try {
    const description = decoder.decode(bytes)
    const fields = JSON.parse(description)
    const { code, name = null, meta, version } = fields
    const isComplete = typeof code.family === 'string' && Number.isInteger(code.p) && Number.isInteger(code.symbolSize)
    if (isComplete && (name === null || typeof name === 'string')) {
      const attributes = readAttributes(fields)
      return {
        description,
        params: code,
        name,
        meta: isMeta(meta) ? meta : undefined,
        attributes,
        version: isVersion(version) ? version : undefined,
      }
    }
  } catch {
    // Bad UTF-8, bad JSON and a wrong shape all get the message below.
  }
  throw new ArrayCodeError('ERR_FORMAT', 'the label does not describe a code')
}
