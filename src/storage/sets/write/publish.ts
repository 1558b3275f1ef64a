// Gives finished shards their names, in an order that leaves one whole set wherever it stops.
import { Scope } from '../../../core/basics/scope.js'
import { allEnded } from '../../../core/basics/tasks.js'
import { codeOf } from '../../../core/basics/text.js'
import type { PendingFile, Store } from '../../stores/types.js'
import type { Replaced } from '../discover/grouping.js'
import { markerName, setAsideName } from '../discover/markers.js'
import { isAmong, type StoredFile, sourceOf } from '../discover/merged-directory.js'
import { labelAtEnds } from '../discover/probe.js'
import type { Outputs, ShardWriter } from './outputs.js'

interface NewSet {
  readonly id: string
  readonly stem: string
  /** By index. */
  readonly files: readonly StoredFile[]
}

/** Plans, writes and publishes an empty file. */
async function touch(store: Store, fileName: string): Promise<void> {
  const pending = await store.plan(fileName, { replace: true }, new Scope())
  try {
    await pending.open()
    await pending.finish()
    await pending.publish()
  } catch (error) {
    await pending.discard(error)
    throw error
  }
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

/**
 * Gives the finished shards their names. Whichever step fails or is the last, the stores hold one whole set: while
 * the markers are there, readers pass over the new set and count the old shards that were set aside. So the markers
 * come first, and their removal is the moment at which the new set takes over. `findReplaced` is given if there is an
 * old set. It is called once the markers are there, so that of two runs at least one sees the other's.
 */
export async function publishSet(
  outputs: Outputs<PendingFile>,
  { id, stem, files }: NewSet,
  findReplaced?: () => Promise<Replaced>,
): Promise<void> {
  const stores = [...new Set(outputs.live.map(({ index }) => files[index].store))]
  const inEach = (step: (store: Store) => Promise<void>): Promise<unknown> =>
    allEnded(stores.map((store) => step(store).then(() => store.sync())))
  let replaced: Replaced = { shards: [], leftOver: [] }
  const marker = markerName(stem, id)
  const published: StoredFile[] = []
  const restores: (() => Promise<void>)[] = []
  let isCommitting = false

  async function setAside({ store, fileName }: StoredFile, number: number): Promise<void> {
    try {
      restores.push(await store.setAside(fileName, setAsideName(stem, id, number)))
    } catch (error) {
      // It may have been moved all the same, and then the markers must stay.
      restores.push(async () => ((await store.has(fileName, new Scope())) ? undefined : Promise.reject(error)))
      throw error
    }
  }

  async function undo(): Promise<void> {
    if (isCommitting) await inEach((store) => touch(store, marker))
    // A file that took an old shard's name is replaced by it, as it may have been written through a link.
    const added = published.filter((file) => !isAmong(replaced.shards, file))
    await allEnded([
      ...added.map(({ store, fileName }) => store.remove(fileName)),
      ...restores.map((restore) => restore()),
    ])
    await allEnded(stores.map((store) => store.sync()))
    if (findReplaced) await inEach((store) => store.remove(marker))
  }

  outputs.scope.check()
  try {
    if (findReplaced) {
      await inEach((store) => touch(store, marker))
      replaced = await findReplaced()
      await allEnded(replaced.shards.map(setAside))
      await allEnded(stores.map((store) => store.sync()))
    }
    await outputs.settle(async (writer) => {
      if (await publishShard(writer, files[writer.index], id, outputs.scope)) published.push(files[writer.index])
    })
    await outputs.settle(({ index }) => files[index].store.sync())
    isCommitting = findReplaced !== undefined
    if (isCommitting) await inEach((store) => store.remove(marker))
  } catch (error) {
    // What cannot be undone stays as it is, under the markers.
    await undo().catch(() => {})
    throw error
  }

  // Readers pass over all of these, so one that stays does no harm.
  const hidden = replaced.shards.map(({ store }, number) => ({ store, fileName: setAsideName(stem, id, number) }))
  const vacated = replaced.shards.filter((file) => !isAmong(published, file))
  await Promise.allSettled(
    [...hidden, ...vacated, ...replaced.leftOver].map(({ store, fileName }) => store.remove(fileName)),
  )
}

/** Whether a file is this very shard. Another run may have completed the set from the same input. */
export async function holdsShard(file: StoredFile, id: string, index: number, scope: Scope): Promise<boolean> {
  const { label } = await labelAtEnds(sourceOf(file), scope)
  return label?.layout.id === id && label.index === index
}
