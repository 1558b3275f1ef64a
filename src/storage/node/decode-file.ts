// Decodes a set into a file, which gets its name only when it is complete.
import { lstat } from 'node:fs/promises'
import { basename, dirname, sep } from 'node:path'
import { quote } from '../../basics/messages.js'
import { ArrayCodeError } from '../../core/base/options/errors.js'
import { missingShards } from '../find/groups.js'
import type { OpenSet } from '../find/open.js'
import { setInfo } from '../find/reports.js'
import { dependsOnGroup, type Permissions } from '../format/attributes.js'
import { accessOf } from '../heal/placement.js'
import { decodeRange, RANGE_KEYS, rangeToDecode } from '../read/decode.js'
import { canonicalPath, native } from '../stores/directory/paths.js'
import { Directory } from '../stores/directory/store.js'
import { ioError } from '../stores/failure.js'
import { withRestarts } from '../stores/retries.js'
import { type Output, writeWhole } from '../stores/store.js'
import type { DecodeOptions } from '../types.js'
import { checkFlag, copyOf, refuseDevice, toPath } from './arguments.js'
import { type Call, checkPlaceOptions, withSetToRead } from './sources.js'
import type { DecodeFileOptions, DecodeFileResult, Place } from './types.js'

export async function decodeTo(
  output: Pick<Output, 'write'>,
  { set, context, bytesRead }: Call,
  options: DecodeOptions,
): Promise<DecodeFileResult> {
  for await (const parts of decodeRange(set, context, options)) await context.scope.race(output.write(parts))
  return {
    ...setInfo(set.layout, set.length),
    missing: missingShards(set.sources),
    damaged: [...context.damaged].sort((a, b) => a - b),
    skipped: set.sources.skipped(context),
    bytesRead: bytesRead(),
    bytesWritten: rangeToDecode(set, options).length,
  }
}

async function refuseToReplaceShard({ sources }: OpenSet, path: string): Promise<void> {
  if (!(await lstat(native(path)).catch(() => false))) return
  const local = sources.files.filter(({ source }) => source.store?.disk).map(({ source }) => source.name)
  const [output, ...shards] = await Promise.all([path, ...local].map(canonicalPath))
  if (shards.includes(output))
    throw new ArrayCodeError('ERR_OPTION', `the output ${quote(path)} is one of the shards being decoded`)
}

/** With `kept`, those of the original. */
async function permissionsFor(set: OpenSet, kept: Permissions | undefined): Promise<Permissions | undefined> {
  if (kept && (kept.gid !== undefined || !dependsOnGroup(kept.mode))) return { mode: kept.mode, gid: kept.gid }
  // The labels of earlier releases do not name the group, so that of the shards stands in.
  const access = await accessOf(set)
  return access && { mode: kept?.mode ?? access.mode, gid: kept ? access.owner?.gid : access.gid }
}

export async function decodeToFile(path: string, call: Call, options: DecodeFileOptions): Promise<DecodeFileResult> {
  await refuseToReplaceShard(call.set, path)
  const attributes = options.preserve ? call.set.layout.attributes : undefined
  const { scope } = call.context
  const access = await permissionsFor(call.set, attributes)
  const directory = new Directory(dirname(path), { mustExist: true })
  const file = await directory.create(basename(path), { replaces: options.force ?? false, access, attributes }, scope)
  return writeWhole(file, () => decodeTo(file, call, options), scope)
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
  places = copyOf(places)
  options = copyOf(options)
  checkPlaceOptions(options, [...RANGE_KEYS, 'force', 'preserve'])
  const path = refuseDevice(toPath('output', output))
  checkFlag('force', options.force)
  checkFlag('preserve', options.preserve)
  if (path.endsWith('/') || path.endsWith(sep) || ['.', '..'].includes(basename(path)))
    throw ioError('write', path, 'not a regular file')
  return withRestarts(() => withSetToRead(places, options, true, (call) => decodeToFile(path, call, options)))
}
