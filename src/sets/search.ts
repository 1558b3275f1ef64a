// Finds every set in and below some stores. Names say where to look, but labels decide what belongs together.
import type { Scope } from '../basics/scope.js'
import { inOrder } from '../basics/tasks.js'
import { shardCount } from '../format/framing.js'
import { type Label, lengthFrom } from '../format/label.js'
import { failureOf, ioError } from '../stores/failure.js'
import type { Source, Store } from '../stores/types.js'
import { Branch, type Entry, pathBelow } from './branch.js'
import { type Glance, Glancer, type IntactSet } from './glance.js'
import { parseHidden, tagOf } from './hidden-names.js'

const GROUPS_AHEAD = 16
/** File systems make it, and only root may look inside. */
const SYSTEM_FOLDER = 'lost+found'

/** What `Branch` has to say of a set's surroundings. */
export type Home = Pick<Branch, 'stores' | 'unheard'>

/** The files of one set. */
export interface Find {
  /** Of the folder in which most of them lie, and their stem. */
  path: string
  /** Absent if the files do not say. */
  readonly id?: string
  readonly entries: Entry[]
  readonly homes: Home[]
  /** Of the original, if one label tells it. */
  readonly length?: number
  readonly intact?: IntactSet
  /** Whether another set that could be decoded has this path too. */
  isContested?: boolean
  /** A folder could not be listed, in any store. */
  readonly error?: unknown
}

interface Part extends Find {
  readonly id: string
  /** The indices found, and how many there should be and are needed. */
  readonly indices: number[]
  readonly count: number
  readonly needed: number
  readonly isNamed: boolean
}

interface Group {
  readonly folder: string
  readonly stem?: string
  readonly entries: Entry[]
  readonly home: Home
  readonly error?: unknown
}

/** Yields the folders, each before those below it. */
export async function* branchesOf(branch: Branch, scope: Scope): AsyncGenerator<Branch> {
  yield branch
  for (const name of [...branch.folders.keys()].sort()) yield* branchesOf(await branch.below(name, scope), scope)
}

function* groupsIn(branch: Branch): Generator<Group> {
  const { path: folder, stores, unheard, errors } = branch
  const home = { stores, unheard }
  for (const [position, error] of branch.isListed || folder === SYSTEM_FOLDER ? [] : errors) {
    yield { folder, entries: [], home, error: ioError('list', stores[position].name, failureOf(error).reason, error) }
  }
  for (const stem of branch.stems) yield { folder, stem, entries: branch.take(stem), home }
  for (const entries of branch.hidden.values()) yield { folder, entries, home }
  for (const entry of branch.others.splice(0)) yield { folder, entries: [entry], home }
}

/** All shards of a set that is being replaced may be hidden. Their tag vouches for the name that they had. */
function nameOf({ stem, entries }: Group, labels: readonly (Label | undefined)[]): string {
  const [{ fileName = '' }] = entries
  const tag = parseHidden(fileName)?.tag
  const names = labels.map((label) => label?.framing.name ?? '')
  return stem ?? names.find((name) => tag && !name.includes('/') && tagOf(name) === tag) ?? fileName
}

/** Sorts the files of a group by set. Those without a label go with the most. */
function partsOf(group: Group, path: string, { files }: Glance): Part[] {
  const parts = new Map<string, Part>()
  for (const { entry, label } of files) {
    if (!label) continue
    const { id, params } = label.framing
    const part = parts.get(id) ?? {
      path,
      id,
      entries: [],
      homes: [group.home],
      length: lengthFrom(label),
      indices: [],
      count: shardCount(params),
      needed: params.dataShards,
      isNamed: group.stem !== undefined,
    }
    part.entries.push(entry)
    if (!part.indices.includes(label.index)) part.indices.push(label.index)
    parts.set(id, part)
  }
  const sorted = [...parts.values()].sort((a, b) => b.indices.length - a.indices.length)
  sorted[0]?.entries.push(...files.filter(({ label }) => !label).map(({ entry }) => entry))
  const decodable = sorted.filter(({ indices, needed }) => indices.length >= needed)
  for (const part of sorted) part.isContested = decodable.some((other) => other !== part) && decodable.includes(part)
  return sorted
}

/** Joins the parts of one set that lie under different paths. Copies that can each be decoded stay apart. */
function joinParts(parts: readonly Part[], isWholeElsewhere: boolean): Part[] {
  const sets: Part[] = []
  for (const part of [...parts].sort(
    (a, b) => Number(b.isNamed) - Number(a.isNamed) || b.indices.length - a.indices.length,
  )) {
    const isCopy = part.indices.length >= part.needed
    const host =
      sets.find(({ indices }) => part.indices.every((index) => !indices.includes(index))) ??
      (isCopy ? undefined : sets[0])
    if (host) {
      host.entries.push(...part.entries)
      host.homes.push(...part.homes)
      host.indices.push(...part.indices.filter((index) => !host.indices.includes(index)))
    } else sets.push(part)
  }
  return sets.filter(({ indices, needed }) => !isWholeElsewhere || indices.length >= needed)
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
  for (const file of files) top.add(file)
  for await (const branch of branchesOf(top, scope)) {
    if (tidies) await branch.tidy()
    yield* groupsIn(branch)
  }
}

/** Whole sets come as they are found. The others come last, as their missing shards may turn up elsewhere. */
export async function* findSets(search: Search, scope: Scope): AsyncGenerator<Find> {
  const glancer = new Glancer(scope)
  const whole = new Set<string>()
  const incomplete = new Map<string, Part[]>()
  const look = async (group: Group): Promise<[Group, Glance]> => [group, await glancer.glance(group.entries)]
  for await (const [group, glance] of inOrder(groupsOf(search, scope), GROUPS_AHEAD, look)) {
    const { folder, entries, home, error } = group
    if (error) {
      yield { path: folder, entries, homes: [], error }
      continue
    }
    const path = pathBelow(
      folder,
      nameOf(
        group,
        glance.files.map(({ label }) => label),
      ),
    )
    // What an unfinished replacement means is left to the opening of the set.
    const hidden = entries.map(({ fileName }) => parseHidden(fileName))
    const isUnfinished = hidden.some((name) => name?.isOld === false)
    const parts = isUnfinished ? [] : partsOf(group, path, { files: glance.files.filter((_, i) => !hidden[i]) })
    const mayBeSet = group.stem !== undefined || (isUnfinished && hidden.some((name) => name?.isOld))
    if (parts.length === 0 && mayBeSet) yield { path, entries, homes: [home] }
    for (const part of parts) {
      if (part.indices.length < part.count) {
        // With a disk gone, every set waits here. Copies have no room to grow, and take half the memory.
        const compact = { ...part, entries: part.entries.slice(), indices: part.indices.slice() }
        incomplete.set(part.id, (incomplete.get(part.id) ?? []).concat(compact))
        continue
      }
      whole.add(part.id)
      yield { ...part, intact: home.unheard.length === 0 ? glance.intact : undefined }
    }
  }
  for (const [id, parts] of incomplete) {
    incomplete.delete(id)
    yield* joinParts(parts, whole.has(id))
  }
}

/** How many sets there seem to be, going by names alone. */
export async function countSets({ stores, files }: Search, scope: Scope): Promise<number> {
  let count = 0
  for await (const { stem } of groupsOf({ stores, files }, scope)) if (stem !== undefined) count++
  return count
}
