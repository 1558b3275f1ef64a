// Finds the files of older versions, warns of them, and clears them away once the newest is whole.
import type { Scope } from '../../basics/scope.js'
import { allEnded } from '../../basics/tasks.js'
import type { SetLayout } from '../../format/layout.js'
import { stemsOf } from '../../format/names.js'
import { supersedes } from '../../format/versions.js'
import { failureOf } from '../../stores/failure.js'
import type { Source } from '../../stores/types.js'
import type { Candidate } from '../discover/discovery.js'
import type { ShardFile } from '../discover/grouping.js'
import { isHidden, lockedStem, markedId, originalName, successorId, tagIn, tagOf } from '../discover/markers.js'
import type { StoredFile } from '../discover/merged-directory.js'
import { labelAtEnds } from '../discover/probe.js'
import type { SetSources } from '../discover/set-sources.js'
import { placeName, warningsFor } from '../places.js'
import type { Warning } from '../types.js'
import type { Placed, ShardNamer } from './placement.js'

/** A file of a version that the set has replaced, or a hidden file of a replacement that is over. */
export interface Outdated {
  readonly source: Source
  /** Of the old set. Hidden files are known by their names alone. */
  readonly id?: string
}

/** Only files that are named after the same original count: a copy under another name was made on purpose. */
export function outdatedFiles({ layout, files, strays, discovery }: SetSources): Outdated[] {
  const { leftOver, markers } = discovery
  if (!layout.version && leftOver.length + markers.all.length + markers.locks.length === 0) return []
  const layoutsOf = ({ probe }: Candidate): SetLayout[] => probe?.labels.map((label) => label.layout) ?? []
  const isNewer = (other: SetLayout): boolean => supersedes(other, layout) && !markers.isUnfinished(other.id)
  if (markers.isUnfinished(layout.id) || strays.flatMap(layoutsOf).some(isNewer)) return []

  const names = new Set([layout.name, ...files.map(({ source }) => originalName(source.fileName, layout))])
  const tags = [...names].flatMap((name) => (name ? stemsOf(name).map(tagOf) : []))
  const isOfOriginal = ({ fileName }: Source): boolean => tags.includes(tagIn(fileName) ?? '')
  const old = strays.flatMap((stray) => {
    const [first] = layoutsOf(stray)
    const source = stray.origin as Source
    const name = first && originalName(source.fileName, first)
    const isOld = name && names.has(name) && layoutsOf(stray).every((other) => supersedes(layout, other))
    return isOld ? { source, id: first.id } : []
  })
  const isOver = (id: string): boolean => !markers.isUnfinished(id) || old.some((file) => file.id === id)
  const hidden = [
    ...markers.all.filter(({ id }) => isOver(id)).map(({ source }) => source),
    ...leftOver.map(({ origin }) => origin as Source),
    ...(markers.all.every(({ id, source }) => isOver(id) || !isOfOriginal(source)) ? markers.locks : []),
  ]
  return [...old, ...hidden.filter(isOfOriginal).map((source) => ({ source }))]
}

const placeOf = ({ store, host, name }: Source): string => (store ? placeName(store) : (host ?? name))

/** `shards` are those of the set, some of which may have been set aside. */
export function outdatedWarnings(
  files: readonly Outdated[],
  sources: SetSources,
  shards: readonly ShardFile[] = sources.files,
): Warning[] {
  const placesOf = (areHidden: boolean): string[] =>
    files.flatMap(({ source }) => (isHidden(source) === areHidden ? placeOf(source) : []))
  const [visible, hidden] = [placesOf(false), placesOf(true)]
  const hint = visible.length > 0 ? sources.olderVersionHint() : ''
  const waiting = shards.filter(({ source }) => isHidden(source)).map(({ source }) => placeOf(source))
  return [
    ...warningsFor('OUTDATED', visible, `holds outdated shards; repair clears them once the set is whole${hint}`),
    ...warningsFor('OUTDATED', hidden, 'holds left-over .old, .new or lock files of a replacement; repair clears them'),
    ...warningsFor(
      'OUTDATED',
      waiting,
      'holds .old files of a replacement that was cut short; encode again with force',
    ),
  ]
}

/** A shard of the newest version. */
export interface PlacedFile extends Placed {
  fileName: string
}

export const filesOf = (files: readonly ShardFile[]): PlacedFile[] =>
  files.flatMap(({ index, source: { store, fileName } }) => (store && fileName ? { index, store, fileName } : []))

/** Gives false if the store does not allow it. */
const unlessDenied = (work: Promise<unknown>): Promise<boolean> =>
  work.then(
    () => true,
    (error) => (failureOf(error).isDenied ? false : Promise.reject(error)),
  )

/** Whether one of these files is the lock of a run that is still at work. */
export async function isAtWork(files: readonly Source[], scope: Scope): Promise<boolean> {
  const locks = files.filter((file) => lockedStem(file) !== undefined)
  const states = await Promise.all(locks.map(({ store, fileName = '' }) => store?.lockState(fileName, scope)))
  return states.includes('held')
}

/** Gives the files that could not be removed. `shards` get their new names. */
export async function clearOutdated(
  files: readonly Outdated[],
  shards: readonly PlacedFile[],
  namer: ShardNamer,
  scope: Scope,
): Promise<Outdated[]> {
  if (
    await isAtWork(
      files.map(({ source }) => source),
      scope,
    )
  )
    return [...files]
  const left: Outdated[] = []
  const vacated: StoredFile[] = []
  // Markers go before the shards that were set aside, which an earlier release needs while a marker is there.
  // Locks go last, as they tell of the rest.
  const rank = ({ source }: Outdated): number =>
    lockedStem(source) ? 3 : successorId(source) ? 2 : markedId(source) ? 1 : 0
  for (const file of [...files].sort((a, b) => rank(a) - rank(b))) {
    const { store, fileName = '' } = file.source
    // Another run may have put a newer shard there meanwhile.
    const isStillOld = async (): Promise<boolean> =>
      file.id === undefined || (await labelAtEnds(file.source, scope)).label?.layout.id === file.id
    if (store && (await isStillOld()) && (await unlessDenied(store.remove(fileName)))) vacated.push({ store, fileName })
    else left.push(file)
  }
  await allEnded([...new Set(vacated.map(({ store }) => store))].map((store) => store.sync()))
  for (const shard of shards) {
    const { store, index, fileName } = shard
    const usual = namer.usualName(index)
    if (!namer.hasId(fileName) || (await store.has(usual, scope))) continue
    if (!(await unlessDenied(store.setAside(fileName, usual)))) continue
    shard.fileName = usual
    await store.sync()
  }
  return left
}
