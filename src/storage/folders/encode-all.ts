// Encodes many files, each into a set of its own.

import { checkTaskOptions } from '../../basics/abort.js'
import { checkArgument } from '../../core/base/options/check.js'
import { checkMeta } from '../format/new-layout.js'
import { checkDirectories, checkFlag, copyOf, toPath } from '../node/arguments.js'
import type { EncodeFileOptions } from '../node/types.js'
import type { EncodeOptions } from '../types.js'
import { chooseCode } from '../write/choose-code.js'
import { prepareEncoding } from '../write/encode.js'
import { Inputs, type Item } from './inputs.js'
import { runOverSets } from './run.js'
import type { Each, EncodeAllOptions, EncodeAllResult } from './types.js'
import { Updater } from './updater.js'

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
  checkArgument(typeof options === 'object' && options !== null, 'options', 'an object', options)
  const files = Array.from(paths, (path, i) => toPath(`paths[${i}]`, path))
  const { directories, force, checksum, http, signal, onProgress, ...others } = copyOf(options)
  const codeOptions = { ...others, meta: checkMeta(others.meta) }
  const { name, size } = options as EncodeFileOptions
  checkArgument(name === undefined, 'name', 'left out, as each file has its own', name)
  checkArgument(size === undefined, 'size', 'left out, as each file has its own', size)
  const openStores = checkDirectories(directories, { http, signal }, 'all')
  const flags = { force: checkFlag('force', force), checksum: checkFlag('checksum', checksum) }
  checkTaskOptions({ signal, onProgress }, ['signal', 'onProgress'])
  // Otherwise they are checked once the places are known.
  if (others.dataShards && others.parityShards) prepareEncoding(codeOptions as EncodeOptions, {})

  return runOverSets<Item, EncodeAllResult>('encode', { signal, onProgress }, async (scope) => {
    const stores = await openStores?.()
    const chosen = chooseCode(codeOptions, stores ?? [])
    prepareEncoding(chosen, {})
    const inputs = await Inputs.of(files, stores, flags.force, scope)
    const updater = new Updater({ asked: codeOptions, options: chosen, ...flags })
    return {
      stores: stores ?? [],
      items: inputs.items(),
      async count() {
        let count = 0
        for await (const _ of inputs.items(false)) count++
        return count
      },
      work: (item, task) => updater.work(item, task),
    }
  })
}
