import { checkSeekCost } from '../options/check.js'
import { crowding } from '../sets/crowding.js'
import { setInfo } from '../sets/facts.js'
import { repairSet } from '../sets/repair.js'
import { verifySet } from '../sets/verify.js'
import { Directory } from '../stores/directory/store.js'
import { checkDirectories, checkFlag } from './arguments.js'
import { checkPlaceOptions, withSetAt } from './sources.js'
import type { Place, PlaceOptions, RepairFilesOptions, RepairFilesResult, VerifyFilesResult } from './types.js'

/**
 * Reads every shard in full and reports what is missing or damaged, and where. Changes nothing.
 * @throws The errors of `openShards`.
 */
export async function verifyFiles(places: readonly Place[], options: PlaceOptions = {}): Promise<VerifyFilesResult> {
  checkPlaceOptions(options, [])
  return withSetAt(places, options, true, async ({ set, reading, located, bytesRead }) => {
    const { report, members } = await verifySet(set, reading, options.onProgress)
    const shards = members.map(({ index, source: { store, host } }) => ({ index, store, host }))
    return {
      ...report,
      bytesRead: bytesRead(),
      warnings: await crowding(report.params, shards, await located.stores()),
    }
  })
}

/**
 * Rewrites damaged shard files where they are, and rebuilds missing ones. Each is identical to the one first written.
 * A damaged shard that cannot be replaced is treated as missing. No file changes unless all can be rebuilt.
 * @throws `ERR_TOO_FEW_SHARDS` if too much is lost; `ERR_IO`; the errors of `openShards`.
 */
export async function repairFiles(
  places: readonly Place[],
  options: RepairFilesOptions = {},
): Promise<RepairFilesResult> {
  checkPlaceOptions(options, ['missingOnly', 'directories', 'force', 'seekCost'])
  checkSeekCost(options.seekCost)
  const missingOnly = checkFlag('missingOnly', options.missingOnly)
  const force = checkFlag('force', options.force)
  const chosen = await checkDirectories(options.directories, options.http ?? {})?.()

  return withSetAt(places, options, true, async ({ set, reading, located, bytesRead }) => {
    const job = {
      ...options,
      missingOnly,
      force,
      chosen,
      searched: await located.stores(),
      fallback: new Directory('.'),
    }
    const { repaired, warnings } = await repairSet(set, reading, job)
    const skipped = set.roster.skipped(reading).filter(({ source }) => !repaired.some(({ path }) => path === source))
    return { ...setInfo(set.framing, set.length), repaired, skipped, warnings, bytesRead: bytesRead() }
  })
}
