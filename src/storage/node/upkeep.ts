// `verifyFiles`, `repairFiles` and `removeFiles`: the upkeep of the one set at some places.
import { quote } from '../../basics/messages.js'
import { checkKeys, checkSeekCost } from '../../core/internal.js'
import { reporterFor } from '../find/faults.js'
import { checkOpenOptions, listSetsAt, openSet } from '../find/open.js'
import type { Reader } from '../find/reader.js'
import { obsoleteIn, obsoleteWarnings } from '../heal/obsolete.js'
import { type RemoveFilesResult, removeSet } from '../heal/remove.js'
import { type RepairFilesResult, repairSet } from '../heal/repair.js'
import { verifySet } from '../heal/verify.js'
import { type Scope, withScope } from '../runtime/scope.js'
import { errorWith } from '../stores/failure.js'
import { withRestarts } from '../stores/retries.js'
import type { Store } from '../stores/store.js'
import type { SetListing, TaskOptions } from '../types.js'
import { crowding } from '../write/crowding.js'
import { checkDirectories, checkPlaceOptions, copyOf, type StoreOptions } from './arguments.js'
import { locate, sourcesAt, storesAndFiles } from './places.js'
import type { Place, PlaceOptions, RemoveFilesOptions, RepairFilesOptions, VerifyFilesResult } from './types.js'

/** `stores` are those that were named. */
export async function verifyIn(
  reader: Reader,
  stores: readonly Store[],
  { onProgress }: TaskOptions,
): Promise<VerifyFilesResult> {
  const { set } = reader
  const { report, files } = await verifySet(reader, onProgress)
  reader.requireUnreplaced()
  const warnings = set.others.length > 0 ? obsoleteWarnings(obsoleteIn(set.survey), set) : []
  warnings.push(...(await crowding(set.layout, files, stores)))
  return Object.assign(report, { bytesRead: reader.allBytesRead, warnings })
}

/** Probes every file, and waits for every source. */
function withWholeSet<T>(
  places: readonly Place[],
  options: PlaceOptions,
  work: (reader: Reader, stores: Store[]) => Promise<T>,
): Promise<T> {
  async function run(scope: Scope): Promise<T> {
    const located = await scope.race(locate(places, options))
    const reader = await openSet(
      sourcesAt(located),
      { ...options, awaitsAll: true, faults: reporterFor(options) },
      scope,
    )
    return work(reader, (await scope.race(storesAndFiles(located))).stores)
  }
  return withRestarts(() => withScope(options.signal, run))
}

/**
 * Reads every shard in full and reports what is missing or damaged, and where. Changes nothing.
 * @throws The errors of `openShards`.
 */
export async function verifyFiles(places: readonly Place[], options: PlaceOptions = {}): Promise<VerifyFilesResult> {
  const own = checkPlaceOptions(options)
  return withWholeSet(copyOf(places), own, (reader, stores) => verifyIn(reader, stores, own))
}

export function checkRepairOptions(options: RepairFilesOptions): RepairFilesOptions {
  const own = checkPlaceOptions(options, 'missingOnly', 'directories', 'force', 'seekCost')
  checkSeekCost(own.seekCost)
  return own
}

/**
 * Rewrites damaged shard files where they are, and rebuilds missing ones. Each is identical to the one first written.
 * A damaged shard that cannot be replaced is treated as missing. No file changes unless all can be rebuilt.
 * Then it copies shards of a crowded set to the places that are new, and removes those of older versions.
 * @throws `ERR_TOO_FEW_SHARDS` if too much is lost; `ERR_IO`; the errors of `openShards`.
 */
export async function repairFiles(
  places: readonly Place[],
  options: RepairFilesOptions = {},
): Promise<RepairFilesResult> {
  const [given, own] = [copyOf(places), checkRepairOptions(options)]
  const chosen = await checkDirectories(own)?.()
  return withWholeSet(given, own, (reader, stores) => repairSet(reader, { ...own, chosen, stores }))
}

/** With `isDryRun`, it changes nothing, and `removed` says what would go. */
export function removeAt(
  places: readonly Place[],
  { set, http, signal }: PlaceOptions,
  isDryRun: boolean,
): Promise<RemoveFilesResult> {
  checkOpenOptions({ set })
  return withScope(signal, async (scope) => {
    const { stores, files } = await storesAndFiles(await locate(places, { http, signal }, true), undefined, true)
    const foreign = files.find(({ store }) => !store)
    if (!foreign) return removeSet({ files, stores, wanted: set, isDryRun }, scope)
    throw errorWith('ERR_OPTION', `cannot remove ${quote(foreign.name)}: it is no path, no s3:// place and no store`)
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

/** `listSets` of what `findSources` would give, except that finding no set is an error. */
export const listAt = (places: readonly Place[], options: StoreOptions): Promise<SetListing> =>
  withScope(options.signal, async (scope) => listSetsAt(sourcesAt(await locate(places, options)), true, scope))
