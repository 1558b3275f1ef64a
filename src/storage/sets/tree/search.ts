// Finds every set in and below some stores. Names say where to look, but labels decide what belongs together.
import type { Scope } from '../../basics/scope.js'
import { inOrder } from '../../basics/tasks.js'
import type { Source, Store } from '../../stores/types.js'
import { markedId, originalName, successorId } from '../discover/markers.js'
import { type Entry, listingError, MergedDirectory, pathBelow } from '../discover/merged-directory.js'
import { isPart, isWhole, joinParts, type LocatedSet, type Part, partsOf, type SetLocation } from './located-sets.js'
import { PathClashes } from './path-clashes.js'
import { QuickCheck, type QuickResult } from './quick-check.js'

const GROUPS_AHEAD = 16
/** Operating systems make these on a disk, and let no user look inside. */
const SYSTEM_FOLDER =
  /^(lost\+found|System Volume Information|\$RECYCLE\.BIN|\.(Trash(es|-\d+)?|Spotlight-V100|fseventsd|TemporaryItems))(\/|$)/

/** The files of one folder that go together by their names. */
interface NameGroup {
  readonly folder: string
  /** Of the original, if the files are named after one. */
  readonly name?: string
  readonly isAlsoFolder?: boolean
  readonly entries: Entry[]
  readonly location: SetLocation
  readonly error?: unknown
}

/** Yields the folders, each before those below it. */
async function* directoriesIn(directory: MergedDirectory): AsyncGenerator<MergedDirectory> {
  yield directory
  for (const name of [...directory.folders.keys()].sort()) yield* directoriesIn(await directory.below(name))
}

async function* groupsIn(directory: MergedDirectory): AsyncGenerator<NameGroup> {
  const { path: folder, stores, unreachable, errors } = directory
  const location = { stores, unreachable }
  for (const failed of directory.isListed || SYSTEM_FOLDER.test(folder) ? [] : errors.values())
    yield { folder, entries: [], location, error: listingError(failed) }
  for (const name of await directory.originals())
    yield { folder, name, entries: await directory.take(name), location, isAlsoFolder: directory.folders.has(name) }
  for (const entries of directory.hidden.values()) yield { folder, entries, location }
  for (const entry of directory.others.splice(0)) yield { folder, entries: [entry], location }
}

/** All shards of a set may have been set aside. The name in their labels then counts, if it matches their tag. */
function pathOf({ folder, name, entries }: NameGroup, { files }: QuickResult): string {
  const labelled = (): string | undefined =>
    files.map(({ entry, label }) => label && originalName(entry.fileName, label.layout)).find(Boolean)
  return pathBelow(folder, name ?? labelled() ?? entries[0].fileName ?? '')
}

/** If a marker is among the files, or none has a label, they stay together: only opening them can tell their set. */
function setsIn(group: NameGroup, result: QuickResult): LocatedSet[] {
  const { name, entries, location } = group
  const path = pathOf(group, result)
  const isUnfinished = entries.some(markedId)
  const parts = isUnfinished ? [] : partsOf(result.files, path, location, name !== undefined)
  if (parts.length > 0) return parts
  const isSidecars = result.files.every(({ label, isSidecar }) => isSidecar && !label)
  const mayBeSet = name === undefined ? isUnfinished && entries.some(successorId) : !isSidecars
  return mayBeSet ? [{ path, entries, locations: [location] }] : []
}

interface Search {
  readonly stores: readonly Store[]
  /** They count as lying at the top. */
  readonly files: readonly Source[]
  /** Whether to remove what killed runs have left. */
  readonly removesStaleTempFiles?: boolean
}

async function* groupsOf({ stores, files, removesStaleTempFiles }: Search, scope: Scope): AsyncGenerator<NameGroup> {
  const top = await MergedDirectory.top(stores, scope)
  const [failed] = top.errors.values()
  if (failed && !top.isListed && files.length === 0) throw listingError(failed)
  for (const file of files) top.add(file)
  for await (const directory of directoriesIn(top)) {
    if (removesStaleTempFiles) await directory.removeStaleTempFiles()
    yield* groupsIn(directory)
  }
}

/**
 * Whole sets come as they are found. The others come last, as their missing shards may turn up elsewhere. So do the
 * sets at and below a path that is both a file and a folder.
 */
export async function* findSets(search: Search, scope: Scope): AsyncGenerator<LocatedSet> {
  const quickCheck = new QuickCheck(scope)
  const whole = new Set<string>()
  const incomplete = new Map<string, Part[]>()
  const clashes = new PathClashes()
  const look = async (group: NameGroup): Promise<[NameGroup, QuickResult]> => [
    group,
    await quickCheck.check(group.entries),
  ]
  for await (const [group, result] of inOrder(groupsOf(search, scope), GROUPS_AHEAD, look)) {
    const { folder, entries, location, error } = group
    if (error) {
      yield { path: folder, entries, locations: [], error }
      continue
    }
    if (group.isAlsoFolder) clashes.watch(pathOf(group, result))
    for (const found of setsIn(group, result)) {
      if (isPart(found) && !isWhole(found)) {
        // With a disk gone, every set waits here. Copies have no room to grow, and take half the memory.
        const compact = { ...found, entries: found.entries.slice(), indices: found.indices.slice() }
        incomplete.set(found.layout.id, (incomplete.get(found.layout.id) ?? []).concat(compact))
        continue
      }
      if (isPart(found)) whole.add(found.layout.id)
      if (!clashes.holdsBack(found))
        yield { ...found, intact: location.unreachable.length === 0 ? result.intact : undefined }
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
  for await (const { name } of groupsOf({ stores, files }, scope)) if (name !== undefined) count++
  return count
}
