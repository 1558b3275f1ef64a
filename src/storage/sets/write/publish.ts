// Gives finished shards their names, in an order that leaves one whole set wherever it stops.

import { codeOf } from '../../../basics/messages.js'
import { Scope } from '../../basics/scope.js'
import { allEnded } from '../../basics/tasks.js'
import { type PendingFile, type Store, writeWhole } from '../../stores/types.js'
import type { NamedFile } from '../discover/by-name.js'
import { markerName, setAsideName } from '../discover/markers.js'
import { isAmong, type StoredFile, sourceOf } from '../discover/merged-directory.js'
import { labelAtEnds } from '../discover/probe.js'
import { type Locks, withLocks } from './locks.js'
import type { Outputs, ShardWriter } from './outputs.js'

export interface NewSet {
  readonly id: string
  /** Of the original. */
  readonly name: string
  readonly stem: string
  /** By index. */
  readonly files: readonly StoredFile[]
}

export interface Replaced {
  /** The files that must make way. Together they hold all that is there of the old set. */
  readonly shards: readonly NamedFile[]
  /** The files that are of no more use afterwards, such as hidden ones of replacements that were cut short. */
  readonly leftOver: readonly StoredFile[]
}

export const liveFiles = (outputs: Outputs<PendingFile>, { files }: NewSet): StoredFile[] =>
  outputs.live.map(({ index }) => files[index])

export const storesOf = (files: readonly StoredFile[]): Store[] => [...new Set(files.map(({ store }) => store))]

const syncAll = (stores: readonly Store[]): Promise<unknown> => allEnded(stores.map((store) => store.sync()))

/** Whether a file is this very shard. Another run may have completed the set from the same input. */
export async function holdsShard(file: StoredFile, id: string, index: number, scope: Scope): Promise<boolean> {
  const { label } = await labelAtEnds(sourceOf(file), scope)
  return label?.layout.id === id && label.index === index
}

/** Gives one finished shard its name. Gives false if another run has put the very same shard there. */
export async function publishShard(
  { index, output }: ShardWriter<PendingFile>,
  file: StoredFile,
  id: string,
  scope: Scope,
): Promise<boolean> {
  try {
    await output.publish()
    return true
  } catch (error) {
    if (codeOf(error) !== 'ERR_EXISTS' || !(await holdsShard(file, id, index, scope))) throw error
    await output.discard(error)
    return false
  }
}

/** Removes the shards of a run that has failed, unless another has replaced them, or has added to them. */
async function takeBack({ id, name, files }: NewSet, published: ReadonlySet<number>): Promise<void> {
  const scope = new Scope()
  const stores = storesOf([...published].map((index) => files[index]))
  const remove = async (): Promise<void> => {
    const ids = await Promise.all(
      files.map(async (file) => (await labelAtEnds(sourceOf(file), scope)).label?.layout.id),
    )
    if (ids.some((found, index) => found === id && !published.has(index))) return
    const own = files.filter((_, index) => published.has(index) && (ids[index] ?? id) === id)
    await allEnded(own.map(({ store, fileName }) => store.remove(fileName)))
    await syncAll(stores)
  }
  await withLocks(stores, name, scope, true, remove)
}

/** For a set whose names were free. @throws `ERR_EXISTS` if one has been taken since. */
export async function publishNewSet(outputs: Outputs<PendingFile>, set: NewSet): Promise<void> {
  const { id, files } = set
  const published = new Set<number>()
  const publish = async (writer: ShardWriter<PendingFile>): Promise<void> => {
    if (await publishShard(writer, files[writer.index], id, outputs.scope)) published.add(writer.index)
  }
  const [first] = outputs.live
  const publishAll = async (): Promise<void> => {
    // Of two runs for one name, the one that loses the first shard stops there, and leaves the other all the rest.
    await outputs.settle(async (writer) => (writer === first ? publish(writer) : undefined))
    await outputs.settle(async (writer) => (writer === first ? undefined : publish(writer)))
    await outputs.settle(({ index }) => files[index].store.sync())
  }
  try {
    const stores = storesOf(liveFiles(outputs, set))
    const needsLock = (await Promise.all(stores.map((store) => store.mayTakeNamesInSteps?.()))).includes(true)
    await (needsLock ? withLocks(stores, set.name, outputs.scope, true, publishAll) : publishAll())
  } catch (error) {
    if (published.size > 0) await takeBack(set, published).catch(() => {})
    throw error
  }
}

/**
 * Whichever step fails or is the last, the stores hold one whole set: while the markers are there, readers pass over
 * the new set and count the old shards that were set aside. So the markers come first, and their removal is the moment
 * at which the new set takes over.
 */
export async function replaceSet(
  outputs: Outputs<PendingFile>,
  set: NewSet,
  replaced: Replaced,
  locks: Locks,
): Promise<void> {
  const { id, name, stem, files } = set
  const targets = liveFiles(outputs, set)
  const stores = storesOf(targets)
  const marker = markerName(stem, id)
  const inEachMarked = (step: (store: Store) => Promise<void>): Promise<unknown> =>
    allEnded((replaced.shards.length > 0 ? stores : []).map((store) => step(store).then(() => store.sync())))
  const mark = (): Promise<unknown> =>
    inEachMarked((store) => writeWhole(store, marker, new Uint8Array(0), { replace: true, skipsSync: true }))
  const unmark = (): Promise<unknown> => inEachMarked((store) => store.remove(marker))
  const published: StoredFile[] = []
  const restores: (() => Promise<void>)[] = []
  let isCommitting = false

  async function setAside(file: NamedFile, number: number): Promise<void> {
    const { store, fileName, layout } = file
    // Until the new shard comes, readers find the old one. But a disk that folds case might keep its spelling.
    const mayKeepName = isAmong(targets, file) && layout?.name === name
    try {
      restores.push(await store.setAside(fileName, setAsideName(stem, id, number), mayKeepName))
    } catch (error) {
      // It may have been moved all the same, and then the markers must stay.
      restores.push(async () => ((await store.has(fileName, new Scope())) ? undefined : Promise.reject(error)))
      throw error
    }
  }

  async function undo(): Promise<void> {
    await locks.confirm()
    if (isCommitting) await mark()
    // A file that took an old shard's name is replaced by it, as it may have been written through a link.
    const added = published.filter((file) => !isAmong(replaced.shards, file))
    await allEnded([
      ...added.map(({ store, fileName }) => store.remove(fileName)),
      ...restores.map((restore) => restore()),
    ])
    await syncAll(stores)
    await unmark()
    locks.hiddenFiles = 'untouched'
  }

  outputs.scope.check()
  locks.hiddenFiles = 'left'
  try {
    await mark()
    await locks.confirm()
    await allEnded(replaced.shards.map(setAside))
    await syncAll(stores)
    await locks.confirm()
    await outputs.settle(async ({ index, output }) => {
      await output.publish(true)
      published.push(files[index])
    })
    await outputs.settle(({ index }) => files[index].store.sync())
    await locks.confirm()
    isCommitting = true
    await unmark()
  } catch (error) {
    // What cannot be undone stays as it is, under the markers.
    await undo().catch(() => {})
    throw error
  }

  // Readers pass over all of these, so one that stays does no harm.
  const hidden = replaced.shards.map(({ store }, number) => ({ store, fileName: setAsideName(stem, id, number) }))
  const vacated = replaced.shards.filter((file) => !isAmong(published, file))
  const removals = await Promise.allSettled(
    [...hidden, ...vacated, ...replaced.leftOver].map(({ store, fileName }) => store.remove(fileName)),
  )
  if (removals.every(({ status }) => status === 'fulfilled')) locks.hiddenFiles = 'cleared'
}
