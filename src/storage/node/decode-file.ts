// Decodes a set into a file, which gets its name only when it is complete.
import { lstat } from 'node:fs/promises'
import { basename, dirname, sep } from 'node:path'
import { quote } from '../../basics/messages.js'
import { ArrayCodeError } from '../../core/internal.js'
import { isFileName } from '../find/by-name.js'
import { reporterFor } from '../find/faults.js'
import { openSet } from '../find/open.js'
import type { Reader } from '../find/reader.js'
import type { Group } from '../find/survey.js'
import { dependsOnGroup, type Permissions } from '../format/attributes.js'
import { accessOf } from '../heal/placement.js'
import { decodeRange, RANGE_KEYS, rangeToDecode } from '../read/decode.js'
import { type Scope, succeeds, withScope } from '../runtime/scope.js'
import { canonicalPath, native } from '../stores/directory/paths.js'
import { TemporaryFile } from '../stores/directory/pending-file.js'
import { Directory } from '../stores/directory/store.js'
import { detailsOf, hasCode, ioError } from '../stores/failure.js'
import { withRestarts } from '../stores/retries.js'
import { type Output, writeWhole } from '../stores/store.js'
import type { DecodeOptions } from '../types.js'
import { checkPlaceOptions, copyOf, toOutputPath } from './arguments.js'
import { locate, sourcesAt } from './places.js'
import type { DecodeFileOptions, DecodeFileResult, Place, PlaceOptions } from './types.js'

export async function decodeTo(
  output: Pick<Output, 'write'>,
  reader: Reader,
  options: DecodeOptions,
): Promise<DecodeFileResult> {
  for await (const parts of decodeRange(reader, options)) await reader.scope.race(output.write(parts))
  const { set, skipped, allBytesRead: bytesRead } = reader
  const damaged = [...reader.damaged].sort((a, b) => a - b)
  const bytesWritten = rangeToDecode(set, options).length
  return { ...set.info, missing: set.missing, damaged, skipped, bytesRead, bytesWritten }
}

async function refuseToReplaceShard({ files }: Group, path: string): Promise<void> {
  if (!(await succeeds(lstat(native(path))))) return
  const local = files.filter(({ source }) => source.store?.disk).map(({ source }) => source.name)
  const [output, ...shards] = await Promise.all([path, ...local].map(canonicalPath))
  if (shards.includes(output))
    throw new ArrayCodeError('ERR_OPTION', `the output ${quote(path)} is one of the shards being decoded`)
}

/** With `kept`, those of the original. */
async function permissionsFor(set: Group, kept: Permissions | undefined): Promise<Permissions | undefined> {
  if (kept && (kept.gid !== undefined || !dependsOnGroup(kept.mode))) return { mode: kept.mode, gid: kept.gid }
  // The labels of earlier releases do not name the group, so that of the shards stands in.
  const access = await accessOf(set)
  return access && { mode: kept?.mode ?? access.mode, gid: kept ? access.owner?.gid : access.gid }
}

export async function decodeToFile(
  path: string,
  reader: Reader,
  options: DecodeFileOptions,
): Promise<DecodeFileResult> {
  const { set, scope } = reader
  await refuseToReplaceShard(set, path)
  const attributes = options.preserve ? set.layout.description.attributes : undefined
  const fileOptions = { replaces: options.force ?? false, access: await permissionsFor(set, attributes), attributes }
  const file = await new TemporaryFile(new Directory(dirname(path)), basename(path), fileOptions, scope).begin(false)
  const unlessAborted = (): Promise<void> => (scope.isStopped ? Promise.reject(scope.reason) : file.publish())
  return writeWhole(file, () => decodeTo(file, reader, options), unlessAborted)
}

/**
 * A set that is wanted by name is sought under that name first, so that the cost does not grow with the store. If that
 * fails, the places are listed; once `work` has begun, only if it `canRepeat`.
 */
export async function withSetToRead(
  places: readonly Place[],
  options: PlaceOptions,
  canRepeat: boolean,
  work: (reader: Reader) => Promise<DecodeFileResult>,
): Promise<DecodeFileResult> {
  const { set: name, signal } = options
  const opening = { ...options, faults: reporterFor(options) }
  const open = async (scope: Scope, byName?: string): Promise<Reader> =>
    openSet(sourcesAt(await scope.race(locate(places, options)), byName), opening, scope)
  let hasBegun = false
  async function workIfFound(scope: Scope): Promise<DecodeFileResult | undefined> {
    const reader = await open(scope, name)
    hasBegun = reader.set.layout.name === name && reader.set.hasEnough
    return hasBegun ? work(reader) : undefined
  }
  function unlessShort(error: unknown): void {
    const isShort = detailsOf(error).topic === 'unknown set' || hasCode(error, ['ERR_TOO_FEW_SHARDS', 'ERR_MANY_SETS'])
    if (!isShort || (hasBegun && !canRepeat)) throw error
  }
  const result = isFileName(name) && (await withScope(signal, workIfFound).catch(unlessShort))
  return result || withScope(signal, (scope) => open(scope).then(work))
}

/**
 * Writes the original, or a range of it, to `output`. The file gets that name only when it is complete and synced.
 * @throws `ERR_TOO_FEW_SHARDS` if too much is lost; `ERR_EXISTS`; `ERR_IO`; the errors of `openShards`.
 */
export async function decodeFile(
  places: readonly Place[],
  output: string | URL,
  options: DecodeFileOptions = {},
): Promise<DecodeFileResult> {
  const [given, own] = [copyOf(places), checkPlaceOptions(options, ...RANGE_KEYS, 'force', 'preserve')]
  const path = toOutputPath('output', output)
  if (path.endsWith('/') || path.endsWith(sep) || ['.', '..'].includes(basename(path)))
    throw ioError('write', path, 'not a regular file')
  return withRestarts(() => withSetToRead(given, own, true, (reader) => decodeToFile(path, reader, own)))
}
