// Gives the sources at some places, and opens their set for the length of one call.
import { Scope } from '../../core/basics/scope.js'
import { checkKeys, checkTaskOptions } from '../../core/options/check.js'
import { isListable, type Origin } from '../sets/discover/discovery.js'
import { checkOpenOptions, OPEN_KEYS, type OpenSet, openSet } from '../sets/discover/open.js'
import { type ReadContext, withContext } from '../sets/read-context.js'
import { expose } from '../stores/custom.js'
import type { ShardSource, Source } from '../stores/types.js'
import { checkHttp, toPath } from './arguments.js'
import { type Located, locate, sourceAt } from './places.js'
import type { Place, PlaceOptions } from './types.js'

/** A shard file on disk. It opens the file when it is read and closes it when idle. */
export function fileSource(path: string | URL): ShardSource {
  return expose(sourceAt(toPath('path', path)))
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
