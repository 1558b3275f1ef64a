// Gives finished shards their names, in an order that leaves one whole set wherever it stops. While the markers are
// there, readers pass over the new set and count the old shards that were set aside. So the markers come first, and
// their removal is the moment at which the new set takes over. A set whose names are free needs only the middle step.

import { codeOf } from '../../basics/messages.js'
import { labelAtEnds } from '../find/probe.js'
import { markerName, setAsideName } from '../format/hidden-names.js'
import type { SetLayout } from '../format/layout.js'
import { Scope } from '../runtime/scope.js'
import { allEnded } from '../runtime/tasks.js'
import { alreadyExists } from '../stores/failure.js'
import {
  isAmong,
  type PendingFile,
  type SetAside,
  type Source,
  type Store,
  type StoredFile,
  storesOf,
} from '../stores/store.js'
import { type Locks, withLocks } from './locks.js'
import type { Outputs, ShardWriter } from './outputs.js'

export interface NewSet {
  readonly layout: SetLayout
  /** Of the original. */
  readonly name: string
  readonly stem: string
  /** By index. */
  readonly files: readonly StoredFile[]
  /** That of the run, which its temporary files and its locks share. */
  readonly token: string
}

export interface Replaced {
  /** The files that must make way, with the name in their labels. */
  readonly shards: readonly { readonly file: StoredFile; readonly name?: string | null }[]
  /** The files that are of no more use afterwards, such as hidden ones of replacements that were cut short. */
  readonly leftOver: readonly StoredFile[]
  /** @throws If the places that have failed so far could bring the old version back. */
  requireQuorum(): void
}

const idIn = async (file: Source): Promise<string | undefined> =>
  (await labelAtEnds(file, new Scope())).label?.layout.id

/** Gives one finished shard its name. Gives false if the very same shard was there: another run has completed the set. */
export async function publishShard(
  { index, output }: ShardWriter<PendingFile>,
  file: StoredFile,
  id: string,
): Promise<boolean> {
  try {
    await output.publish()
    return true
  } catch (error) {
    // A server's answer may have got lost.
    const { label } = codeOf(error) === 'ERR_EXISTS' || !file.isLocal ? await labelAtEnds(file, new Scope()) : {}
    if (label?.layout.id !== id || label.index !== index) throw error
    await output.discard(error)
    return !file.isLocal
  }
}

export const syncName = async ({ output }: ShardWriter<PendingFile>): Promise<void> => output.sync?.()

class Commit {
  private readonly id: string
  private readonly marker: string
  private readonly marked = new Set<Store>()
  private readonly setAside = new Map<StoredFile, { readonly hiddenName: string; aside?: SetAside }>()
  /** The indices whose names may be ours, and those that are. */
  private readonly attempted = new Set<number>()
  private readonly published = new Set<number>()
  private readonly completedByOthers = new Set<number>()
  /** It has failed, and has not been able to undo its steps under the locks that it began with. */
  needsTakingBack = true

  constructor(
    private readonly outputs: Outputs<PendingFile>,
    private readonly set: NewSet,
  ) {
    this.id = set.layout.id
    this.marker = markerName(set.stem, this.id)
  }

  get stores(): Store[] {
    return storesOf(this.outputs.live.map(({ index }) => this.set.files[index]))
  }

  /** Goes on without the shards of a store, if enough others are left. */
  dropStore(store: Store, error: unknown): void {
    for (const { index } of this.outputs.live)
      if (this.set.files[index].store === store) this.outputs.fail(index, error)
  }

  /** @throws `ERR_EXISTS` if one of the names has been taken. */
  async takeFreeNames(isUnconditional: boolean): Promise<void> {
    // Of two runs for one name, the one that loses the first shard stops there, and leaves the other all the rest.
    const first = await this.publishNext(1)
    if (isUnconditional) {
      // Both may have got the first. Whoever then finds the second free, and the first still its own, is the only one.
      await this.publishNext(1)
      if (((await idIn(this.set.files[first])) ?? this.id) !== this.id) throw alreadyExists(this.set.files[first].name)
    }
    await this.publishNext(Infinity)
    await this.outputs.settle(syncName)
  }

  async replace({ shards, leftOver, requireQuorum }: Replaced, locks: Locks): Promise<void> {
    const { outputs, set } = this
    outputs.scope.check()
    locks.hiddenFiles = 'left'
    let isCommitting = false
    try {
      if (shards.length > 0)
        await allEnded(this.stores.map((store) => this.mark(store).catch((error) => this.dropStore(store, error))))
      outputs.scope.check()
      requireQuorum()
      await locks.confirm()
      await allEnded(
        shards
          .map((shard, number) => this.stores.includes(shard.file.store) && this.putAside(shard, number))
          .filter((work) => work !== false),
      )
      // A run that stands still can lose its lock between any check and its next step. In a directory, its successor
      // then removes its staged files. Elsewhere nothing can, so it writes fewer shards at a time than a set can spare.
      const batch = this.stores.every(({ disk }) => disk) ? Infinity : Math.max(1, set.layout.params.parityShards - 1)
      while (outputs.live.some(({ index }) => !this.attempted.has(index))) {
        await locks.confirm()
        await this.publishNext(batch)
      }
      await outputs.settle(syncName)
      requireQuorum()
      await locks.confirm()
      isCommitting = true
      await this.unmark(this.stores)
    } catch (error) {
      await locks.confirm()
      this.needsTakingBack = false
      // What cannot be undone stays as it is, under the markers.
      await this.undo(isCommitting).then(
        () => (locks.hiddenFiles = 'untouched'),
        () => {},
      )
      throw error
    }
    // Readers pass over all of these, so one that stays does no harm.
    const isVacated = ({ file }: Replaced['shards'][number]): boolean =>
      !this.hasPublished(file) && this.setAside.get(file)?.aside?.hasKeptName !== false
    const rest = [...shards.filter(isVacated).map(({ file }) => file), ...leftOver]
    const isOurs =
      rest.length === 0 ||
      (await locks.confirm().then(
        () => true,
        () => false,
      ))
    const removals = [
      this.unmark([...this.marked]),
      ...[...this.setAside].map(([{ store }, { hiddenName }]) => store.remove(hiddenName, true)),
      ...(isOurs ? rest : []).map(({ store, fileName }) => store.remove(fileName)),
    ]
    if ((await Promise.allSettled(removals)).every(({ status }) => status === 'fulfilled'))
      locks.hiddenFiles = 'cleared'
  }

  /** For a run that held no locks, or has lost them. Others may have been at work, so it touches only what is its own. */
  async takeBack(): Promise<void> {
    const { id, set, attempted } = this
    const stores = storesOf([...[...attempted].map((index) => set.files[index]), ...this.marked])
    const holdsOwn = async (): Promise<boolean[]> =>
      (await Promise.all(set.files.map(idIn))).map((found) => found === id)
    if (
      this.marked.size === 0 &&
      this.published.size === 0 &&
      (attempted.size === 0 || !(await holdsOwn()).includes(true))
    )
      return
    const scope = new Scope()
    await withLocks(stores, set.name, scope, async (locks) => {
      const hasMarkers = (await Promise.all([...this.marked].map((store) => store.has(this.marker, scope)))).includes(
        true,
      )
      if (hasMarkers) locks.hiddenFiles = 'left'
      for (const [{ store, fileName }, { hiddenName, aside }] of this.setAside)
        if (aside && !(await store.has(fileName, scope)) && (await store.has(hiddenName, scope))) await aside.restore()
      const isOwn = await holdsOwn()
      // Either the old set still needs what was set aside, or another run has completed ours.
      if (
        hasMarkers
          ? attempted.size > 0
          : isOwn.some((own, index) => own && (!attempted.has(index) || this.completedByOthers.has(index)))
      )
        return
      await allEnded(set.files.filter((_, index) => isOwn[index]).map(({ store, fileName }) => store.remove(fileName)))
      await allEnded([...this.setAside].map(([{ store }, { hiddenName }]) => store.remove(hiddenName)))
      await this.unmark([...this.marked])
      locks.hiddenFiles = 'untouched'
    })
  }

  private hasPublished(file: StoredFile): boolean {
    return isAmong(
      [...this.published].map((index) => this.set.files[index]),
      file,
    )
  }

  private async mark(store: Store): Promise<void> {
    this.marked.add(store)
    await store.put(this.marker, new Uint8Array(0), { replaces: true, skipsSync: 'bytes' }, new Scope())
  }

  private async unmark(stores: readonly Store[]): Promise<void> {
    await allEnded(stores.filter((store) => this.marked.has(store)).map((store) => store.remove(this.marker)))
    for (const store of stores) this.marked.delete(store)
  }

  private async putAside({ file, name }: Replaced['shards'][number], number: number): Promise<void> {
    const entry = { hiddenName: setAsideName(this.set.stem, this.id, number), aside: undefined as SetAside | undefined }
    this.setAside.set(file, entry)
    // Until the new shard comes, readers find the old one. But a disk that folds case might keep its spelling.
    const mayKeepName = isAmong(this.set.files, file) && (name === this.set.name || !file.isLocal)
    entry.aside = await file.store.setAside(file.fileName, entry.hiddenName, mayKeepName)
  }

  /** Publishes up to `count` more shards together, and gives the index of the first. Those that fail do not count. */
  private async publishNext(count: number): Promise<number> {
    const { outputs, attempted, published } = this
    const next = outputs.live.filter(({ index }) => !attempted.has(index)).slice(0, count)
    const publish = async (writer: ShardWriter<PendingFile>): Promise<void> => {
      attempted.add(writer.index)
      const isOurs = await publishShard(writer, this.set.files[writer.index], this.id)
      ;(isOurs ? published : this.completedByOthers).add(writer.index)
    }
    await outputs.settle(publish, next)
    return next.length === 1 && outputs.hasFailed(next[0].index) ? this.publishNext(count) : next[0]?.index
  }

  private async undo(wasCommitting: boolean): Promise<void> {
    const { set, attempted } = this
    if (wasCommitting) await allEnded([...this.marked].map((store) => this.mark(store)))
    const touched = [...attempted].map((index) => set.files[index])
    const restore = async ([file, { hiddenName, aside }]: [
      StoredFile,
      { hiddenName: string; aside?: SetAside },
    ]): Promise<void> => {
      // One that failed may have been moved all the same, and then the markers must stay.
      if (!aside && !(await file.store.has(file.fileName, new Scope()))) throw alreadyExists(hiddenName)
      await (aside && (!aside.hasKeptName || isAmong(touched, file)) ? aside.restore() : file.store.remove(hiddenName))
    }
    // A file that took an old shard's name is replaced by that, as it may have been written through a link.
    const removeAdded = async (file: StoredFile): Promise<void> => {
      if (!isAmong([...this.setAside.keys()], file) && (this.hasPublished(file) || (await idIn(file)) === this.id))
        await file.store.remove(file.fileName)
    }
    await allEnded([...touched.map(removeAdded), ...[...this.setAside].map(restore)])
    await this.unmark([...this.marked])
  }
}

/** With `findReplaced`, the set takes the place of what that finds in its stores, once they are locked. */
export async function commit(
  outputs: Outputs<PendingFile>,
  set: NewSet,
  findReplaced?: (stores: Store[], locks: Locks) => Promise<Replaced>,
): Promise<void> {
  const run = new Commit(outputs, set)
  const { scope } = outputs
  const { name, token } = set
  try {
    if (findReplaced) {
      const replace = async (locks: Locks): Promise<void> => run.replace(await findReplaced(run.stores, locks), locks)
      return await withLocks(run.stores, name, scope, replace, {
        token,
        onFailure: (store, error) => run.dropStore(store, error),
      })
    }
    const weaknesses = await Promise.all(run.stores.map((store) => store.weakness()))
    const take = (): Promise<void> => run.takeFreeNames(weaknesses.includes('unconditional'))
    // In two steps, it could replace a file that a forced run put there in between.
    await (weaknesses.includes('two steps') ? withLocks(run.stores, name, scope, take, { token }) : take())
  } catch (error) {
    if (run.needsTakingBack) await run.takeBack().catch(() => {})
    throw error
  }
}
