// Gives the sources at some places, and opens their set for the length of one call.

import { checkTaskOptions } from '../../basics/abort.js'
import { codeOf } from '../../basics/messages.js'
import { checkKeys } from '../../core/base/options/check.js'
import { isFileName } from '../find/by-name.js'
import { type FaultReporter, type ReadContext, reporterFor, withContext } from '../find/context.js'
import { hasEnough } from '../find/groups.js'
import { standInFor } from '../find/look.js'
import { checkOpenOptions, OPEN_KEYS, type Opening, type OpenSet, openSet } from '../find/open.js'
import { Scope } from '../runtime/scope.js'
import type { ShardSource } from '../stores/contract.js'
import { expose } from '../stores/custom.js'
import { detailsOf } from '../stores/failure.js'
import { withRestarts } from '../stores/retries.js'
import type { Listable } from '../stores/store.js'
import { checkHttp, toPath } from './arguments.js'
import { fileAt, type Located, locate } from './places.js'
import type { Place, PlaceOptions } from './types.js'

/** A shard file on disk. The file is open only while it is being read. */
export const fileSource = (path: string | URL): ShardSource => expose(fileAt(toPath('path', path), 'reads'))

/**
 * Sources for `openShards` and `listSets`: every file in each directory or store (not below it), each file, and each URL.
 * A file reached by two paths is taken once.
 * @throws `ERR_IO` if none of the paths exists.
 */
export async function findSources(
  places: readonly Place[],
  options: Pick<PlaceOptions, 'http'> = {},
): Promise<ShardSource[]> {
  checkKeys('options', options, ['http'])
  const { origins } = await locate(places, options)
  const found = new Map<unknown, ShardSource>()
  const listings = await Promise.allSettled(
    origins.map((origin) => ('list' in origin ? origin.list(new Scope()) : [origin])),
  )
  for (const [i, listing] of listings.entries()) {
    // A place that has failed is asked again when the set is opened, and is reported like a file.
    if (listing.status === 'rejected')
      found.set(origins[i], expose(standInFor(origins[i] as Listable, listing.reason), origins[i]))
    for (const source of listing.status === 'fulfilled' ? listing.value : []) {
      const { identity = source } = source
      if (!found.has(identity))
        found.set(
          identity,
          identity === places[i] && typeof identity === 'object' ? (identity as ShardSource) : expose(source),
        )
    }
  }
  return [...found.values()]
}

export function checkPlaceOptions(options: PlaceOptions, ownKeys: readonly string[]): void {
  checkTaskOptions(options, [...OPEN_KEYS, 'onProgress', 'http', ...ownKeys])
  checkOpenOptions(options)
  checkHttp(options)
}

export interface Call {
  readonly set: OpenSet
  readonly context: ReadContext
  readonly located: Pick<Located, 'origins' | 'stores'>
  /** From the very first, when the set was opened. */
  bytesRead(): number
}

/** Opens the set that was located, for one call. */
export function withSetIn<T>(
  locating: Call['located'] | Promise<Call['located']>,
  parent: Scope | AbortSignal | null | undefined,
  options: Opening & { readonly faults?: FaultReporter },
  work: (call: Call) => Promise<T>,
): Promise<T> {
  const run = async (context: ReadContext): Promise<T> => {
    const located = locating instanceof Promise ? await context.scope.race(locating) : locating
    const set = await openSet(context, located.origins, options)
    const { look } = set.sources
    try {
      return await work({ set, context, located, bytesRead: () => look.bytesRead + context.bytesRead })
    } finally {
      look.stop()
    }
  }
  return withContext(parent, run, options.faults ?? reporterFor(options))
}

/** For verifying and repairing, which probe every file and wait for every source. */
export const withWholeSet = <T>(
  places: readonly Place[],
  options: PlaceOptions,
  work: (call: Call) => Promise<T>,
): Promise<T> =>
  withRestarts(() => withSetIn(locate(places, options), options.signal, { ...options, awaitsAll: true }, work))

/**
 * A set that is wanted by name is sought under that name first, so that the cost does not grow with the store. If that
 * fails, the places are listed; once `work` has begun, only if it `canRepeat`.
 */
export async function withSetToRead<T>(
  places: readonly Place[],
  given: PlaceOptions,
  canRepeat: boolean,
  work: (call: Call) => Promise<T>,
): Promise<T> {
  const { set: name, signal } = given
  const options = { ...given, faults: reporterFor(given) }
  let hasBegun = false
  const workIfFound = async (call: Call): Promise<T | undefined> => {
    hasBegun = call.set.layout.name === name && hasEnough(call.set.sources)
    return hasBegun ? work(call) : undefined
  }
  const unlessShort = (error: unknown): void => {
    const isShort =
      detailsOf(error).topic === 'unknown set' ||
      ['ERR_TOO_FEW_SHARDS', 'ERR_MANY_SETS'].includes(codeOf(error) as string)
    if (!isShort || (hasBegun && !canRepeat)) throw error
  }
  const result =
    isFileName(name) &&
    (await withSetIn(locate(places, given, { name }), signal, options, workIfFound).catch(unlessShort))
  return result || withSetIn(locate(places, given), signal, options, work)
}
