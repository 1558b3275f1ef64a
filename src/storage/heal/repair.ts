// Repairs a set in its stores: verifies it, rebuilds what is damaged or missing, spreads it if it is crowded, and
// clears older versions.

import { range } from '../../core/base/basics/numbers.js'
import type { CodeParams } from '../../core/base/options/types.js'
import type { ReadContext } from '../find/context.js'
import { byIndex, type ShardFile } from '../find/groups.js'
import { type OpenSet, requireEnoughShards } from '../find/open.js'
import { shardCount } from '../format/layout.js'
import { stemOf } from '../format/names.js'
import { detailsOf } from '../stores/failure.js'
import { isStored, type PendingFile, type Source, type Store } from '../stores/store.js'
import type { RebuildOptions, Warning } from '../types.js'
import { crowdedPlaces, crowding, emptyPlaceWarnings, type Placed } from '../write/crowding.js'
import { Outputs } from '../write/outputs.js'
import { clearObsolete, obsoleteIn, obsoleteWarnings, requireUncontested } from './obsolete.js'
import { accessOf, Placement, type Target } from './placement.js'
import { rebuildShards } from './rebuild.js'
import { isDamaged, lossError, verifySet } from './verify.js'

/** A file that is larger than a shard by more than this, and is not named like one, may be an archive that holds it. */
const MAX_INSERTED = 16

interface RepairJob extends RebuildOptions {
  readonly missingOnly?: boolean
  readonly force?: boolean
  /** The stores that the user chose for new shards. */
  readonly chosen: readonly Store[] | undefined
  /** The stores that were searched, or would have been if they were there. */
  readonly stores: readonly Store[]
}

interface Repaired {
  /** The files written. Empty if nothing was wrong. */
  repaired: { index: number; path: string }[]
  removed: string[]
  warnings: Warning[]
}

/** Gives the files that are sound, and the damaged ones that may be replaced where they are. */
async function examine(
  set: OpenSet,
  context: ReadContext,
  job: RepairJob,
): Promise<{ good: ShardFile[]; damaged: Target[] }> {
  if (job.missingOnly) return { good: [...set.sources.files], damaged: [] }
  const verification = await verifySet(set, context, job.onProgress)
  const { report, files } = verification
  set.sources.requireUnreplaced(context)
  if (report.status === 'unrecoverable' || report.status === 'unknown') throw lossError(report, set, context)
  const isShard = ({ source, probe }: ShardFile): boolean =>
    probe.labels.length > 0 ||
    stemOf(source.fileName ?? '') !== undefined ||
    probe.size <= report.shardSize + MAX_INSERTED
  return {
    good: files.filter((_, i) => report.shards[i].damage.length === 0),
    damaged: files
      .filter((file) => isDamaged(verification, context, file) && isShard(file))
      .flatMap(({ index, source }) => (isStored(source) ? { index, source, replaces: true } : [])),
  }
}

/** Gives those that were written. If a store denies a write, its shard is left for another store. */
async function rebuildInto(
  targets: readonly Target[],
  set: OpenSet,
  context: ReadContext,
  placement: Placement,
  job: RepairJob,
): Promise<Target[]> {
  if (targets.length === 0) return []
  const canBear = (index: number, error: unknown): boolean => {
    const { isDenied = false } = detailsOf(error)
    // A damaged file may be behind a link, and then a denial says nothing of the store.
    const target = targets.find(
      (each) => each.index === index && !set.sources.files.some(({ source }) => source === each.source),
    )
    if (isDenied && target) placement.barred.set(target.source.store, error)
    return isDenied
  }
  const outputs = new Outputs<PendingFile>(context.scope, { canBear })
  // A removal or a replacement takes all files, so one that has answered tells of it.
  const witness = (): ShardFile[] =>
    set.sources.files.filter(({ source }) => isStored(source) && !context.givenUp(source)).slice(0, 1)
  return placement.write(targets, outputs, await accessOf(set), witness, () =>
    rebuildShards(set, context, outputs, job),
  )
}

/** The fewest copies into `offered` that leave no place crowded, as far as those can help. */
async function copiesToSpread(
  params: CodeParams,
  shards: readonly Placed[],
  offered: readonly Store[],
  placement: Placement,
): Promise<Target[]> {
  const copies: Target[] = []
  for (const { place, only, left } of offered.length > 0 ? await crowdedPlaces(params, shards, offered) : []) {
    const others = offered.filter((store) => store.place !== place)
    for (const index of others.length > 0 ? only.slice(left - params.dataShards) : [])
      copies.push(await placement.targetIn(placement.emptiest(index, others), index))
  }
  return copies
}

export async function repairSet(set: OpenSet, context: ReadContext, job: RepairJob): Promise<Repaired> {
  const { sources, layout } = set
  await requireEnoughShards(set, context)
  if (!job.force && sources.others.length > 0) requireUncontested(sources.survey)
  const { good, damaged } = await examine(set, context, job)
  const placement = await Placement.of(set, context.scope, job)
  const { holding, barred, canonical } = placement

  // A file may refuse to be replaced only at the very end. Its shard is then built again, for another place.
  const written: Target[] = []
  for (let targets = damaged; ; targets = []) {
    for (const index of range(shardCount(layout.params))) {
      while (![...good, ...written, ...targets].some((shard) => shard.index === index)) {
        const { size } = barred
        await placement.targetFor(index, true).then(
          (target) => targets.push(target),
          (error) => barred.size > size || Promise.reject(error),
        )
      }
    }
    if (targets.length === 0) break
    written.push(...(await rebuildInto(targets, set, context, placement, job)))
  }

  // Where all shards are on servers, the new files are only waiting to be uploaded.
  const isInStores = sources.files.some(({ source }) => source.store)
  const allShards = (): Placed[] => [...sources.files, ...(isInStores ? written : [])]
  const obsolete = obsoleteIn(placement.survey)
  let cleared = { left: obsolete, shards: written as Placed[] }
  if (!job.missingOnly) {
    // A place that has just got missing shards stands in for a lost one, and is to hold what that held.
    const isNew = (store: Store): boolean =>
      !holding.includes(store) && !written.some(({ source }) => canonical(source.store) === store)
    const offered = [...new Set(job.chosen?.map(canonical) ?? job.stores.map(canonical).filter(isNew))].filter(
      (store) => !barred.has(store),
    )
    const copies = isInStores ? await copiesToSpread(layout.params, allShards(), offered, placement) : []
    written.push(...(await rebuildInto(copies, set, context, placement, job)))
    cleared = await clearObsolete(obsolete, [...written, ...good], placement, context.scope)
  }

  // To fill a place is what a repair is for, so only a directory, which may be a bare mount point, gets a warning.
  const filled = isInStores ? written.map(({ source }) => canonical(source.store)).filter(({ disk }) => disk) : []
  return {
    repaired: cleared.shards
      .slice(0, written.length)
      .sort(byIndex)
      .map(({ index, source }) => ({ index, path: (source as Source).name })),
    removed: obsolete
      .filter((file) => !cleared.left.includes(file) && file.role !== 'lock')
      .map(({ source }) => source.name),
    warnings: [
      ...emptyPlaceWarnings(filled, holding),
      ...obsoleteWarnings(cleared.left, sources),
      ...(await crowding(layout.params, allShards(), job.stores)),
    ],
  }
}
