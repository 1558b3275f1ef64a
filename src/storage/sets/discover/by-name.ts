// Finds the files of one original without listing its directories, so that the cost does not grow with the store.
// It tries the names that shards get. Only if there are signs of a run that was cut short does it list after all.
import { range } from '../../../core/base/basics/numbers.js'
import type { Scope } from '../../basics/scope.js'
import { mapLimited } from '../../basics/tasks.js'
import { loadChecksum } from '../../format/checksum.js'
import { type SetLayout, shardCount } from '../../format/layout.js'
import { commonStartOf, fileNameWithId, shardFileName, stemFor, stemOf, stemsOf } from '../../format/names.js'
import { type Failure, failureOf, ioError, isTransient } from '../../stores/failure.js'
import type { Listable, LockState, Source, Store } from '../../stores/types.js'
import { hiddenStart, isHidden, lockedStem, lockName, markedId, markerName, setAsideName } from './markers.js'
import { MergedDirectory, type StoredFile, sourceOf } from './merged-directory.js'
import { labelAtEnds } from './probe.js'

const PARALLEL_PROBES = 32
/** So many indices are tried even if no label tells of them, for what a wider version may have left. */
const USUAL_COUNT = 16
/** The first indices of a set of more than 100 shards, whose names have three digits. */
const WIDE = { count: 256, tried: 2 }

/** A file that has the name of an original, and what it says that it is. */
export interface NamedFile extends StoredFile {
  readonly layout?: SetLayout
  readonly index?: number
  /** Why it gave no label. */
  readonly failure?: Failure
}

export interface Named {
  readonly directory: MergedDirectory
  /** The shard files and hidden files, but for the locks. */
  readonly files: NamedFile[]
  /** Those that a listing has shown. */
  readonly locks: StoredFile[]
}

interface Search {
  /** Of the shards of a set that may have this name. */
  readonly count?: number
  /** Files that were seen before. */
  readonly known?: readonly StoredFile[]
  /** A lock was abandoned, so there may be files whose names cannot be told. */
  readonly needsListing?: boolean
  /** These are not all of the set's stores, so missing shards are no sign of anything. */
  readonly isPartial?: boolean
}

/** Whether a set that is wanted by this name or id could have files that are named so. */
export const isFileName = (wanted: string | undefined): wanted is string =>
  wanted !== undefined && !/[/\\:\0]/.test(wanted)

const shardNames = (name: string, count: number, tried: number = count): string[] =>
  range(tried).map((index) => shardFileName(stemFor(name, count), index, count))

/** Each set among the files, with the indices of which none is there. */
function setsAmong(files: readonly NamedFile[]): { layout: SetLayout; missing: number[] }[] {
  const layouts = new Map(files.flatMap(({ layout }) => (layout ? [[layout.id, layout] as const] : [])))
  return [...layouts.values()].map((layout) => {
    const found = new Set(files.map((file) => file.layout?.id === layout.id && file.index))
    return { layout, missing: range(shardCount(layout.params)).filter((index) => !found.has(index)) }
  })
}

/** The other names that files of these sets may have. Releases that took no lock may have left hidden ones. */
const namesToldBy = (name: string, files: readonly NamedFile[]): string[] =>
  setsAmong(files).flatMap(({ layout: { id, params, version }, missing }) => {
    const count = shardCount(params)
    const stem = stemFor(name, count)
    return [
      ...shardNames(name, count),
      ...missing.map((index) => fileNameWithId(stem, index, count, id, 1)),
      ...(version ? [markerName(stem, id), ...range(count).map((number) => setAsideName(stem, id, number))] : []),
    ]
  })

/** Whether much may lie under other names: a set lacks so many shards that it is lost, or that they make a set. */
const isCutShort = (files: readonly NamedFile[]): boolean =>
  setsAmong(files).some(({ layout: { params }, missing: { length } }) => {
    return length > params.parityShards || length >= params.dataShards
  })

/** Without `likely`, directories are listed. Buckets are always asked for how the names start. */
export function directoryFor(
  name: string,
  stores: readonly Store[],
  scope: Scope,
  likely?: readonly string[],
): Promise<MergedDirectory> {
  const starts = [commonStartOf(name), lockName(name), ...stemsOf(name).map(hiddenStart)]
  return MergedDirectory.top(stores, scope, { starts, likely })
}

/** What the stores hold under the name of an original, wherever among them it lies. */
export async function filesNamed(
  name: string,
  stores: readonly Store[],
  { count = 0, known = [], needsListing = false, isPartial = false }: Search,
  scope: Scope,
): Promise<Named> {
  const withLabel = async (file: StoredFile): Promise<NamedFile> => {
    if (markedId(file)) return file
    const { label, failure } = await labelAtEnds(file.store.source(file.fileName, true), scope)
    return { ...file, layout: label?.layout, index: label?.index, failure }
  }
  const search = async (among: readonly Store[], likely?: readonly string[]): Promise<Named> => {
    const directory = await directoryFor(name, among, scope, likely)
    const all = (await directory.take(name)) as StoredFile[]
    const locks = all.filter(lockedStem)
    const files = all.filter((file) => !locks.includes(file))
    return { directory, locks, files: await mapLimited(files, PARALLEL_PROBES, withLabel) }
  }
  const directories = stores.filter(({ isLocal }) => isLocal)
  if (needsListing || directories.length === 0) return search(stores)

  const tried = new Set([
    ...shardNames(name, count),
    ...shardNames(name, USUAL_COUNT),
    ...shardNames(name, WIDE.count, WIDE.tried),
    ...known.map(({ fileName }) => fileName),
  ])
  const found = await search(stores, [...tried])
  const told = new Set(namesToldBy(name, found.files).filter((fileName) => !tried.has(fileName)))
  const more = told.size > 0 ? await search(directories, [...told]) : undefined
  const files = [...found.files, ...(more?.files ?? [])]
  const hasGap = more && more.directory.errors.size > found.directory.errors.size
  return hasGap || files.some(isHidden) || (!isPartial && isCutShort(files)) ? search(stores) : { ...found, files }
}

/** Stands for one of `count` stores, but lists only the files of one original. */
export function listingByName(store: Store, name: string, count: number): Listable {
  async function list(scope: Scope): Promise<Source[]> {
    const needsListing = (await lockStateIn([store], name, scope)) === 'abandoned'
    const { directory, files, locks } = await filesNamed(name, [store], { count, needsListing, isPartial: true }, scope)
    for (const { error } of directory.errors.values()) throw error
    const place = await store.identity()
    return [...files, ...locks].map((file) => ({ ...sourceOf(file), identity: `${place}/${file.fileName}` }))
  }
  return { name: store.name, store, list }
}

/** What we may not read is left alone. But to go on through a passing failure could leave two sets behind. */
export function requireAnswers({ directory, files }: Named): void {
  const failures = [
    ...[...directory.errors.values()].map(({ name, error }) => ({ name, failure: failureOf(error) })),
    ...files.flatMap((file) => (file.failure ? { name: sourceOf(file).name, failure: file.failure } : [])),
  ]
  for (const { name, failure } of failures)
    if (isTransient(failure) && !failure.isDenied) throw ioError('read', name, failure.reason)
}

/**
 * Whether one of these shard files, which were absent, is there now or has a lock beside it. A directory is asked for
 * both in one go, since between two questions a replacement may end and the next begin.
 */
export async function mayBeBack(files: readonly Source[], scope: Scope): Promise<boolean> {
  await loadChecksum()
  async function ask({ store, fileName = '' }: Source): Promise<boolean> {
    const stem = stemOf(fileName)
    if (!store?.isLocal || stem === undefined) return false
    const likely = [lockName(stem), fileName, lockName(stem)]
    return (await store.entries(scope, { starts: [], likely })).files.length > 0
  }
  return (await scope.race(Promise.all(files.map((file) => ask(file).catch(() => false))))).includes(true)
}

/** Of the locks of an original in some stores together. A store that cannot say is passed over. */
export async function lockStateIn(stores: readonly Store[], name: string, scope: Scope): Promise<LockState> {
  const ask = (store: Store): Promise<LockState> => store.lockState(lockName(name), scope).catch(() => 'free')
  const states = await scope.race(Promise.all([...new Set(stores)].map(ask)))
  return (['held', 'abandoned'] as const).find((state) => states.includes(state)) ?? 'free'
}
