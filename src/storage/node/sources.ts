// Gives the sources at some places, and opens their set for the length of one call.

import { dirname } from 'node:path'
import { checkTaskOptions } from '../../basics/abort.js'
import { codeOf } from '../../basics/messages.js'
import { checkKeys } from '../../core/base/options/check.js'
import { Scope } from '../basics/scope.js'
import { isFileName } from '../sets/discover/by-name.js'
import { isListable, type Origin } from '../sets/discover/discovery.js'
import { hasEnough } from '../sets/discover/grouping.js'
import { checkOpenOptions, isUnknownSet, OPEN_KEYS, type OpenSet, openSet } from '../sets/discover/open.js'
import { type ReadContext, withContext } from '../sets/read-context.js'
import { expose } from '../stores/custom.js'
import { pathSource } from '../stores/directory/source.js'
import { Directory } from '../stores/directory/store.js'
import type { ShardSource, Source } from '../stores/types.js'
import { checkHttp, toPath } from './arguments.js'
import { type Located, locate } from './places.js'
import type { Place, PlaceOptions } from './types.js'

/** A shard file on disk. It opens the file when it is read and closes it when idle. */
export function fileSource(path: string | URL): ShardSource {
  const file = toPath('path', path)
  return expose(pathSource(file, new Directory(dirname(file)), undefined, true))
}

async function sourcesIn(origin: Origin): Promise<Source[]> {
  if (!isListable(origin)) return [origin]
  return origin.list(new Scope()).catch((error) => {
    const fail = (): Promise<never> => Promise.reject(error)
    return [{ name: origin.name, standsFor: origin, size: fail, read: fail }]
  })
}

/**
 * Sources for `openShards` and `listSets`: every file in each directory (not below it), each file, and each URL.
 * A file reached by two paths is taken once.
 * @throws `ERR_IO` if none of the paths exists.
 */
export async function findSources(
  places: readonly Place[],
  options: Pick<PlaceOptions, 'http'> = {},
): Promise<ShardSource[]> {
  checkKeys('options', options, ['http'])
  const { origins } = await locate(places, checkHttp(options.http))
  const found = new Map<unknown, ShardSource>()
  for (const source of (await Promise.all(origins.map(sourcesIn))).flat()) {
    const { identity = source } = source
    const given = places.find((place) => place === identity && typeof place === 'object') as ShardSource | undefined
    if (!found.has(identity)) found.set(identity, given ?? expose(source))
  }
  return [...found.values()]
}

export function checkPlaceOptions(options: PlaceOptions, ownKeys: readonly string[]): void {
  checkTaskOptions(options, [...OPEN_KEYS, 'onProgress', 'http', ...ownKeys])
  checkOpenOptions(options)
  checkHttp(options.http)
}

export interface Call {
  readonly set: OpenSet
  readonly context: ReadContext
  readonly located: Pick<Located, 'origins' | 'stores'>
  /** From the very first, when the set was opened. */
  bytesRead(): number
}

/** Opens the set that was located, for one call. With `awaitsAll`, no slow source is left behind. */
export function withSetIn<T>(
  locating: Call['located'] | Promise<Call['located']>,
  options: PlaceOptions,
  awaitsAll: boolean,
  work: (call: Call) => Promise<T>,
): Promise<T> {
  return withContext(options.signal, async (context) => {
    const located = await context.scope.race(Promise.resolve(locating))
    const set = await openSet(context, located.origins, options, awaitsAll)
    const { discovery } = set.sources
    try {
      return await work({ set, context, located, bytesRead: () => discovery.bytesRead + context.bytesRead })
    } finally {
      context.scope.stop()
      await discovery.close()
    }
  })
}

export const withSetAt = <T>(
  places: readonly Place[],
  options: PlaceOptions,
  awaitsAll: boolean,
  work: (call: Call) => Promise<T>,
): Promise<T> => withSetIn(locate(places, options.http ?? {}), options, awaitsAll, work)

/**
 * `withSetAt` for reading. A set that is wanted by name is sought under that name first, so that the cost does not
 * grow with the store. If that fails, the places are listed; once `work` has begun, only if it `canRepeat`.
 */
export async function withSetToRead<T>(
  places: readonly Place[],
  options: PlaceOptions,
  canRepeat: boolean,
  work: (call: Call) => Promise<T>,
): Promise<T> {
  const { set: name, http = {} } = options
  let hasBegun = false
  const workIfFound = async (call: Call): Promise<T | undefined> => {
    hasBegun = call.set.layout.name === name && hasEnough(call.set.sources)
    return hasBegun ? work(call) : undefined
  }
  const result =
    isFileName(name) &&
    (await withSetIn(locate(places, http, { name }), options, false, workIfFound).catch((error) => {
      const isShort = isUnknownSet(error) || codeOf(error) === 'ERR_TOO_FEW_SHARDS' || codeOf(error) === 'ERR_MANY_SETS'
      if (!isShort || (hasBegun && !canRepeat)) throw error
    }))
  return result || withSetAt(places, options, false, work)
}
