// `verifyFiles` and `repairFiles`: checks or repairs the one set at some places.

import { checkSeekCost } from '../../core/base/options/check.js'
import { setInfo } from '../find/reports.js'
import { obsoleteIn, obsoleteWarnings } from '../heal/obsolete.js'
import { repairSet } from '../heal/repair.js'
import { verifySet } from '../heal/verify.js'
import type { Store } from '../stores/store.js'
import { crowding } from '../write/crowding.js'
import { checkDirectories, checkFlag, copyOf } from './arguments.js'
import { type Call, checkPlaceOptions, withWholeSet } from './sources.js'
import type { Place, PlaceOptions, RepairFilesOptions, RepairFilesResult, VerifyFilesResult } from './types.js'

export async function verifyIn(
  { set, context, located, bytesRead }: Call,
  options: PlaceOptions,
): Promise<VerifyFilesResult> {
  const { report, files } = await verifySet(set, context, options.onProgress)
  set.sources.requireUnreplaced(context)
  const { sources } = set
  const isPlain = sources.others.length === 0
  const warnings = [
    ...(isPlain ? [] : obsoleteWarnings(obsoleteIn(sources.survey), sources)),
    ...(await crowding(report.params, files, await located.stores())),
  ]
  return Object.assign(report, { bytesRead: bytesRead(), warnings })
}

/** Gives the way to the chosen stores, if there are any. */
export function checkRepairOptions(options: RepairFilesOptions): (() => Promise<Store[]>) | undefined {
  checkPlaceOptions(options, ['missingOnly', 'directories', 'force', 'seekCost'])
  checkSeekCost(options.seekCost)
  checkFlag('missingOnly', options.missingOnly)
  checkFlag('force', options.force)
  return checkDirectories(options.directories, options)
}

export async function repairIn(
  { set, context, located, bytesRead }: Call,
  options: RepairFilesOptions,
  chosen: readonly Store[] | undefined,
): Promise<RepairFilesResult> {
  const job = { ...options, chosen, stores: await located.stores() }
  const { repaired, removed, warnings } = await repairSet(set, context, job)
  const gone = [...repaired.map(({ path }) => path), ...removed]
  const skipped = set.sources.skipped(context).filter(({ source }) => !gone.includes(source))
  return { ...setInfo(set.layout, set.length), repaired, removed, skipped, warnings, bytesRead: bytesRead() }
}

/**
 * Reads every shard in full and reports what is missing or damaged, and where. Changes nothing.
 * @throws The errors of `openShards`.
 */
export async function verifyFiles(places: readonly Place[], options: PlaceOptions = {}): Promise<VerifyFilesResult> {
  places = copyOf(places)
  options = copyOf(options)
  checkPlaceOptions(options, [])
  return withWholeSet(places, options, (call) => verifyIn(call, options))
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
  places = copyOf(places)
  options = copyOf(options)
  const chosen = await checkRepairOptions(options)?.()
  return withWholeSet(places, options, (call) => repairIn(call, options, chosen))
}
