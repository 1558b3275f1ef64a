// `removeFiles`: removes the one set at some places.

import { quote } from '../../basics/messages.js'
import { checkKeys } from '../../core/base/options/check.js'
import { ArrayCodeError } from '../../core/base/options/errors.js'
import { checkOpenOptions } from '../find/open.js'
import { removeSet } from '../heal/remove.js'
import { withScope } from '../runtime/scope.js'
import { locate } from './places.js'
import type { Place, RemoveFilesOptions, RemoveFilesResult } from './types.js'

/** With `isDryRun`, it changes nothing, and `removed` says what would go. */
export function removeAt(
  places: readonly Place[],
  { set, http }: RemoveFilesOptions,
  isDryRun: boolean,
  signal?: AbortSignal,
): Promise<RemoveFilesResult> {
  checkOpenOptions({ set })
  return withScope(signal, async (scope) => {
    const located = await locate(places, { http, signal }, { isRemoval: true })
    const files = await located.files()
    const foreign = files.find(({ store }) => !store)
    if (foreign)
      throw new ArrayCodeError(
        'ERR_OPTION',
        `cannot remove ${quote(foreign.name)}: it is no path, no s3:// place and no store`,
      )
    return removeSet({ files, stores: await located.stores(), wanted: set, isDryRun }, scope)
  })
}

/**
 * Removes one set, with its older versions and hidden files, and nothing else. If there is none, `removed` is empty.
 * @throws `ERR_MANY_SETS` if there are several and `set` chooses none; `ERR_IO` with `retryable`, once it has removed
 * what it can, if a place that might hold a shard cannot be reached.
 */
export async function removeFiles(
  places: readonly Place[],
  options: RemoveFilesOptions = {},
): Promise<RemoveFilesResult> {
  checkKeys('options', options, ['set', 'http'])
  return removeAt(places, options, false)
}
