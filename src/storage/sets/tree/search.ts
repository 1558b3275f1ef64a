// Finds every set in and below some stores. Names say where to look, but labels decide what belongs together.
import type { Scope } from '../../../core/basics/scope.js'
import { inOrder } from '../../../core/basics/tasks.js'
import { failureOf, ioError } from '../../stores/failure.js'
import type { Source, Store } from '../../stores/types.js'
import { originalName, parseHidden } from '../discover/markers.js'
import { Branch, type Entry, pathBelow } from '../discover/merged-directory.js'
import { type Find, type Home, isPart, isWhole, joinParts, type Part, partsOf } from './located-sets.js'
import { PathClashes } from './path-clashes.js'
import { type Glance, Glancer } from './quick-check.js'

const GROUPS_AHEAD = 16
/** Operating systems make these on a disk, and let no user look inside. */
const SYSTEM_FOLDER =
  /^(lost\+found|System Volume Information|\$RECYCLE\.BIN|\.(Trash(es|-\d+)?|Spotlight-V100|fseventsd|TemporaryItems))(\/|$)/

interface Group {
  readonly folder: string
  /** Of the original, if the files are named after one. */
  readonly name?: string
  readonly isAlsoFolder?: boolean
  readonly entries: Entry[]
  readonly home: Home
  readonly error?: unknown
}

const listingError = ({ name, error }: { name: string; error: unknown }): Error =>
  ioError('list', name, failureOf(error).reason, error)

/** Yields the folders, each before those below it. */
async function* branchesOf(branch: Branch): AsyncGenerator<Branch> {
  yield branch
  for (const name of [...branch.folders.keys()].sort()) yield* branchesOf(await branch.below(name))
}

async function* groupsIn(branch: Branch): AsyncGenerator<Group> {
  const { path: folder, stores, unheard, errors } = branch
  const home = { stores, unheard }
  for (const failed of branch.isListed || SYSTEM_FOLDER.test(folder) ? [] : errors.values())
    yield { folder, entries: [], home, error: listingError(failed) }
  for (const name of await branch.originals())
    yield { folder, name, entries: await branch.take(name), home, isAlsoFolder: branch.folders.has(name) }
  for (const entries of branch.hidden.values()) yield { folder, entries, home }
  for (const entry of branch.others.splice(0)) yield { folder, entries: [entry], home }
}

/** All shards of a set that is being replaced may be hidden. Their tag vouches for the name that they had. */
function pathOf({ folder, name, entries }: Group, { files }: Glance): string {
  const vouched = (): string | undefined =>
    files.map(({ entry, label }) => label && originalName(entry.fileName, label.framing)).find(Boolean)
  return pathBelow(folder, name ?? vouched() ?? entries[0].fileName ?? '')
}

/** What the labels leave open, such as an unfinished replacement, is left to the opening of the set. */
function findsIn(group: Group, glance: Glance): Find[] {
  const { name, entries, home } = group
  const path = pathOf(group, glance)
  const hidden = entries.map(({ fileName }) => parseHidden(fileName))
  const isUnfinished = hidden.some((file) => file?.isOld === false)
  const parts = isUnfinished ? [] : partsOf(glance.files, path, home, name !== undefined)
  if (parts.length > 0) return parts
  const isSidecars = glance.files.every(({ label, isSidecar }) => isSidecar && !label)
  const mayBeSet = name === undefined ? isUnfinished && hidden.some((file) => file?.isOld) : !isSidecars
  return mayBeSet ? [{ path, entries, homes: [home] }] : []
}

export interface Search {
  readonly stores: readonly Store[]
  /** They count as lying at the top. */
  readonly files: readonly Source[]
  /** Whether to remove what killed runs have left. */
  readonly tidies?: boolean
}

async function* groupsOf({ stores, files, tidies }: Search, scope: Scope): AsyncGenerator<Group> {
  const top = await Branch.top(stores, scope)
  const [failed] = top.errors.values()
  if (failed && !top.isListed && files.length === 0) throw listingError(failed)
  for (const file of files) top.add(file)
  for await (const branch of branchesOf(top)) {
    if (tidies) await branch.tidy()
    yield* groupsIn(branch)
  }
}

/**
 * Whole sets come as they are found. The others come last, as their missing shards may turn up elsewhere. So do the
 * sets at and below a path that is both a file and a folder.
 */
export async function* findSets(search: Search, scope: Scope): AsyncGenerator<Find> {
  const glancer = new Glancer(scope)
  const whole = new Set<string>()
  const incomplete = new Map<string, Part[]>()
  const clashes = new PathClashes()
  const look = async (group: Group): Promise<[Group, Glance]> => [group, await glancer.glance(group.entries)]
  for await (const [group, glance] of inOrder(groupsOf(search, scope), GROUPS_AHEAD, look)) {
    const { folder, entries, home, error } = group
    if (error) {
      yield { path: folder, entries, homes: [], error }
      continue
    }
    if (group.isAlsoFolder) clashes.watch(pathOf(group, glance))
    for (const find of findsIn(group, glance)) {
      if (isPart(find) && !isWhole(find)) {
        // With a disk gone, every set waits here. Copies have no room to grow, and take half the memory.
        const compact = { ...find, entries: find.entries.slice(), indices: find.indices.slice() }
        incomplete.set(find.framing.id, (incomplete.get(find.framing.id) ?? []).concat(compact))
        continue
      }
      if (isPart(find)) whole.add(find.framing.id)
      if (!clashes.holdsBack(find)) yield { ...find, intact: home.unheard.length === 0 ? glance.intact : undefined }
    }
  }
  for (const [id, parts] of incomplete) {
    incomplete.delete(id)
    yield* joinParts(parts, whole.has(id)).filter((find) => !clashes.holdsBack(find))
  }
  yield* clashes.release()
}

/** How many sets there seem to be, going by names alone. */
export async function countSets({ stores, files }: Search, scope: Scope): Promise<number> {
  let count = 0
  for await (const { name } of groupsOf({ stores, files }, scope)) if (name !== undefined) count++
  return count
}
