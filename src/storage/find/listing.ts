// Lists the same folder in several stores as one, and finds the files that are named after an original.
import { commonStartOf, isAmbiguous, stemOf, stemsOf, tagsOf } from '../format/names.js'
import type { Scope } from '../runtime/scope.js'
import { failureOf, ioError, isAbsent } from '../stores/failure.js'
import { type Source, type StoredFile, Unlisted } from '../stores/source.js'
import type { Entries, Store, Wanted } from '../stores/store.js'
import { probeAfresh } from './probe.js'
import { addTo } from './survey.js'

export const pathBelow = (folder: string, name: string): string => (folder === '' ? name || '/' : `${folder}/${name}`)

/** Sorted names that are like those of shards. There may be millions, so each gets its source only when it is taken. */
interface ShardNames {
  readonly names: readonly string[]
  fileAt(position: number): Source
}

function filesStartingWith({ names, fileAt }: ShardNames, prefix: string): Source[] {
  const files: Source[] = []
  let at = 0
  for (let end = names.length; at < end; ) {
    const middle = (at + end) >> 1
    if (names[middle] < prefix) at = middle + 1
    else end = middle
  }
  for (; names[at]?.startsWith(prefix); at++) files.push(fileAt(at))
  return files
}

/** The folders that lie at one path below each of some stores, and what they hold together. */
export class Listing {
  /** The hidden files of replacements, by tag. */
  readonly hidden = new Map<string, Source[]>()
  readonly others: Source[] = []
  /** By name: the stores that have that folder. */
  readonly folders = new Map<string, Store[]>()
  /** By root: the stores that could not be listed, here or above, and why. */
  readonly errors = new Map<Store, { readonly name: string; readonly error: unknown }>()
  isListed = false
  private readonly shards: ShardNames[] = []
  private readonly temporaryFiles: StoredFile[] = []
  /** The names behind the stems that could stand for several. */
  private readonly resolved = new Map<string, Promise<string>>()

  /** A place that gets several shards of a set is among `stores` several times. */
  constructor(
    readonly stores: readonly Store[],
    readonly scope: Scope,
    readonly path: string = '',
  ) {}

  /** Stand-ins for the stores that could not be listed, so that an outage is not taken for a loss. */
  get unreachable(): Source[] {
    const storeIn = (root: Store): Store | undefined => this.stores.find((store) => store.root === root)
    return [...this.errors].map(
      ([root, { name, error }]) => new Unlisted(name, storeIn(root), () => Promise.reject(error)),
    )
  }

  get listingErrors(): Error[] {
    return [...this.errors.values()].map(({ name, error }) => ioError('list', name, failureOf(error).reason, error))
  }

  async list(wanted?: Wanted, among: readonly Store[] = this.stores): Promise<this> {
    const stores = [...new Set(among)]
    const answers = await this.scope.race(Promise.allSettled(stores.map((store) => store.entries(this.scope, wanted))))
    for (const [i, answer] of answers.entries()) {
      const store = stores[i]
      if (answer.status === 'fulfilled') this.addEntries(store, answer.value)
      else if (!isAbsent(answer.reason)) this.errors.set(store.root, { name: store.name, error: answer.reason })
    }
    return this
  }

  below(name: string): Promise<Listing> {
    const folders = new Map(this.stores.map((store) => [store, store.folder(name)]))
    const inner = (stores: readonly Store[] = []): Store[] => stores.map((store) => folders.get(store) as Store)
    const listing = new Listing(inner(this.stores), this.scope, pathBelow(this.path, name))
    for (const [root, error] of this.errors) listing.errors.set(root, error)
    return listing.list(undefined, inner(this.folders.get(name)))
  }

  /** Takes in files as they are, such as those that were named by themselves. */
  addFiles(files: readonly Source[]): void {
    const shards = files.filter(({ kind }) => kind === 'shard').sort((a, b) => (a.fileName < b.fileName ? -1 : 1))
    if (shards.length > 0) this.shards.push({ names: shards.map((file) => file.fileName), fileAt: (at) => shards[at] })
    for (const file of files) {
      if (file.tag) addTo(this.hidden, file.tag, file)
      else if (file.kind === 'other') this.others.push(file)
    }
  }

  /** The names of the originals that there are shard files for. */
  async originals(): Promise<string[]> {
    const [stems, originals] = [new Set<string>(), new Set<string>()]
    for (const { names } of this.shards) for (const name of names) stems.add(stemOf(name) as string)
    for (const stem of stems) originals.add(isAmbiguous(stem) ? await this.resolve(stem) : stem)
    return [...originals].sort()
  }

  /** The shard files that stand for an original, and the hidden files of its replacements, which leave `hidden`. */
  async take(name: string): Promise<Source[]> {
    const usual = stemsOf(name)
    const tags = this.hidden.size > 0 ? tagsOf(name) : []
    const files = tags.flatMap((tag) => this.hidden.get(tag) ?? [])
    for (const tag of tags) this.hidden.delete(tag)
    for (const file of this.startingWith(commonStartOf(name))) {
      const stem = file.stem as string
      const mayBeOther = stem !== usual[1] && isAmbiguous(stem)
      if (mayBeOther ? (await this.resolve(stem)) === name : usual.includes(stem)) files.push(file)
    }
    return files
  }

  /** Removes the temporary files that killed runs have left, as far as that is allowed. */
  async removeStaleTempFiles(): Promise<void> {
    await Promise.all(this.temporaryFiles.splice(0).map(({ store, fileName }) => store.disk?.removeIfStale(fileName)))
  }

  private addEntries(store: Store, { files, folders, temporaryFiles = [] }: Entries): void {
    const [names, rest]: string[][] = [[], []]
    for (const name of files) (stemOf(name) === undefined ? rest : names).push(name)
    this.isListed = true
    this.shards.push({ names: names.sort(), fileAt: (at) => store.file(names[at]) })
    this.addFiles(rest.map((name) => store.file(name)))
    for (const name of temporaryFiles) this.temporaryFiles.push(store.file(name))
    for (const name of folders) addTo(this.folders, name, store)
  }

  private startingWith(prefix: string): Source[] {
    return ([] as Source[]).concat(...this.shards.map((names) => filesStartingWith(names, prefix)))
  }

  private resolve(stem: string): Promise<string> {
    const read = async (): Promise<string> => {
      for (const file of this.startingWith(`${stem}.`).filter((each) => each.stem === stem)) {
        const { label } = await probeAfresh(file, this.scope)
        if (label) return file.originalIn(label.layout) as string
      }
      return stem
    }
    if (!this.resolved.has(stem)) this.resolved.set(stem, read())
    return this.resolved.get(stem) as Promise<string>
  }
}

/** Walks a tree, of inputs or of shards. The children of a node are asked for only once the consumer is done with it. */
export async function* walk<Node>(
  nodes: Iterable<Node> | AsyncIterable<Node>,
  childrenOf: (node: Node) => Iterable<Node> | AsyncIterable<Node>,
): AsyncGenerator<Node> {
  for await (const node of nodes) {
    yield node
    yield* walk(childrenOf(node), childrenOf)
  }
}
