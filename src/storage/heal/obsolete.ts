// Warns of the files that the survey calls obsolete, and clears them away once the set is whole.
import { lockStateIn } from '../find/by-name.js'
import { idIn } from '../find/probe.js'
import type { OpenSet } from '../find/reader.js'
import { choicesAmong } from '../find/reports.js'
import { type Group, type Survey, type SurveyedFile, withRole } from '../find/survey.js'
import { setTitle, shortId } from '../format/layout.js'
import { allEnded } from '../runtime/scope.js'
import { detailsOf, errorWith } from '../stores/failure.js'
import { withLocks } from '../stores/lock.js'
import { isStored, type Source, sourcesOf, storesOf } from '../stores/source.js'
import type { Warning } from '../types.js'
import { type Placed, warningsFor } from '../write/crowding.js'
import type { Placement } from './placement.js'

/** A lock tells of the other hidden files, and so stays for as long as any of those is needed. */
export function obsoleteIn(survey: Survey): SurveyedFile[] {
  const { set, sets, unfinished } = survey
  const isFinished = ({ layout }: Group): boolean => !unfinished.includes(layout.id)
  if (!set || !isFinished(set) || sets.some((other) => isFinished(other) && other.layout.supersedes(set.layout)))
    return []
  const locks = withRole(survey, 'marker').length === 0 ? withRole(survey, 'lock') : []
  return [...withRole(survey, 'outdated', 'left over'), ...locks]
}

/** `shards` are those of the set, some of which may have been set aside. */
export function obsoleteWarnings(files: readonly SurveyedFile[], set: OpenSet, shards = set.files): Warning[] {
  function warn(among: readonly { source: Source }[], areHidden: boolean, text: string, id?: string): Warning[] {
    const sources = sourcesOf(among).filter(({ tag }) => Boolean(tag) === areHidden)
    const places = sources.map(({ store, place, name }) => store?.root.name ?? place ?? name)
    return warningsFor('OUTDATED', places, text, { id })
  }
  const id = files.length > 0 ? set.olderVersion : undefined
  const hint = id ? `; an older version is there, as set ${shortId(id)}` : ''
  return [
    ...warn(files, false, `holds outdated shards; repair clears them once the set is whole${hint}`, id),
    ...warn(files, true, 'holds left-over .old, .new or lock files of a replacement; repair clears them'),
    ...warn(shards, true, 'holds .old files of a replacement that was cut short; encode again with force'),
  ]
}

/** Labels can be forged, so a few places must not be able to have the version of many destroyed. */
export function requireUncontested(set: OpenSet): void {
  const older = withRole(set.survey, 'outdated').map(({ group }) => group as Group)
  const rival = older.find(({ hasEnough, placeCount }) => hasEnough && placeCount > set.placeCount)
  if (!rival) return
  const message = `${setTitle(set.layout)} says that it replaces a version which more places hold, and only a forced repair takes its word:`
  throw errorWith('ERR_MANY_SETS', message + choicesAmong([set, rival]), { topic: 'outvoted' })
}

/** Gives false if the store does not allow the change. */
const unlessDenied = (change: Promise<unknown>): Promise<boolean> =>
  change.then(() => true).catch((error) => !detailsOf(error).isDenied && Promise.reject(error))

/** A shard whose usual name was taken gets that once it is free. */
async function takeUsualName(shard: Placed, placement: Placement): Promise<Placed> {
  const { store, fileName, tag } = shard.source
  const { set, scope } = placement.reader
  const source = store?.file(placement.usualName(shard.index))
  if (!source || tag || !fileName.includes(`.${shortId(set.layout.id)}`) || (await source.exists(scope))) return shard
  return (await unlessDenied(source.store.setAside(fileName, source.fileName))) ? { index: shard.index, source } : shard
}

/**
 * Removes `files` under the locks, as far as they are still what they were, unless a run is at work on the set.
 * Gives those that are left, and `shards` with the names that they have then.
 */
export async function clearObsolete(
  files: SurveyedFile[],
  shards: Placed[],
  placement: Placement,
): Promise<{ left: SurveyedFile[]; shards: Placed[] }> {
  const { name, survey } = placement
  const { scope } = placement.reader
  const rename = (): Promise<Placed[]> => Promise.all(shards.map((shard) => takeUsualName(shard, placement)))
  if (!files.some(({ source }) => source.store)) return { left: files, shards: await rename() }
  const stores = storesOf(sourcesOf([...files, ...shards]))
  if ((await lockStateIn(stores, name, scope)) === 'held') return { left: files, shards }
  // Since the survey, another run may have put newer shards there, or marked the set that was replacing these.
  async function isStillObsolete({ source, probe }: SurveyedFile): Promise<boolean> {
    if (!source.tag) return (await idIn(source, scope)) === probe.labels[0]?.layout.id
    const marker = source.fileName.replace(/-\d+\.old$/, '.new')
    return survey.files.some((file) => file.source.fileName === marker) || !(await source.store?.has(marker, scope))
  }
  return withLocks(stores, placement, scope, async (locks) => {
    const verdicts = await Promise.all(files.map(isStillObsolete))
    const due = sourcesOf(files.filter((_, i) => verdicts[i])).filter(isStored)
    const gone: Source[] = []
    // Markers go before the shards that were set aside, which a release without locks needs while a marker is there.
    for (const kind of ['shard', 'other', 'marker', 'set aside']) {
      const step = due.filter((file) => file.kind === kind)
      await allEnded(step.map(async (file) => (await unlessDenied(file.remove())) && gone.push(file)))
    }
    const left = files.filter(({ source, role }) => role !== 'lock' && !gone.includes(source))
    if (files.some(({ role }) => role === 'lock') && !left.some(({ source }) => source.tag))
      locks.hiddenFiles = 'cleared'
    return { left, shards: await rename() }
  })
}
