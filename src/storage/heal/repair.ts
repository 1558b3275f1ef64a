// Repairs a set in its stores: verifies it, rebuilds what is damaged or missing, spreads it if it is crowded, and
// clears older versions.
import { range, type SkippedSource } from '../../core/internal.js'
import type { Reader } from '../find/reader.js'
import { byIndex, type ShardFile } from '../find/survey.js'
import { detailsOf } from '../stores/failure.js'
import { isStored, sourcesOf, storesOf } from '../stores/source.js'
import type { Store } from '../stores/store.js'
import type { RebuildOptions, SetInfo, Warning } from '../types.js'
import type { PendingShard, Target } from '../write/commit.js'
import { crowdedPlaces, crowding, emptyPlaceWarnings, type Placed } from '../write/crowding.js'
import { Outputs } from '../write/outputs.js'
import { clearObsolete, obsoleteIn, obsoleteWarnings, requireUncontested } from './obsolete.js'
import { accessOf, Placement } from './placement.js'
import { rebuildShards } from './rebuild.js'
import { requireRecoverable, verifySet } from './verify.js'

/** A file that is larger than a shard by more than this, and is not named like one, may be an archive that holds it. */
const MAX_INSERTED = 16

export interface RepairFilesResult extends SetInfo {
  /** The files written. Empty if nothing was wrong. */
  repaired: { index: number; path: string }[]
  /** The files of older versions, and those that a replacement had left over. */
  removed: string[]
  skipped: SkippedSource[]
  warnings: Warning[]
  /** From all sources, including the search for the set and the scan. */
  bytesRead: number
}

interface RepairJob extends RebuildOptions {
  readonly missingOnly?: boolean
  readonly force?: boolean
  /** The stores that the user chose for new shards. */
  readonly chosen: readonly Store[] | undefined
  /** The stores that were searched, or would have been if they were there. */
  readonly stores: readonly Store[]
}

/** Gives the files that are sound, and the damaged ones that may be replaced where they are. */
async function examine(reader: Reader, job: RepairJob): Promise<[good: ShardFile[], damaged: Target[]]> {
  if (job.missingOnly) return [[...reader.set.files], []]
  const verification = await verifySet(reader, job.onProgress)
  const { report, files, damaged } = verification
  reader.requireUnreplaced()
  requireRecoverable(reader, verification)
  const isShard = ({ source, probe }: ShardFile): boolean =>
    probe.labels.length > 0 || source.kind === 'shard' || probe.size <= report.shardSize + MAX_INSERTED
  return [
    files.filter((_, i) => report.shards[i].damage.length === 0),
    damaged.filter(isShard).flatMap(({ index, source }) => (isStored(source) ? { index, source, replaces: true } : [])),
  ]
}

/** Gives those that were written. If a store denies a write, its shard is left for another store. */
async function rebuildInto(targets: readonly Target[], placement: Placement, job: RepairJob): Promise<Target[]> {
  const { reader } = placement
  const files = sourcesOf(reader.set.files).filter(isStored)
  function canBear(index: number, error: unknown): boolean {
    const { isDenied = false } = detailsOf(error)
    // A damaged file may be behind a link, and then a denial says nothing of the store.
    const target = targets.find((each) => each.index === index && !files.includes(each.source))
    if (isDenied && target) placement.barred.set(target.source.store, error)
    return isDenied
  }
  const outputs = new Outputs<PendingShard>(reader.scope, { canBear })
  return outputs.guard(async () => {
    await placement.open(targets, outputs, await accessOf(reader.set))
    await rebuildShards(reader, outputs, job)
    // A removal or a replacement takes all files, so one that has answered tells of it.
    return placement.publish(outputs, files.filter((file) => !reader.givenUp(file)).slice(0, 1))
  })
}

/** The fewest copies into `offered` that leave no place crowded, as far as those can help. */
async function copiesToSpread(shards: Placed[], offered: readonly Store[], placement: Placement): Promise<Target[]> {
  const { k } = placement.reader.set.layout
  const copies: Target[] = []
  for (const { place, only, left } of offered.length > 0 ? await crowdedPlaces(k, shards, offered) : []) {
    const others = offered.filter((store) => store.place !== place)
    for (const index of others.length > 0 ? only.slice(left - k) : [])
      copies.push(await placement.targetIn(placement.emptiest(index, others), index))
  }
  return copies
}

export async function repairSet(reader: Reader, job: RepairJob): Promise<RepairFilesResult> {
  const { set } = reader
  await reader.requireEnough()
  if (!job.force) requireUncontested(set)
  const [good, damaged] = await examine(reader, job)
  const placement = await Placement.of(reader, job)
  const { holding, barred, canonical } = placement
  const written: Target[] = []
  // A file may refuse to be replaced only at the very end. Its shard is then built again, for another place.
  for (let targets = damaged; ; targets = []) {
    for (const index of range(set.layout.n)) {
      while (![...good, ...written, ...targets].some((shard) => shard.index === index)) {
        const { size } = barred
        const target = await placement
          .targetFor(index, true)
          .catch((error) => barred.size === size && Promise.reject(error))
        if (target) targets.push(target)
      }
    }
    if (targets.length === 0) break
    written.push(...(await rebuildInto(targets, placement, job)))
  }
  // Where all shards are on servers, the new files are only waiting to be uploaded.
  const isInStores = set.files.some(({ source }) => source.store)
  const filled = (): Store[] => (isInStores ? storesOf(sourcesOf(written)).map(canonical) : [])
  if (isInStores && !job.missingOnly) {
    // A place that has just got missing shards stands in for a lost one, and is to hold what that held.
    const isNew = (store: Store): boolean => !holding.includes(store) && !filled().includes(store)
    const offered = new Set(job.chosen?.map(canonical) ?? job.stores.map(canonical).filter(isNew))
    const copies = await copiesToSpread(
      [...set.files, ...written],
      [...offered].filter((store) => !barred.has(store)),
      placement,
    )
    if (copies.length > 0) written.push(...(await rebuildInto(copies, placement, job)))
  }
  const obsolete = obsoleteIn(placement.survey)
  const { left, shards } = job.missingOnly
    ? { left: obsolete, shards: written }
    : await clearObsolete(obsolete, [...written, ...good], placement)
  const repaired = shards
    .slice(0, written.length)
    .sort(byIndex)
    .map(({ index, source }) => ({ index, path: source.name }))
  const removed = obsolete
    .filter((file) => !left.includes(file) && file.role !== 'lock')
    .map(({ source }) => source.name)
  const skipped = reader.skipped.filter(
    ({ source }) => !removed.includes(source) && !repaired.some(({ path }) => path === source),
  )
  // To fill a place is what a repair is for, so only a directory, which may be a bare mount point, gets a warning.
  const directories = filled().filter(({ disk }) => disk)
  const crowded = await crowding(set.layout, [...set.files, ...(isInStores ? written : [])], job.stores)
  const warnings = [...emptyPlaceWarnings(directories, holding), ...obsoleteWarnings(left, set), ...crowded]
  return { ...set.info, repaired, removed, skipped, warnings, bytesRead: reader.allBytesRead }
}
