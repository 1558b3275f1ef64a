import type { Scope } from '../basics/scope.js'
import { stemOf } from '../format/names.js'
import { failureOf } from '../stores/failure.js'
import type { Entries, Listable, Source, Store } from '../stores/types.js'
import { parseHidden, tagOf } from './hidden-names.js'
import type { StoredFile } from './replaced.js'

/** A file that was listed, or named by itself. Making a source for each of a long list would take too much memory. */
export type Entry = StoredFile | Source

export const sourceOf = (entry: Entry): Source => ('read' in entry ? entry : entry.store.source(entry.fileName))

export const pathBelow = (folder: string, name: string): string => (folder === '' ? name || '/' : `${folder}/${name}`)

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
export class Branch {
  /** By store, sorted: the names that are like those of shards. There may be millions, so they are kept bare. */
  private readonly names: string[][] = []
  /** The files that were named by themselves, by stem, and the hidden files of replacements, by tag. */
  private readonly loose = new Map<string, Entry[]>()
  readonly hidden = new Map<string, Entry[]>()
  readonly others: Entry[] = []
  readonly litter: StoredFile[] = []
  /** By name: which of the stores have that folder. */
  readonly folders = new Map<string, boolean[]>()
  /** For each store that could not be listed, here or above, why. */
  readonly errors = new Map<number, unknown>()
  isListed = false

  private constructor(
    readonly path: string,
    readonly stores: readonly Store[],
  ) {}

  static async top(stores: readonly Store[], scope: Scope): Promise<Branch> {
    return new Branch('', stores).list(scope, () => true)
  }

  async below(name: string, scope: Scope): Promise<Branch> {
    const branch = new Branch(
      pathBelow(this.path, name),
      this.stores.map((store) => store.folder(name)),
    )
    for (const [position, error] of this.errors) branch.errors.set(position, error)
    return branch.list(scope, (position) => this.folders.get(name)?.[position] === true)
  }

  add(entry: Entry): void {
    const stem = stemOf(entry.fileName ?? '')
    const key = stem ?? parseHidden(entry.fileName)?.tag
    const groups = stem === undefined ? this.hidden : this.loose
    if (key === undefined) this.others.push(entry)
    else if (!groups.get(key)?.push(entry)) groups.set(key, [entry])
  }

  get stems(): string[] {
    const stems = new Set(this.loose.keys())
    for (const names of this.names) for (const name of names) stems.add(stemOf(name) as string)
    return [...stems].sort()
  }

  /** The files that go with a stem. The hidden ones among them leave `hidden`. */
  take(stem: string): Entry[] {
    const tag = this.hidden.size > 0 ? tagOf(stem) : ''
    const entries = [...(this.loose.get(stem) ?? []), ...(this.hidden.get(tag) ?? [])]
    this.hidden.delete(tag)
    this.stores.forEach((store, position) => {
      for (const fileName of startingWith(this.names[position], `${stem}.`))
        if (stemOf(fileName) === stem) entries.push({ store, fileName })
    })
    return entries
  }

  /** They stand for the stores that could not be listed, so that an outage is not taken for a loss. */
  get unheard(): Listable[] {
    return [...this.errors].map(([position, error]) => ({
      name: this.stores[position].name,
      list: () => Promise.reject(error),
    }))
  }

  /** Removes the temporary files that killed runs have left, as far as that is allowed. */
  async tidy(): Promise<void> {
    await Promise.allSettled(this.litter.splice(0).map(({ store, fileName }) => store.remove(fileName)))
  }

  private async list(scope: Scope, isThere: (position: number) => boolean): Promise<Branch> {
    const ask = (store: Store, position: number): Promise<Entries | undefined> | undefined =>
      isThere(position)
        ? store
            .entries(scope)
            .catch((error) => void (failureOf(error).kind === 'absent' || this.errors.set(position, error)))
        : undefined
    const listings = await scope.race(Promise.all(this.stores.map(ask)))
    for (const [position, store] of this.stores.entries()) {
      const { files = [], folders = [], litter = [] } = listings[position] ?? {}
      this.isListed ||= listings[position] !== undefined
      this.names[position] = files.filter((name) => stemOf(name) !== undefined).sort()
      for (const fileName of files) if (stemOf(fileName) === undefined) this.add({ store, fileName })
      for (const fileName of litter) this.litter.push({ store, fileName })
      for (const name of folders)
        this.folders.set(name, Object.assign(this.folders.get(name) ?? [], { [position]: true }))
    }
    return this
  }
}
