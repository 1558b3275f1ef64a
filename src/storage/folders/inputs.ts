// Walks the paths to encode, and beside them the folders that their shards go to.
import type { Dirent, Stats } from 'node:fs'
import { stat } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import pMap from 'p-map'
import { quote } from '../../basics/messages.js'
import { withoutSecrets } from '../../core/internal.js'
import { Listing, pathBelow, walk } from '../find/listing.js'
import { addTo } from '../find/survey.js'
import { folderPermissionsOf, isOpenFolder, type Permissions } from '../format/attributes.js'
import { folded, NamedFile } from '../format/names.js'
import { type Scope, succeeds } from '../runtime/scope.js'
import { restrictFolder } from '../stores/directory/access.js'
import { isOnLocalDisk } from '../stores/directory/at-once.js'
import { makeDirectory } from '../stores/directory/durable.js'
import { canonicalPath, native, prefixOf } from '../stores/directory/paths.js'
import { entriesOf } from '../stores/directory/read.js'
import { Directory } from '../stores/directory/store.js'
import { io } from '../stores/directory/system.js'
import { errorWith } from '../stores/failure.js'
import type { Access, Store } from '../stores/store.js'
import { isTemporaryName } from '../stores/tokens.js'
import { nameClash } from '../write/name-clashes.js'
import { changedKind, type Obstacle, setsOfFile } from './obstacles.js'
import type { Failed } from './run.js'
import { type ParentFolders, reachOf, type WalkedFile, whyNoFile } from './walked-file.js'

const PARALLEL_STATS = 16

/** Something in a folder, or an argument. */
interface Node extends WalkedFile {
  readonly name: string
  readonly kind: Dirent | Stats
  readonly isArgument?: boolean
}

/** A file to encode into the stores of `listing`, or a folder there that is yet to be entered. */
export interface NodeItem {
  readonly path: string
  readonly node: Node
  readonly listing: Listing
}

/** An obstacle comes after all that is in a folder which used to be a file. A reason says why something is passed over. */
export type Item = NodeItem | Failed | { path: string; obstacle: Obstacle } | { path: string; reason: string }

function* nodesIn(folder: WalkedFile, entries: readonly Dirent[], { folders, reach }: ParentFolders): Generator<Node> {
  const [prefix, truePrefix] = [folder.file, folder.truePath].map(prefixOf)
  for (const kind of entries) {
    const { name } = kind
    yield { name, file: prefix + name, truePath: truePrefix + name, kind, folders, reach }
  }
}

/** As with `cp -r`, a folder keeps its name, and "." stands for what is in it. A link that is named is followed. */
async function nodesOf(file: string, hasOutputs: boolean): Promise<Node[]> {
  const kind = await io('read', withoutSecrets(file), stat(native(file)))
  if (kind.isDirectory() && !hasOutputs) {
    const message = `cannot encode ${quote(file)}: it is a directory, so say in directories where its shards go`
    throw errorWith('ERR_OPTION', message, { topic: 'no output' })
  }
  const node = { name: basename(file), file, truePath: await canonicalPath(file), kind, folders: [], isArgument: true }
  if (!['', '.', '..'].includes(node.name)) return [node]
  const own = folderPermissionsOf(kind)
  return [...nodesIn(node, await io('list', file, entriesOf(file)), { folders: [own], reach: reachOf(own) })]
}

export class Inputs {
  /** In each folder, by folded name, the first folder that was entered. */
  private readonly entered = new WeakMap<Listing, Map<string, Access & { name: string }>>()

  /** `outputs` are the true paths of the stores that are directories. */
  private constructor(
    private readonly top: readonly Node[],
    private readonly outputs: readonly string[],
    private readonly force: boolean,
    private readonly scope: Scope,
  ) {}

  /** Without `stores`, shards go beside their files. @throws If a path is not there, or two would get one name. */
  static async of(
    paths: readonly string[],
    stores: Store[] | undefined,
    force: boolean,
    scope: Scope,
  ): Promise<Inputs> {
    const top = (await pMap(paths, (path) => nodesOf(path, Boolean(stores)), { concurrency: PARALLEL_STATS })).flat()
    const taken = new Map<string, string>()
    for (const { name, file } of top) {
      const key = stores ? name : join(await canonicalPath(dirname(file)), name)
      const other = taken.get(key)
      if (other)
        throw errorWith('ERR_OPTION', `${quote(other)} and ${quote(file)} would both be stored as ${quote(name)}`)
      taken.set(key, file)
    }
    const outputs = await Promise.all((stores ?? []).flatMap(({ disk }) => disk?.identity() ?? []))
    return new Inputs(top, outputs, force, scope)
  }

  /** With an empty list of `stores`, the items are only good for counting. */
  async *items(stores: readonly Store[] | undefined): AsyncGenerator<Item> {
    const isFolder = (item: Item): item is NodeItem => 'node' in item && item.node.kind.isDirectory()
    for await (const item of walk(this.topItems(stores), (each) => (isFolder(each) ? this.enter(each) : [])))
      if (!isFolder(item)) yield item
  }

  private async *topItems(stores: readonly Store[] | undefined): AsyncGenerator<Item> {
    const listings = new Map<string, Listing>()
    const parents = new Map<string, string>()
    for (const node of this.top) {
      const parent = dirname(node.file)
      const key = stores ? '' : parent
      const listing =
        listings.get(key) ?? (await new Listing(stores ?? [new Directory(parent, 'all')], this.scope).list())
      await listing.removeStaleTempFiles()
      listings.set(key, listing)
      parents.set(parent, parents.get(parent) ?? (await canonicalPath(parent)))
      for (const item of this.visit([node], listing, parents.get(parent) as string))
        yield stores ? item : { ...item, path: node.file }
    }
  }

  private *visit(nodes: Iterable<Node>, listing: Listing, trueFolder: string): Generator<Item> {
    const isBesideShards = this.outputs.some((output) => join(output, listing.path) === trueFolder)
    for (const node of nodes) {
      const { name, kind } = node
      const path = pathBelow(listing.path, name)
      const isOutput =
        isBesideShards && kind.isFile() && (isTemporaryName(name) || new NamedFile(name).kind !== 'other')
      if (!kind.isFile() && !kind.isDirectory()) yield { path, reason: whyNoFile(kind) }
      else yield isOutput ? { path, reason: 'an output' } : { path, node, listing }
    }
  }

  private async *enter({ path, node, listing: parent }: NodeItem): AsyncGenerator<Item> {
    const { name, file, truePath, folders, reach } = node
    if (!node.isArgument && this.isOutput(truePath, path)) return yield { path, reason: 'an output' }
    if ((await canonicalPath(truePath)) !== truePath) return yield { path, reason: 'a link' }
    const reading = Promise.all([entriesOf(truePath), stat(native(truePath)).then(folderPermissionsOf)])
    const listed = await io('list', file, reading).catch((error: Error) => error)
    if (listed instanceof Error) return yield { path, error: listed }
    const [entries, own] = listed
    const twin = entries.length > 0 ? await this.twinOf(node, own, parent) : undefined
    if (twin !== undefined) return yield { path, error: nameClash(file, twin) }
    const files = await setsOfFile(parent, name)
    if (files.length > 0 && !this.force) return yield { path, error: changedKind(file, 'file') }
    if (entries.length === 0) yield { path, reason: 'an empty folder' }
    else {
      const [listing] = await Promise.all([parent.below(name), isOnLocalDisk(truePath)])
      await listing.removeStaleTempFiles()
      // The folder may have been closed since an earlier run made those among the shards.
      const closed = listing.stores.filter(({ disk }) => disk && !isOpenFolder(own))
      await Promise.allSettled(closed.map((store) => restrictFolder(store.name, own)))
      yield* this.visit(nodesIn(node, entries, { folders: [own, ...folders], reach }), listing, truePath)
    }
    if (files.length > 0) yield { path, obstacle: { files } }
  }

  /**
   * Another folder of the input, whose name a place takes for this one's. If the folder has only been renamed, its
   * shards are found under the former name, which `force` changes.
   */
  private async twinOf(node: Node, own: Permissions, parent: Listing): Promise<string | undefined> {
    const { name, file, folders } = node
    const entered = this.entered.get(parent) ?? new Map<string, Access & { name: string }>()
    const earlier = entered.get(folded(name))
    if (!earlier) this.entered.set(parent, entered.set(folded(name), { ...own, name, folders: [own, ...folders] }))
    for (const store of new Set(parent.stores)) {
      if (!store.disk || parent.folders.get(name)?.includes(store)) continue
      if (earlier) await succeeds(makeDirectory(store.pathOf(earlier.name), earlier))
      if (!(await store.has(name, this.scope).catch(() => false))) continue
      const [listed] =
        [...parent.folders].find(([other, some]) => some.includes(store) && folded(other) === folded(name)) ?? []
      const other = listed ?? earlier?.name
      if (other === undefined) continue
      const beside = node.isArgument ? this.top : await entriesOf(dirname(file)).catch(() => [])
      if (listed === undefined || beside.some((each) => each.name === other)) return other
      if (this.force) await succeeds(store.setAside(other, name))
      addTo(parent.folders, name, store)
    }
    return undefined
  }

  /** An output, or a folder that the shards of an argument go to; but not one whose shards go beside its files. */
  private isOutput(trueFolder: string, path: string): boolean {
    const isOfArgument = (): boolean =>
      this.top.some(({ name, kind }) => kind.isDirectory() && name === basename(trueFolder))
    const isTarget = (output: string): boolean =>
      output === trueFolder || (output === dirname(trueFolder) && isOfArgument())
    return this.outputs.some((output) => trueFolder !== join(output, path) && isTarget(output))
  }
}
