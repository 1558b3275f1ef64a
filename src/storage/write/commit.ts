// Gives finished shards their names, in an order that leaves one whole set wherever it stops. While the markers are
// there, readers pass over the new set and count the old shards that were set aside. So the markers come first, and
// their removal is the moment at which the new set takes over. A set whose names are free needs only the middle step.
import { idIn } from '../find/probe.js'
import { claimedIndex, readLabel } from '../format/label.js'
import type { Layout } from '../format/layout.js'
import { markerName, setAsideName, stemFor } from '../format/names.js'
import { NO_BYTES } from '../runtime/parts.js'
import { allEnded, Scope, succeeds } from '../runtime/scope.js'
import { alreadyExists } from '../stores/failure.js'
import { type Locks, withLocks } from '../stores/lock.js'
import { isAmong, type StoredFile, sourcesOf, storesOf } from '../stores/source.js'
import type { PendingFile, SetAside, Store } from '../stores/store.js'
import { newToken } from '../stores/tokens.js'
import type { Outputs } from './outputs.js'

/** Where a shard is to go. */
export interface Target {
  readonly index: number
  readonly source: StoredFile
  readonly replaces: boolean
}

export interface PendingShard extends Target {
  readonly output: PendingFile
}

export interface Replaced {
  /** The files that must make way, with the name in their labels. */
  readonly shards: readonly { readonly source: StoredFile; readonly name?: string | null }[]
  /** The files that are of no more use afterwards, such as hidden ones of replacements that were cut short. */
  readonly leftOver: readonly StoredFile[]
  /** @throws If the places that have failed so far could bring the old version back. */
  requireQuorum(): void
}

/** Gives one finished shard its name. Gives false if another run has put the very same shard there. */
export async function publishShard({ index, source, output }: PendingShard, id: string): Promise<boolean> {
  const isSame = (start: Uint8Array): boolean => readLabel(start)?.layout.id === id && claimedIndex(start) === index
  // On a server, it is likelier that the answer to our own write got lost.
  return (await source.store.publish(source.fileName, output, isSame)) || !source.isLocal
}

export class Commit {
  /** That of the run, which its temporary files and its locks share. */
  readonly token = newToken()
  private readonly id: string
  private readonly stem: string
  private readonly batch: number
  private readonly marked = new Set<Store>()
  private readonly setAside: { readonly source: StoredFile; readonly hidden: StoredFile; aside?: SetAside }[] = []
  /** The files that may be ours, those that are, and those that another run has written for us. */
  private readonly attempted: StoredFile[] = []
  private readonly published: StoredFile[] = []
  private readonly completedByOthers: StoredFile[] = []
  /** It has failed, and has undone its steps under the locks that it began with. */
  private isUndone = false

  /** `name` is that of the original, and `files` are by index. */
  constructor(
    readonly outputs: Outputs<PendingShard>,
    readonly layout: Layout,
    readonly name: string,
    readonly files: readonly StoredFile[],
  ) {
    this.id = layout.id
    this.stem = stemFor(name, layout.n)
    // A run that stands still can lose its lock between any check and its next step. In a directory, its successor
    // then removes its staged files. Elsewhere nothing can, so it writes fewer shards at a time than a set can spare.
    this.batch = files.every(({ isLocal }) => isLocal) ? Infinity : Math.max(1, layout.n - layout.k - 1)
  }

  get stores(): Store[] {
    return storesOf(sourcesOf(this.outputs.live))
  }

  /** Goes on without the shards of a store, if enough others are left. */
  dropStore(store: Store, error: unknown): void {
    for (const { index, source } of this.outputs.live) if (source.store === store) this.outputs.fail(index, error)
  }

  /** With `findReplaced`, the set takes the place of what that finds in its stores, once they are locked. */
  async run(findReplaced?: (locks: Locks) => Promise<Replaced>): Promise<void> {
    const { stores, name, token } = this
    const { scope } = this.outputs
    try {
      if (findReplaced)
        return await withLocks(stores, this, scope, async (locks) => this.replace(await findReplaced(locks), locks))
      const weaknesses = await Promise.all(stores.map((store) => store.weakness()))
      const take = (): Promise<void> => this.takeFreeNames(weaknesses.includes('unconditional'))
      // In two steps, it could replace a file that a forced run put there in between.
      await (weaknesses.includes('two steps') ? withLocks(stores, { name, token }, scope, take) : take())
    } catch (error) {
      if (!this.isUndone) await succeeds(this.takeBack())
      throw error
    }
  }

  /** @throws `ERR_EXISTS` if one of the names has been taken. */
  private async takeFreeNames(isUnconditional: boolean): Promise<void> {
    // Of two runs for one name, the one that loses the first shard stops there, and leaves the other all the rest.
    const first = await this.publishNext(1)
    if (isUnconditional) {
      // Both may have got the first. Whoever then finds the second free, and the first still its own, is the only one.
      await this.publishNext(1)
      if (((await idIn(first)) ?? this.id) !== this.id) throw alreadyExists(first.name)
    }
    await this.publishNext(Infinity)
    await this.outputs.settle(({ output }) => output.sync?.())
  }

  private async replace({ shards, leftOver, requireQuorum }: Replaced, locks: Locks): Promise<void> {
    const { outputs, published } = this
    const mayGoOn = async (): Promise<void> => {
      outputs.scope.check()
      requireQuorum()
      await locks.confirm()
    }
    outputs.scope.check()
    locks.hiddenFiles = 'left'
    let isCommitting = false
    try {
      const toMark = shards.length > 0 ? this.stores : []
      await allEnded(toMark.map((store) => this.mark(store).catch((error) => this.dropStore(store, error))))
      await mayGoOn()
      await allEnded(shards.map((shard, number) => this.putAside(shard, number)))
      while (outputs.live.some(({ source }) => !this.attempted.includes(source))) {
        await locks.confirm()
        await this.publishNext(this.batch)
      }
      await outputs.settle(({ output }) => output.sync?.())
      await mayGoOn()
      isCommitting = true
      await this.unmark(this.stores)
    } catch (error) {
      await locks.confirm()
      this.isUndone = true
      // What cannot be undone stays as it is, under the markers.
      if (await succeeds(this.undo(isCommitting))) locks.hiddenFiles = undefined
      throw error
    }
    // Readers pass over all of these, so one that stays does no harm.
    const moved = sourcesOf(this.setAside.filter(({ aside }) => !aside?.hasKeptName))
    const rest = [
      ...sourcesOf(shards).filter((file) => !isAmong(published, file) && !moved.includes(file)),
      ...leftOver,
    ]
    const due = rest.length > 0 && (await succeeds(locks.confirm())) ? rest : []
    const removals = this.setAside.map(({ hidden }) => hidden.store.remove(hidden.fileName, true))
    if (await succeeds(allEnded([this.unmark(), ...removals, ...due.map((file) => file.remove())])))
      locks.hiddenFiles = 'cleared'
  }

  private async mark(store: Store): Promise<void> {
    this.marked.add(store)
    await store.put(markerName(this.stem, this.id), NO_BYTES, { replaces: true, skipsSync: 'bytes' })
  }

  private async unmark(stores: readonly Store[] = [...this.marked]): Promise<void> {
    const marked = stores.filter((store) => this.marked.has(store))
    await allEnded(marked.map((store) => store.remove(markerName(this.stem, this.id))))
    for (const store of marked) this.marked.delete(store)
  }

  private async putAside({ source, name }: Replaced['shards'][number], number: number): Promise<void> {
    if (!this.stores.includes(source.store)) return
    const entry: Commit['setAside'][number] = {
      source,
      hidden: source.store.file(setAsideName(this.stem, this.id, number)),
    }
    this.setAside.push(entry)
    // Until the new shard comes, readers find the old one. But a disk that folds case might keep its spelling.
    const mayKeepName = isAmong(this.files, source) && (name === this.name || !source.isLocal)
    entry.aside = await source.store.setAside(source.fileName, entry.hidden.fileName, mayKeepName)
  }

  /** Publishes up to `count` more shards together, and gives the first. One alone that fails does not count. */
  private async publishNext(count: number): Promise<StoredFile> {
    const { outputs, attempted } = this
    const next = outputs.live.filter(({ source }) => !attempted.includes(source)).slice(0, count)
    await outputs.settle(async (shard) => {
      attempted.push(shard.source)
      this[(await publishShard(shard, this.id)) ? 'published' : 'completedByOthers'].push(shard.source)
    }, next)
    return next.length === 1 && outputs.hasFailed(next[0].index) ? this.publishNext(count) : next[0]?.source
  }

  private async undo(wasCommitting: boolean): Promise<void> {
    if (wasCommitting) await allEnded([...this.marked].map((store) => this.mark(store)))
    // A file that took an old shard's name is replaced by that, as it may have been written through a link.
    const added = this.attempted.filter((file) => !isAmong(sourcesOf(this.setAside), file))
    const removals = added.map(async (file) => {
      if (this.published.includes(file) || (await idIn(file)) === this.id) await file.remove()
    })
    const restorations = this.setAside.map(async ({ source, hidden, aside }) => {
      // One that failed may have been moved all the same, and then the markers must stay.
      if (!aside && !(await source.exists())) throw alreadyExists(hidden.name)
      await (aside && (!aside.hasKeptName || isAmong(this.attempted, source)) ? aside.restore() : hidden.remove())
    })
    await allEnded([...removals, ...restorations])
    await this.unmark()
  }

  /** For a run that held no locks, or has lost them. Others may have been at work, so it touches only what is its own. */
  private async takeBack(): Promise<void> {
    const { attempted, marked, files } = this
    const ownFiles = async (): Promise<StoredFile[]> =>
      (await Promise.all(files.map(async (file) => ((await idIn(file)) === this.id ? [file] : [])))).flat()
    const hasWritten = this.published.length > 0 || (attempted.length > 0 && (await ownFiles()).length > 0)
    if (marked.size === 0 && !hasWritten) return
    await withLocks([...storesOf(attempted), ...marked], { name: this.name }, new Scope(), async (locks) => {
      const markers = [...marked].map((store) => store.file(markerName(this.stem, this.id)).exists())
      const hasMarkers = (await Promise.all(markers)).includes(true)
      if (hasMarkers) locks.hiddenFiles = 'left'
      for (const { source, hidden, aside } of this.setAside)
        if (aside && !(await source.exists()) && (await hidden.exists())) await aside.restore()
      const own = await ownFiles()
      const isCompleted = own.some((file) => !attempted.includes(file) || this.completedByOthers.includes(file))
      // Either the old set still needs what was set aside, or another run has completed ours.
      if (hasMarkers ? attempted.length > 0 : isCompleted) return
      await allEnded(own.map((file) => file.remove()))
      await allEnded(this.setAside.map(({ hidden }) => hidden.remove()))
      await this.unmark()
      locks.hiddenFiles = undefined
    })
  }
}
