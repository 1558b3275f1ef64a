// Finds every set in and below some stores. Names say where to look, and the survey says what belongs together.
import { Listing, pathBelow, walk } from '../find/listing.js'
import { Look } from '../find/look.js'
import type { Probe } from '../find/probe.js'
import { noShards } from '../find/reports.js'
import { addTo, type Group, type SurveyedFile, surveyOf } from '../find/survey.js'
import { isAmbiguous } from '../format/names.js'
import { inOrder, type Scope } from '../runtime/scope.js'
import { type Source, sourcesOf } from '../stores/source.js'
import type { Store } from '../stores/store.js'
import { FoundFiles, judgeFileAndFolder, type Location } from './found-files.js'
import type { Failed } from './run.js'

/** A disk is kept busy by a few, and what is read ahead outlives the garbage collector's cheap pass. */
const GROUPS_AHEAD = { local: 3, remote: 16 }
/** Operating systems make these on a disk, and let no user look inside. */
const SYSTEM_FOLDER =
  /^(lost\+found|System Volume Information|\$RECYCLE\.BIN|\.(Trash(es|-\d+)?|Spotlight-V100|fseventsd|TemporaryItems))(\/|$)/
/** How the files start in which macOS keeps attributes on foreign file systems. */
const APPLE_DOUBLE = [0x00, 0x05, 0x16, 0x07]

/** The files of one folder that go together by their names. */
interface NameGroup {
  readonly listing: Listing
  readonly location: Location
  readonly files: Source[]
  /** Of the original, if the files are named after one. */
  readonly name?: string
  /** The folder could not be listed, in any store. */
  readonly error?: Error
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

async function* nameGroups(search: Search, scope: Scope): AsyncGenerator<NameGroup> {
  const top = await new Listing(search.stores, scope).list()
  if (!top.isListed && search.files.length === 0) for (const error of top.listingErrors) throw error
  top.addFiles(search.files)
  for await (const listing of walk([top], foldersIn)) {
    if (search.removesStaleTempFiles) await listing.removeStaleTempFiles()
    const location = { stores: listing.stores, unreachable: listing.unreachable }
    if (!listing.isListed && !SYSTEM_FOLDER.test(listing.path))
      for (const error of listing.listingErrors) yield { listing, location, files: [], error }
    for (const name of await listing.originals()) yield { listing, location, files: await listing.take(name), name }
    for (const files of listing.hidden.values()) yield { listing, location, files }
    for (const file of listing.others.splice(0)) yield { listing, location, files: [file] }
  }
}

const isSidecar = ({ source, start }: Probe): boolean =>
  source.fileName.startsWith('._') || APPLE_DOUBLE.every((byte, i) => start?.[i] === byte)

/** The sets among the files of one name. An older version goes with its successor, and the rest with the largest. */
function setsIn({ listing, location, name, files }: NameGroup, look: Look): FoundFiles[] {
  const { probes } = look
  // A file that is not named like a shard, and has no label in place, is at most an archive that holds one.
  if (name === undefined && probes.every(({ labels }) => labels.length === 0)) return []
  const survey = surveyOf(probes)
  const sets = [...survey.newest].sort((a, b) => b.found - a.found)
  // All shards of a set may have been set aside. The name in their labels then counts, if it matches their tag.
  const path = pathBelow(listing.path, name ?? survey.newest[0]?.original ?? files[0].fileName)
  if (sets.length === 0) {
    // Without hard links, a repair that is killed can leave an empty file under a name with the set's id.
    const isLitter = isAmbiguous(name ?? '') && probes.length === 1 && probes[0].size === 0 && !probes[0].failure
    return name === undefined || isLitter || probes.every(isSidecar) ? [] : [new FoundFiles(path, files, [location])]
  }
  const ownerOf = ({ group }: SurveyedFile): Group =>
    sets.find((set) => set === group || (group && set.layout.supersedes(group.layout))) ?? sets[0]
  const filesOf = (set: Group): Source[] =>
    sourcesOf(survey.files.filter((file) => file.source.kind === 'marker' || ownerOf(file) === set))
  const found = sets.map((set) => new FoundFiles(path, filesOf(set), [location], set))
  if (found.length === 1 && found[0].isWhole && location.unreachable.length === 0) found[0].seen = { look, survey }
  // A version that has too few shards here may still be the last that was written.
  const mayBeLast = ({ layout }: Group): boolean =>
    sets.some((set) => set.hasEnough && layout.looksLaterThan(set.layout))
  const rivals = found.filter((each, i) => each.isDecodable || mayBeLast(sets[i]))
  if (rivals.length > 1)
    for (const rival of rivals) rival.clash = `several sets have this path:${rivals.map(({ line }) => line).join('')}`
  return found
}

/** Joins the parts of one set that lie under different paths. Copies that can each be decoded stay apart. */
function joinParts(parts: FoundFiles[]): FoundFiles[] {
  const sets: FoundFiles[] = []
  const isNamed = ({ files }: FoundFiles): number => Number(files.some(({ kind }) => kind === 'shard'))
  for (const part of parts.sort((a, b) => isNamed(b) - isNamed(a) || b.indices.size - a.indices.size)) {
    const lacksAll = ({ indices }: FoundFiles): boolean => [...part.indices].every((index) => !indices.has(index))
    const host = sets.find(lacksAll) ?? (part.isDecodable ? undefined : sets[0])
    host?.files.push(...part.files)
    host?.locations.push(...part.locations)
    for (const index of part.indices) host?.indices.add(index)
    if (!host) sets.push(part)
  }
  return sets
}

/**
 * Whole sets come as they are found. The others come last, as their missing shards may turn up elsewhere. So do the
 * sets at and below a path that is both a file and a folder, so that neither side is restored by chance.
 */
export async function* findSets(search: Search, scope: Scope): AsyncGenerator<FoundFiles | Failed> {
  const whole = new Set<string | undefined>()
  const incomplete = new Map<string | undefined, FoundFiles[]>()
  const contested = new Set<string>()
  const held: FoundFiles[] = []
  const isContested = (path: string): boolean =>
    contested.size > 0 && (contested.has(path) || (path.includes('/') && isContested(path.replace(/\/[^/]*$/, ''))))
  let isEmpty = true
  const probed = async (group: NameGroup) => [group, await new Look().at(group.files, scope)] as const
  const ahead = GROUPS_AHEAD[search.stores.every(({ disk }) => disk) && search.files.length === 0 ? 'local' : 'remote']
  for await (const [group, look] of inOrder(nameGroups(search, scope), ahead, probed)) {
    const { listing, name, error } = group
    const sets = setsIn(group, look)
    isEmpty &&= !error && sets.length === 0
    if (error) yield { path: listing.path, error }
    if (name !== undefined && listing.folders.has(name)) contested.add(pathBelow(listing.path, name))
    for (const found of sets) {
      if (!found.isWhole) addTo(incomplete, found.layout?.id, found)
      // By the time that it is released, its look is old.
      else if (whole.add(found.layout?.id) && isContested(found.path))
        held.push(Object.assign(found, { seen: undefined }))
      else yield found
    }
  }
  for (const [id, parts] of incomplete) {
    incomplete.delete(id)
    for (const found of joinParts(parts).filter(({ isDecodable }) => isDecodable || !whole.has(id))) {
      if (isContested(found.path)) held.push(found)
      else yield found
    }
  }
  for (const path of contested) judgeFileAndFolder(path, held)
  yield* held
  if (isEmpty) throw noShards([], false)
}

/** How many sets there seem to be, going by names alone. */
export async function countSets({ stores, files }: Search, scope: Scope): Promise<number> {
  let count = 0
  for await (const { name } of nameGroups({ stores, files }, scope)) if (name !== undefined) count++
  return count
}
