// Finds every set in and below some stores. Names say where to look, and the survey says what belongs together.

import { type Group, hasEnough, lengthSeen, nameOfSet, shardsFound } from '../find/groups.js'
import { Listing, listingError, pathBelow } from '../find/listing.js'
import { type Look, lookAt } from '../find/look.js'
import type { Probe } from '../find/probe.js'
import { choiceLine } from '../find/reports.js'
import { type SurveyedFile, surveyOf } from '../find/survey.js'
import { markedId } from '../format/hidden-names.js'
import { type SetLayout, shardCount } from '../format/layout.js'
import { isAmbiguous } from '../format/names.js'
import { looksLater, supersedes } from '../format/versions.js'
import type { Scope } from '../runtime/scope.js'
import { inOrder } from '../runtime/tasks.js'
import type { Source, Store } from '../stores/store.js'
import type { Warning } from '../types.js'
import { PathClashes } from './path-clashes.js'
import { walk } from './walk.js'

const GROUPS_AHEAD = 16
/** Operating systems make these on a disk, and let no user look inside. */
const SYSTEM_FOLDER =
  /^(lost\+found|System Volume Information|\$RECYCLE\.BIN|\.(Trash(es|-\d+)?|Spotlight-V100|fseventsd|TemporaryItems))(\/|$)/
/** How the files start in which macOS keeps attributes on foreign file systems. */
const APPLE_DOUBLE = [0x00, 0x05, 0x16, 0x07]

/** The folders that a set lies in, and those of them that could not be listed. */
type SetLocation = Pick<Listing, 'stores' | 'unreachable'>

/** The files of one set, with those of its older versions. */
export interface LocatedSet {
  /** Of the folder in which most of them lie, and the name of the original. */
  readonly path: string
  /** Absent if the files do not say. */
  readonly layout?: SetLayout
  readonly length?: number
  readonly indices: number[]
  readonly entries: Source[]
  readonly locations: SetLocation[]
  /** Whether its files are named like shards. */
  readonly isNamed?: boolean
  /** The look that found it, if that is fresh and has seen nothing else. */
  look?: Look
  /** Why it cannot be given its path: another set claims that too. */
  clash?: string
  /** It is what a stale place has kept of a file that is now a folder, or the reverse. */
  isRemnant?: boolean
  /** Of the remnants of what it has replaced. */
  warnings?: Warning[]
  /** A folder could not be listed, in any store. */
  readonly error?: unknown
}

export const isWhole = ({ indices, layout }: LocatedSet): boolean =>
  !layout || indices.length === shardCount(layout.params)
export const isDecodable = ({ indices, layout }: LocatedSet): boolean =>
  !layout || indices.length >= layout.params.dataShards
export const lineOf = ({ layout, length, indices, entries }: LocatedSet): string =>
  layout ? choiceLine(layout, length, indices.length, entries[0].name) : ''

/** The files of one folder that go together by their names. */
interface NameGroup {
  readonly listing: Listing
  readonly location: SetLocation
  /** Of the original, if the files are named after one. */
  readonly name?: string
  readonly entries: Source[]
  readonly error?: unknown
}

interface Search {
  readonly stores: readonly Store[]
  /** They count as lying at the top. */
  readonly files: readonly Source[]
  /** Whether to remove what killed runs have left. */
  readonly removesStaleTempFiles?: boolean
}

async function* foldersIn(listing: Listing): AsyncGenerator<Listing> {
  for (const name of [...listing.folders.keys()].sort()) yield listing.below(name)
}

async function* nameGroups({ stores, files, removesStaleTempFiles }: Search, scope: Scope): AsyncGenerator<NameGroup> {
  const top = await Listing.top(stores, scope)
  const [failed] = top.errors.values()
  if (failed && !top.isListed && files.length === 0) throw listingError(failed)
  for (const file of files) top.add(file)
  for await (const listing of walk([top], foldersIn)) {
    if (removesStaleTempFiles) await listing.removeStaleTempFiles()
    const folder = { listing, location: { stores: listing.stores, unreachable: listing.unreachable } }
    for (const each of listing.isListed || SYSTEM_FOLDER.test(listing.path) ? [] : listing.errors.values())
      yield { ...folder, entries: [], error: listingError(each) }
    for (const name of await listing.originals())
      yield { listing, location: folder.location, name, entries: await listing.take(name) }
    for (const entries of listing.hidden.values()) yield { ...folder, entries }
    for (const entry of listing.others.splice(0)) yield { ...folder, entries: [entry] }
  }
}

const isSidecar = ({ source, start }: Probe): boolean =>
  source.fileName?.startsWith('._') || APPLE_DOUBLE.every((byte, i) => start?.[i] === byte)

/** The sets among the files of one name. Older versions go with the set that replaced them, and the rest with the largest. */
function setsIn({ listing, location, name, entries }: NameGroup, look: Look): LocatedSet[] {
  const { probes } = look
  // A file that is not named like a shard, and has no label in place, is at most an archive that holds one.
  const { newest, files } = surveyOf(
    name === undefined && probes.every(({ labels }) => labels.length === 0) ? [] : probes,
  )
  // All shards of a set may have been set aside. The name in their labels then counts, if it matches their tag.
  const path = pathBelow(listing.path, name ?? newest.map(nameOfSet)[0] ?? entries[0].fileName ?? '')
  // Without hard links, a repair that is killed can leave an empty file under a name with the set's id.
  const isLitter = isAmbiguous(name ?? '') && probes.length === 1 && probes[0].size === 0 && !probes[0].failure
  if (newest.length === 0)
    return name === undefined || isLitter || probes.every(isSidecar)
      ? []
      : [{ path, entries, indices: [], locations: [location] }]

  const sets = [...newest].sort((a, b) => shardsFound(b) - shardsFound(a))
  const ownerOf = ({ group }: SurveyedFile): Group =>
    sets.find((set) => set === group || (group && supersedes(set.layout, group.layout))) ?? sets[0]
  const found = sets.map(
    (set): LocatedSet => ({
      path,
      layout: set.layout,
      length: lengthSeen(set),
      indices: [...new Set(set.files.map(({ index }) => index))],
      entries:
        sets.length === 1
          ? entries
          : files.filter((file) => markedId(file.source) || ownerOf(file) === set).map(({ source }) => source),
      locations: [location],
      isNamed: name !== undefined,
    }),
  )
  if (found.length === 1 && isWhole(found[0]) && location.unreachable.length === 0) found[0].look = look
  // A version that has too few shards here may still be the last that was written.
  const rivals = found.filter(
    (each, i) =>
      isDecodable(each) || sets.some((other) => hasEnough(other) && looksLater(sets[i].layout, other.layout)),
  )
  for (const rival of rivals.length > 1 ? rivals : [])
    rival.clash = `several sets have this path:${rivals.map(lineOf).join('')}`
  return found
}

/** Joins the parts of one set that lie under different paths. Copies that can each be decoded stay apart. */
function joinParts(parts: LocatedSet[], isWholeElsewhere: boolean): LocatedSet[] {
  const sets: LocatedSet[] = []
  for (const part of parts.sort(
    (a, b) => Number(b.isNamed) - Number(a.isNamed) || b.indices.length - a.indices.length,
  )) {
    const host =
      sets.find(({ indices }) => part.indices.every((index) => !indices.includes(index))) ??
      (isDecodable(part) ? undefined : sets[0])
    host?.entries.push(...part.entries)
    host?.locations.push(...part.locations)
    host?.indices.push(...part.indices.filter((index) => !host.indices.includes(index)))
    if (!host) sets.push(part)
  }
  return sets.filter((set) => !isWholeElsewhere || isDecodable(set))
}

/**
 * Whole sets come as they are found. The others come last, as their missing shards may turn up elsewhere. So do the
 * sets at and below a path that is both a file and a folder.
 */
export async function* findSets(search: Search, scope: Scope): AsyncGenerator<LocatedSet> {
  const whole = new Set<string | undefined>()
  const incomplete = new Map<string | undefined, LocatedSet[]>()
  const clashes = new PathClashes()
  const probed = async (group: NameGroup): Promise<[NameGroup, Look]> => [group, await lookAt(group.entries, scope)]
  for await (const [group, look] of inOrder(nameGroups(search, scope), GROUPS_AHEAD, probed)) {
    const { listing, name, error } = group
    if (error) yield { path: listing.path, entries: [], indices: [], locations: [], error }
    if (name !== undefined && listing.folders.has(name)) clashes.watch(pathBelow(listing.path, name))
    for (const found of error ? [] : setsIn(group, look)) {
      const id = found.layout?.id
      if (!isWhole(found)) incomplete.set(id, (incomplete.get(id) ?? []).concat(found))
      else if (whole.add(id) && !clashes.holdsBack(found)) yield found
    }
  }
  for (const [id, parts] of incomplete) {
    incomplete.delete(id)
    yield* joinParts(parts, whole.has(id)).filter((found) => !clashes.holdsBack(found))
  }
  yield* clashes.release()
}

/** How many sets there seem to be, going by names alone. */
export async function countSets({ stores, files }: Search, scope: Scope): Promise<number> {
  let count = 0
  for await (const { name } of nameGroups({ stores, files }, scope)) if (name !== undefined) count++
  return count
}
