// Warns of the files that the survey calls obsolete, and clears them away once the set is whole.

import { ArrayCodeError } from '../../core/base/options/errors.js'
import { hasEnough, placeCount, type ShardFile } from '../find/groups.js'
import { choiceOf } from '../find/open.js'
import { labelAtEnds } from '../find/probe.js'
import { setTitle, shortId } from '../find/reports.js'
import type { SetSources } from '../find/set-sources.js'
import { type Survey, type SurveyedFile, withRole } from '../find/survey.js'
import { isHidden, markedId, successorId } from '../format/hidden-names.js'
import { supersedes } from '../format/versions.js'
import type { Scope } from '../runtime/scope.js'
import { allEnded } from '../runtime/tasks.js'
import { detailsOf, withDetails } from '../stores/failure.js'
import { lockStateIn } from '../stores/lock.js'
import { isStored, type Source, type StoredFile, storesOf } from '../stores/store.js'
import type { Warning } from '../types.js'
import { type Placed, warningsFor } from '../write/crowding.js'
import { withLocks } from '../write/locks.js'
import type { Placement } from './placement.js'

const placeOf = ({ store, place, name }: Source): string => store?.root.name ?? place ?? name

/** A lock tells of the other hidden files, and so stays for as long as any of those is needed. */
export function obsoleteIn(survey: Survey): SurveyedFile[] {
  const { set, sets, unfinished } = survey
  const isSuperseded = sets.some(
    ({ layout }) => set && !unfinished.includes(layout.id) && supersedes(layout, set.layout),
  )
  if (!set || isSuperseded || unfinished.includes(set.layout.id)) return []
  return withRole(
    survey,
    'outdated',
    'left over',
    ...(withRole(survey, 'marker').length === 0 ? (['lock'] as const) : []),
  )
}

/** `shards` are those of the set, some of which may have been set aside. */
export function obsoleteWarnings(
  files: readonly SurveyedFile[],
  sources: SetSources,
  shards: readonly ShardFile[] = sources.files,
): Warning[] {
  const placesOf = (all: readonly { source: Source }[], areHidden: boolean): string[] =>
    all.flatMap(({ source }) => (isHidden(source) === areHidden ? placeOf(source) : []))
  const id = placesOf(files, false).length > 0 ? sources.olderVersion() : undefined
  const hint = id ? `; an older version is there, as set ${shortId(id)}` : ''
  return [
    ...warningsFor(
      'OUTDATED',
      placesOf(files, false),
      `holds outdated shards; repair clears them once the set is whole${hint}`,
      { id },
    ),
    ...warningsFor(
      'OUTDATED',
      placesOf(files, true),
      'holds left-over .old, .new or lock files of a replacement; repair clears them',
    ),
    ...warningsFor(
      'OUTDATED',
      placesOf(shards, true),
      'holds .old files of a replacement that was cut short; encode again with force',
    ),
  ]
}

/** Labels can be forged, so a few places must not be able to have the version of many destroyed. */
export function requireUncontested(survey: Survey): void {
  const { set } = survey
  const old = withRole(survey, 'outdated').find(
    ({ group }) => group && set && hasEnough(group) && placeCount(group) > placeCount(set),
  )?.group
  if (!old || !set) return
  const message = `${setTitle(set.layout)} says that it replaces a version which more places hold, and only a forced repair takes its word:`
  throw withDetails(new ArrayCodeError('ERR_MANY_SETS', message + choiceOf(set) + choiceOf(old)), { topic: 'outvoted' })
}

/** Removes files for good, and gives those that their stores allow to be removed. */
async function removeAllowed(files: readonly Source[]): Promise<Source[]> {
  const remove = (file: StoredFile): Promise<Source[]> =>
    file.store.remove(file.fileName).then(
      () => [file],
      (error) => (detailsOf(error).isDenied ? [] : Promise.reject(error)),
    )
  return (await allEnded(files.filter(isStored).map(remove))).flat()
}

/** A shard whose usual name was taken gets that once it is free. */
async function takeUsualName(shard: Placed, placement: Placement, id: string, scope: Scope): Promise<Placed> {
  const { store, fileName = '' } = shard.source as Source
  const usual = placement.usualName(shard.index)
  if (!store || !fileName.includes(`.${shortId(id)}`) || isHidden({ fileName }) || (await store.has(usual, scope)))
    return shard
  const moved = { index: shard.index, source: store.source(usual) }
  return store.setAside(fileName, usual).then(
    () => moved,
    (error) => (detailsOf(error).isDenied ? shard : Promise.reject(error)),
  )
}

/**
 * Removes `files` under the locks, as far as they are still what they were, unless a run is at work on the set.
 * Gives those that are left, and `shards` with the names that they have then.
 */
export async function clearObsolete(
  files: readonly SurveyedFile[],
  shards: readonly Placed[],
  placement: Placement,
  scope: Scope,
): Promise<{ left: SurveyedFile[]; shards: Placed[] }> {
  const { name, survey } = placement
  const id = survey.set?.layout.id as string
  const stores = storesOf(files.map(({ source }) => source))
  const rename = (): Promise<Placed[]> => Promise.all(shards.map((shard) => takeUsualName(shard, placement, id, scope)))
  if (stores.length === 0) return { left: [...files], shards: await rename() }
  const all = storesOf([...stores, ...shards.map(({ source }) => source)])
  if ((await lockStateIn(all, name, scope)) === 'held') return { left: [...files], shards: [...shards] }
  return withLocks(all, name, scope, async (locks) => {
    // Since the survey, another run may have put newer shards there, or marked the set that was replacing these.
    const isStillObsolete = async ({ source, probe, role }: SurveyedFile): Promise<boolean> => {
      if (!isHidden(source)) return (await labelAtEnds(source, scope)).label?.layout.id === probe.labels[0]?.layout.id
      const marker = successorId(source) && source.fileName?.replace(/-\d+\.old$/, '.new')
      const isMarkedAnew =
        marker &&
        !survey.files.some((file) => file.source.fileName === marker) &&
        (await source.store?.has(marker, scope))
      return role !== 'lock' && !isMarkedAnew
    }
    const verdicts = await Promise.all(files.map(isStillObsolete))
    const due = files.filter((_, i) => verdicts[i]).map(({ source }) => source)
    const gone: Source[] = []
    // Markers go before the shards that were set aside, which a release without locks needs while a marker is there.
    for (const step of [due.filter((file) => !isHidden(file)), due.filter(markedId), due.filter(successorId)])
      gone.push(...(await removeAllowed(step)))
    const left = files.filter(({ source, role }) => role !== 'lock' && !gone.includes(source))
    if (files.some(({ role }) => role === 'lock') && !left.some(({ source }) => isHidden(source)))
      locks.hiddenFiles = 'cleared'
    return { left, shards: await rename() }
  })
}
