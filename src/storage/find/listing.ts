// Lists the same folder in several stores as one, and finds the files that are named after an original.

import { tagIn, tagsOf } from '../format/hidden-names.js'
import { commonStartOf, isAmbiguous, nameBehind, stemOf, stemsOf } from '../format/names.js'
import type { Scope } from '../runtime/scope.js'
import { failureOf, ioError } from '../stores/failure.js'
import type { Entries, Listable, Source, Store, StoredFile, Wanted } from '../stores/store.js'
import { labelAtEnds } from './probe.js'

export const pathBelow = (folder: string, name: string): string => (folder === '' ? name || '/' : `${folder}/${name}`)

export const listingError = ({ name, error }: { name: string; error: unknown }): Error =>
  ioError('list', name, failureOf(error).reason, error)

/** The names in a sorted list that start with `prefix`. */
function* startingWith(names: readonly string[], prefix: string): Generator<string> {
  let at = 0
  for (let end = names.length; at < end; ) {
    const middle = (at + end) >> 1
    if (names[middle] < prefix) at = middle + 1
    else end = middle
  }
  for (; names[at]?.startsWith(prefix); at++) yield names[at]
}

/** The folders that lie at one path below each of some stores, and what they hold together. */
export class Listing {
  /** By store, sorted: the names that are like those of shards. There may be millions, so they are kept bare. */
  private readonly names: string[][] = []
  /** The shard files that were named by themselves, by stem; and those stems with their dots, sorted. */
  private readonly loose = new Map<string, Source[]>()
  private looseNames: string[] = []
  /** The hidden files of replacements, by tag. */
  readonly hidden = new Map<string, Source[]>()
  readonly others: Source[] = []
  readonly temporaryFiles: StoredFile[] = []
  /** By name: which of the stores have that folder. */
  readonly folders = new Map<string, boolean[]>()
  /** For each store that could not be listed, here or above, where and why. */
  readonly errors = new Map<number, { readonly name: string; readonly error: unknown }>()
  /** The names behind the stems that could stand for several. */
  private readonly resolved = new Map<string, Promise<string>>()
  isListed = false

  private constructor(
    readonly path: string,
    readonly stores: readonly Store[],
    readonly scope: Scope,
  ) {}

  static async top(stores: readonly Store[], scope: Scope, wanted?: Wanted): Promise<Listing> {
    return new Listing('', stores, scope).list(() => true, wanted)
  }

  async below(name: string): Promise<Listing> {
    const folders = new Map(this.stores.map((store) => [store, store.folder(name)]))
    const directory = new Listing(
      pathBelow(this.path, name),
      this.stores.map((store) => folders.get(store) as Store),
      this.scope,
    )
    for (const [position, error] of this.errors) directory.errors.set(position, error)
    return directory.list((position) => this.folders.get(name)?.[position] === true)
  }

  add(entry: Source): void {
    const stem = stemOf(entry.fileName ?? '')
    const key = stem ?? tagIn(entry)
    const groups = stem === undefined ? this.hidden : this.loose
    if (key === undefined) this.others.push(entry)
    else if (!groups.get(key)?.push(entry)) groups.set(key, [entry])
  }

  /** Of the originals that there are shard files for. */
  async originals(): Promise<string[]> {
    const stems = new Set(this.loose.keys())
    for (const names of this.names) for (const name of names) stems.add(stemOf(name) as string)
    const originals = new Set<string>()
    for (const stem of stems) originals.add(isAmbiguous(stem) ? await this.resolve(stem) : stem)
    return [...originals].sort()
  }

  /** The shard files that stand for an original, and the hidden files of its replacements, which leave `hidden`. */
  async take(name: string): Promise<Source[]> {
    const usual = stemsOf(name)
    const tags = this.hidden.size > 0 ? tagsOf(name) : []
    const entries = tags.flatMap((tag) => this.hidden.get(tag) ?? [])
    for (const tag of tags) this.hidden.delete(tag)
    for (const [stem, files] of this.filesStartingWith(commonStartOf(name))) {
      const mayBeOther = isAmbiguous(stem) && !usual.slice(1).includes(stem)
      if (mayBeOther ? (await this.resolve(stem)) === name : usual.includes(stem)) entries.push(...files)
    }
    return entries
  }

  /** Stand-ins for the stores that could not be listed, so that an outage is not taken for a loss. */
  get unreachable(): Listable[] {
    return [...this.errors].map(([position, { name, error }]) => ({
      name,
      store: this.stores[position],
      list: () => Promise.reject(error),
    }))
  }

  /** Removes the temporary files that killed runs have left, as far as that is allowed. */
  async removeStaleTempFiles(): Promise<void> {
    await Promise.allSettled(
      this.temporaryFiles.splice(0).map(({ store, fileName }) => store.disk?.removeIfStale(fileName)),
    )
  }

  /** By stem. */
  private filesStartingWith(start: string): Map<string, Source[]> {
    const files = new Map<string, Source[]>()
    if (this.looseNames.length < this.loose.size)
      this.looseNames = [...this.loose.keys()].map((stem) => `${stem}.`).sort()
    for (const name of startingWith(this.looseNames, start))
      files.set(name.slice(0, -1), [...(this.loose.get(name.slice(0, -1)) as Source[])])
    this.stores.forEach((store, position) => {
      for (const fileName of startingWith(this.names[position], start)) {
        const stem = stemOf(fileName) as string
        if (!files.get(stem)?.push(store.source(fileName))) files.set(stem, [store.source(fileName)])
      }
    })
    return files
  }

  private resolve(stem: string): Promise<string> {
    const read = async (): Promise<string> => {
      for (const entry of this.filesStartingWith(`${stem}.`).get(stem) ?? []) {
        const { label } = await labelAtEnds(entry, this.scope)
        if (label) return nameBehind(stem, label.layout)
      }
      return stem
    }
    if (!this.resolved.has(stem)) this.resolved.set(stem, read())
    return this.resolved.get(stem) as Promise<string>
  }

  private async list(isThere: (position: number) => boolean, wanted?: Wanted): Promise<Listing> {
    const { scope } = this
    // A place that gets several shards of a set is among the stores several times, but is listed once.
    const ask = (store: Store, position: number): Promise<Entries | undefined> | undefined =>
      isThere(position) && this.stores.indexOf(store) === position
        ? store
            .entries(scope, wanted)
            .catch(
              (error) =>
                void (failureOf(error).kind === 'absent' || this.errors.set(position, { name: store.name, error })),
            )
        : undefined
    const listings = await scope.race(Promise.all(this.stores.map(ask)))
    for (const [position, store] of this.stores.entries()) {
      const { files = [], folders = [], temporaryFiles = [] } = listings[position] ?? {}
      this.isListed ||= listings[position] !== undefined
      this.names[position] = files.filter((name) => stemOf(name) !== undefined).sort()
      for (const fileName of files) if (stemOf(fileName) === undefined) this.add(store.source(fileName))
      for (const fileName of temporaryFiles) this.temporaryFiles.push(store.source(fileName))
      for (const name of folders)
        this.folders.set(name, Object.assign(this.folders.get(name) ?? [], { [position]: true }))
    }
    return this
  }
}
