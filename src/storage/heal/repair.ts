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
import { crowdedPlaces, crowding, emptyPlaceWarnings } from '../write/crowding.js'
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

/** Gives what it has written. A file may refuse to be replaced only at the very end, and its shard then goes elsewhere. */
async function fillGaps(good: ShardFile[], damaged: Target[], placement: Placement, job: RepairJob): Promise<Target[]> {
  const { barred, reader } = placement
  const written: Target[] = []
  for (let targets = damaged; ; targets = []) {
    for (const index of range(reader.set.layout.n)) {
      while (![...good, ...written, ...targets].some((shard) => shard.index === index)) {
        const { size } = barred
        try {
          targets.push(await placement.targetFor(index, true))
        } catch (error) {
          // A store that has just been barred leaves others to try.
          if (barred.size === size) throw error
        }
      }
    }
    if (targets.length === 0) return written
    written.push(...(await rebuildInto(targets, placement, job)))
  }
}

/** Writes the fewest copies that leave no place crowded, as far as the stores that are new or chosen can help. */
async function spread(written: readonly Target[], placement: Placement, job: RepairJob): Promise<Target[]> {
  const { holding, barred, canonical } = placement
  const { layout, files } = placement.reader.set
  // A place that has just got missing shards stands in for a lost one, and is to hold what that held.
  const used = [...holding, ...storesOf(sourcesOf(written)).map(canonical)]
  const meant = job.chosen?.map(canonical) ?? job.stores.map(canonical).filter((store) => !used.includes(store))
  const offered = [...new Set(meant)].filter((store) => !barred.has(store))
  const copies: Target[] = []
  const identities = await Promise.all(offered.map(({ root }) => root.identity()))
  for (const { identity, only, left } of await crowdedPlaces(layout.k, [...files, ...written], offered)) {
    const others = offered.filter((_, i) => identities[i] !== identity)
    for (const index of others.length > 0 ? only.slice(left - layout.k) : [])
      copies.push(await placement.targetIn(placement.emptiest(index, others), index))
  }
  return copies.length > 0 ? rebuildInto(copies, placement, job) : []
}

export async function repairSet(reader: Reader, job: RepairJob): Promise<RepairFilesResult> {
  const { set } = reader
  await reader.requireEnough()
  if (!job.force) requireUncontested(set)
  const [good, damaged] = await examine(reader, job)
  const placement = await Placement.of(reader, job)
  const written = await fillGaps(good, damaged, placement, job)
  // Where all shards are on servers, the new files are only waiting to be uploaded.
  const stored = set.files.some(({ source }) => source.store) ? written : []
  if (stored === written && !job.missingOnly) written.push(...(await spread(written, placement, job)))

  const obsolete = obsoleteIn(placement.survey)
  const cleared = job.missingOnly ? undefined : await clearObsolete(obsolete, [...written, ...good], placement)
  const left = cleared?.left ?? obsolete
  const gone = obsolete.filter((file) => !left.includes(file) && file.role !== 'lock')
  const named = (cleared?.shards ?? written).slice(0, written.length).sort(byIndex)

  const repaired = named.map(({ index, source }) => ({ index, path: source.name }))
  const removed = gone.map(({ source }) => source.name)
  const changed = [...removed, ...repaired.map(({ path }) => path)]
  const skipped = reader.skipped.filter(({ source }) => !changed.includes(source))
  // To fill a place is what a repair is for, so only a directory, which may be a bare mount point, gets a warning.
  const directories = storesOf(sourcesOf(stored)).filter(({ disk }) => disk)
  const warnings = [
    ...emptyPlaceWarnings(directories.map(placement.canonical), placement.holding),
    ...obsoleteWarnings(left, set),
    ...(await crowding(set.layout, [...set.files, ...stored], job.stores)),
  ]
  return { ...set.info, repaired, removed, skipped, warnings, bytesRead: reader.allBytesRead }
}
