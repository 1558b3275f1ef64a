// Encodes many files, each into a set of its own.

import { checkTaskOptions } from '../../basics/abort.js'
import { checkArgument } from '../../core/internal.js'
import { checkMeta } from '../format/new-layout.js'
import { checkDirectories, checkedCopy, toPath } from '../node/arguments.js'
import type { EncodeOptions } from '../types.js'
import { chooseCode } from '../write/choose-code.js'
import { prepareEncoding } from '../write/encode.js'
import { Inputs, type Item } from './inputs.js'
import { runOverSets } from './run.js'
import type { Each, EncodeAllOptions, EncodeAllResult } from './types.js'
import { updaterFor } from './updater.js'

/**
 * Encodes files, and all files below folders, each into a set of its own at the same relative path under each of
 * `directories`. A file whose size, time and mode are the same keeps its set, which is completed. One that has
 * changed gets `ERR_EXISTS`, or with `force` a new set. A file that fails does not stop the others.
 * @throws Before anything is written: `ERR_OPTION`, also if two paths would get one name; `ERR_IO` if one is not there.
 * @example
 * for await (const { path, error } of encodeAll(['photos'], { dataShards: 4, parityShards: 2, directories })) {
 *   if (error) console.error(path, error.message)
 * }
 */
export function encodeAll(
  paths: readonly (string | URL)[],
  options: EncodeAllOptions,
): AsyncGenerator<Each<EncodeAllResult>> {
  checkArgument(Array.isArray(paths) && paths.length > 0, 'paths', 'an array, not empty', paths)
  const files = Array.from(paths, (path, i) => toPath(`paths[${i}]`, path))
  const { directories, force, checksum, http, signal, onProgress, ...others } = checkedCopy(options)
  const asked = { ...others, meta: checkMeta(others.meta) }
  for (const [key, value] of Object.entries(asked))
    if (key === 'name' || key === 'size')
      checkArgument(value === undefined, key, 'left out, as each file has its own', value)
  const openStores = checkDirectories({ directories, http, signal }, 'all')
  checkTaskOptions({ signal, onProgress }, ['signal', 'onProgress'])
  // Otherwise they are checked once the places are known.
  if (asked.dataShards && asked.parityShards) prepareEncoding(asked as EncodeOptions, {})
  return runOverSets<Item, EncodeAllResult>('encode', { signal, onProgress }, async (scope) => {
    const stores = await openStores?.()
    const settings = {
      asked,
      options: chooseCode(asked, stores ?? []),
      force: force ?? false,
      checksum: checksum ?? false,
    }
    prepareEncoding(settings.options, {})
    const inputs = await Inputs.of(files, stores, settings.force, scope)
    async function count(): Promise<number> {
      let found = 0
      for await (const _ of inputs.items([])) found++
      return found
    }
    return { stores: stores ?? [], items: inputs.items(stores), count, work: updaterFor(settings) }
  })
}
