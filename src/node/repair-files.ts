import { ArrayCodeError } from '../options/errors.js'
import { type Member, missingFrom } from '../stream/discover.js'
import { type OpenSet, requireEnoughShards, setInfo } from '../stream/open.js'
import type { Reading } from '../stream/reading.js'
import { checkSeekCost, rebuildShards } from '../stream/repair.js'
import { checkTaskOptions } from '../stream/tasks.js'
import type { TaskOptions, VerifyReport } from '../stream/types.js'
import { describeLoss, verifySet } from '../stream/verify.js'
import { FileSource } from './file-source.js'
import { checkDirectories, checkFlag } from './options.js'
import { placeShards } from './placement.js'
import { closeFiles, modeOfShards, PLACE_KEYS, withSetAt } from './sources.js'
import { withStagedFiles } from './staged-files.js'
import type { Place, PlaceOptions, RepairFilesOptions, RepairFilesResult } from './types.js'

/**
 * Reads every shard in full and reports what is missing or damaged, and where. Changes nothing.
 * @throws The errors of `openShards`.
 */
export async function verifyFiles(places: readonly Place[], options: PlaceOptions = {}): Promise<VerifyReport> {
  checkTaskOptions(options, PLACE_KEYS)
  return withSetAt(places, options, (set, reading) => verifySet(set, reading, options.onProgress))
}

async function findDamaged(set: OpenSet, reading: Reading, onProgress: TaskOptions['onProgress']): Promise<Member[]> {
  const report = await verifySet(set, reading, onProgress)
  if (report.status === 'unrecoverable') throw new ArrayCodeError('ERR_TOO_FEW_SHARDS', describeLoss(report))
  return set.members.filter((_, i) => report.shards[i].damage.length > 0)
}

/**
 * Rewrites damaged shard files where they are, and rebuilds missing ones. Each is identical to the one first written.
 * A damaged shard that is not a local file is treated as missing. No file changes unless all can be rebuilt.
 * @throws `ERR_TOO_FEW_SHARDS` if too much is lost; `ERR_IO`; the errors of `openShards`.
 */
export async function repairFiles(
  places: readonly Place[],
  options: RepairFilesOptions = {},
): Promise<RepairFilesResult> {
  checkTaskOptions(options, [...PLACE_KEYS, 'missingOnly', 'directories', 'force', 'seekCost'])
  checkSeekCost(options)
  const missingOnly = checkFlag('missingOnly', options.missingOnly)
  const force = checkFlag('force', options.force)
  const chosen = checkDirectories(options.directories)

  return withSetAt(places, options, async (set, reading, { sources, directories: searched }) => {
    requireEnoughShards(set)
    const damaged = missingOnly ? [] : await findDamaged(set, reading, options.onProgress)
    const inPlace = damaged.filter(({ source }) => source instanceof FileSource)
    const served = new Set(set.members.filter((m) => !damaged.includes(m) || inPlace.includes(m)).map((m) => m.index))
    const absent = [...missingFrom(set), ...new Set(damaged.map(({ index }) => index).filter((i) => !served.has(i)))]
    const mode = await modeOfShards(set)
    const targets = [
      ...inPlace.map(({ index, source }) => ({ index, path: source.name, replace: true })),
      ...(await placeShards(set, reading, absent, { chosen, searched, force })),
    ]
      .map((target) => ({ ...target, mode, makeDirectory: true }))
      .sort((a, b) => a.index - b.index)

    await withStagedFiles(targets, options.signal, async (writers) => {
      const sinks = writers.map((write, i) => ({ index: targets[i].index, write }))
      await rebuildShards(set, reading, sinks, options)
      // Windows does not replace a file that is open.
      await closeFiles(sources)
    })
    const repaired = targets.map(({ index, path }) => ({ index, path }))
    const skipped = set.skipped.filter(({ source }) => !repaired.some(({ path }) => path === source))
    return { ...setInfo(set.framing, set.length), repaired, skipped, bytesRead: reading.bytesRead }
  })
}
