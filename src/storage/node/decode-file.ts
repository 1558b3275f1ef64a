// Decodes a set into a file, which gets its name only when it is complete.
import { lstat } from 'node:fs/promises'
import { basename, dirname, sep } from 'node:path'
import { quote } from '../../basics/messages.js'
import { ArrayCodeError } from '../../core/base/options/errors.js'
import { dependsOnGroup, type Permissions } from '../basics/attributes.js'
import { accessOf } from '../sets/discover/access.js'
import { missingFrom } from '../sets/discover/grouping.js'
import type { OpenSet } from '../sets/discover/open.js'
import { decodeRange, RANGE_KEYS, rangeToDecode } from '../sets/read/decode.js'
import { setInfo } from '../sets/reports.js'
import type { DecodeOptions } from '../sets/types.js'
import { canonicalPath, native } from '../stores/directory/paths.js'
import { Directory } from '../stores/directory/store.js'
import { ioError, withRestarts } from '../stores/failure.js'
import type { Output } from '../stores/types.js'
import { checkFlag, copyOf, toPath } from './arguments.js'
import { type Call, checkPlaceOptions, withSetToRead } from './sources.js'
import type { DecodeFileOptions, DecodeFileResult, Place } from './types.js'

export async function decodeTo(
  output: Pick<Output, 'write'>,
  { set, context, bytesRead }: Call,
  options: DecodeOptions,
): Promise<DecodeFileResult> {
  const range = rangeToDecode(set, options)
  for await (const parts of decodeRange(set, context, range, options.onProgress))
    await context.scope.race(output.write(parts))
  return {
    ...setInfo(set.layout, set.length),
    missing: missingFrom(set.sources),
    damaged: [...context.damaged].sort((a, b) => a - b),
    skipped: set.sources.skipped(context),
    bytesRead: bytesRead(),
    bytesWritten: range.length,
  }
}

async function refuseToReplaceShard({ sources }: OpenSet, path: string): Promise<void> {
  if (!(await lstat(native(path)).catch(() => false))) return
  const local = sources.files.filter(({ source }) => source.store?.isLocal).map(({ source }) => source.name)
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
  const directory = new Directory(dirname(path), true)
  const pending = await directory.plan(basename(path), {
    replace: options.force ?? false,
    access: await permissionsFor(call.set, attributes),
    attributes,
  })
  try {
    await pending.open()
    const result = await decodeTo(pending, call, options)
    await pending.finish()
    call.context.scope.check()
    await pending.publish()
    await directory.sync()
    return result
  } finally {
    await pending.discard(undefined)
  }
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
  const path = toPath('output', output)
  checkFlag('force', options.force)
  checkFlag('preserve', options.preserve)
  if (path.endsWith('/') || path.endsWith(sep) || ['.', '..'].includes(basename(path)))
    throw ioError('write', path, 'not a regular file')
  return withRestarts(() => withSetToRead(places, options, true, (call) => decodeToFile(path, call, options)))
}
