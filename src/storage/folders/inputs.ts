// Walks the paths to encode, and beside them the folders that their shards go to.
import type { Dirent, Stats } from 'node:fs'
import { stat } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import pMap from 'p-map'
import { quote } from '../../basics/messages.js'
import { withoutSecrets } from '../../core/base/basics/text.js'
import { ArrayCodeError } from '../../core/base/options/errors.js'
import { Listing, pathBelow } from '../find/listing.js'
import { folderPermissionsOf, isOpenFolder, type Permissions } from '../format/attributes.js'
import { folded } from '../format/folding.js'
import { isHidden } from '../format/hidden-names.js'
import { stemOf } from '../format/names.js'
import { nameClash } from '../heal/name-clashes.js'
import type { Scope } from '../runtime/scope.js'
import { isOnLocalDisk } from '../stores/directory/at-once.js'
import { entriesOf } from '../stores/directory/entries.js'
import { canonicalPath, native, prefixOf } from '../stores/directory/paths.js'
import { Directory } from '../stores/directory/store.js'
import { io } from '../stores/directory/system.js'
import { withDetails } from '../stores/failure.js'
import { isTemporaryName } from '../stores/run-names.js'
import type { Access, Store } from '../stores/store.js'
import { changedKind, type Obstacle, setsOfFile } from './obstacles.js'
import { walk } from './walk.js'
import { type ParentFolders, reachOf, type WalkedFile, whyNoFile } from './walked-file.js'

const PARALLEL_STATS = 16

/** Something in a folder, or an argument. */
interface Node extends WalkedFile {
  readonly name: string
  readonly kind: Dirent | Stats
  readonly isArgument?: boolean
}

/** A file to encode into the stores of `listing`. */
export interface FileItem extends WalkedFile {
  readonly path: string
  readonly name: string
  readonly listing: Listing
}

/** A folder that is yet to be entered. */
interface FolderItem {
  readonly path: string
  readonly folder: Node
  readonly parent: Listing
}

/** Comes after all that is in a folder which used to be a file. */
export interface FormerFileItem {
  readonly path: string
  readonly obstacle: Obstacle
}

export type Item =
  FileItem | FormerFileItem | ({ readonly path: string } & ({ readonly reason: string } | { readonly error: unknown }))

function* nodesIn(
  folder: Pick<Node, 'file' | 'truePath'>,
  entries: readonly Dirent[],
  { folders, reach }: ParentFolders,
): Generator<Node> {
  const [prefix, truePrefix] = [folder.file, folder.truePath].map(prefixOf)
  for (const kind of entries) {
    const { name } = kind
    yield { name, file: prefix + name, truePath: truePrefix + name, kind, folders, reach }
  }
}

const isOwnFile = (name: string): boolean => isTemporaryName(name) || isHidden({ fileName: name })

/** As with `cp -r`, a folder keeps its name, and "." stands for what is in it. A link that is named is followed. */
async function topNodesOf(paths: readonly string[], hasOutputs: boolean): Promise<Node[]> {
  const nodesOf = async (file: string): Promise<Node[]> => {
    const kind = await io('read', withoutSecrets(file), stat(native(file)))
    if (kind.isDirectory() && !hasOutputs) {
      throw withDetails(
        new ArrayCodeError(
          'ERR_OPTION',
          `cannot encode ${quote(file)}: it is a directory, so say in directories where its shards go`,
        ),
        { topic: 'no output' },
      )
    }
    const node = {
      name: basename(file),
      file,
      truePath: await canonicalPath(file),
      kind,
      folders: [],
      isArgument: true,
    }
    if (!['', '.', '..'].includes(node.name)) return [node]
    const own = folderPermissionsOf(kind)
    return [...nodesIn(node, await io('list', file, entriesOf(file)), { folders: [own], reach: reachOf(own) })]
  }
  const nodes = (await pMap(paths, nodesOf, { concurrency: PARALLEL_STATS })).flat()
  const taken = new Map<string, string>()
  for (const { name, file } of nodes) {
    const key = hasOutputs ? name : join(await canonicalPath(dirname(file)), name)
    const other = taken.get(key)
    if (other !== undefined) {
      throw new ArrayCodeError(
        'ERR_OPTION',
        `${quote(other)} and ${quote(file)} would both be stored as ${quote(name)}`,
      )
    }
    taken.set(key, file)
  }
  return nodes
}

export class Inputs {
  /** In each folder, by folded name, the first folder that was entered. */
  private readonly entered = new WeakMap<Listing, Map<string, Access & { name: string }>>()

  private constructor(
    private readonly top: readonly Node[],
    private readonly stores: readonly Store[] | undefined,
    /** The true paths of the outputs. */
    private readonly outputs: readonly string[],
    private readonly force: boolean,
    private readonly scope: Scope,
  ) {}

  /** Without `stores`, shards go beside their files. @throws If a path is not there, or two would get one name. */
  static async of(
    paths: readonly string[],
    stores: readonly Store[] | undefined,
    force: boolean,
    scope: Scope,
  ): Promise<Inputs> {
    const top = await topNodesOf(paths, stores !== undefined)
    const directories = stores?.filter((store) => store.disk) ?? []
    return new Inputs(top, stores, await Promise.all(directories.map((store) => store.identity())), force, scope)
  }

  /** With `looksAtOutputs` false, the items are only good for counting. */
  async *items(looksAtOutputs: boolean = true): AsyncGenerator<Item> {
    const below = (item: Item | FolderItem): AsyncGenerator<Item | FolderItem> | undefined =>
      'folder' in item ? this.enter(item) : undefined
    for await (const item of walk(this.topItems(looksAtOutputs), below)) if (!('folder' in item)) yield item
  }

  private async *topItems(looksAtOutputs: boolean): AsyncGenerator<Item | FolderItem> {
    const directories = new Map<string, Listing>()
    const parents = new Map<string, string>()
    for (const node of this.top) {
      const parent = dirname(node.file)
      const key = this.stores ? '' : parent
      if (!directories.has(key)) {
        directories.set(
          key,
          await Listing.top(
            looksAtOutputs ? (this.stores ?? [new Directory(parent, { atOnce: 'all' })]) : [],
            this.scope,
          ),
        )
        await directories.get(key)?.removeStaleTempFiles()
      }
      if (!parents.has(parent)) parents.set(parent, await canonicalPath(parent))
      yield* this.visit([node], directories.get(key) as Listing, parents.get(parent) as string)
    }
  }

  private *visit(nodes: Iterable<Node>, directory: Listing, trueFolder: string): Generator<Item | FolderItem> {
    const isBesideShards = this.outputs.some((output) => join(output, directory.path) === trueFolder)
    for (const node of nodes) {
      const { name, file, truePath, kind, folders, reach } = node
      const path = this.stores ? pathBelow(directory.path, name) : file
      if (kind.isDirectory()) yield { path, folder: node, parent: directory }
      else if (!kind.isFile()) yield { path, reason: whyNoFile(kind) }
      else if (isBesideShards && (isOwnFile(name) || stemOf(name) !== undefined)) yield { path, reason: 'an output' }
      else yield { path, name, file, truePath, folders, reach, listing: directory }
    }
  }

  private async *enter({ path, folder: node, parent }: FolderItem): AsyncGenerator<Item | FolderItem> {
    const { name, file, truePath, folders, reach } = node
    if (!node.isArgument && this.isOutput(truePath, path)) return yield { path, reason: 'an output' }
    if ((await canonicalPath(truePath)) !== truePath) return yield { path, reason: 'a link' }
    let listed: [Dirent[], Stats]
    try {
      listed = await io('list', file, Promise.all([entriesOf(truePath), stat(native(truePath))]))
    } catch (error) {
      return yield { path, error }
    }
    const [entries, own] = [listed[0], folderPermissionsOf(listed[1])]
    const twin = entries.length > 0 ? await this.twinOf(node, own, parent) : undefined
    if (twin !== undefined) return yield { path, error: nameClash(file, twin) }
    const obstacle = await setsOfFile(parent, name)
    if (obstacle.files.length > 0 && !this.force) return yield { path, error: changedKind(file, 'file') }
    if (entries.length === 0) yield { path, reason: 'an empty folder' }
    else {
      const [directory] = await Promise.all([parent.below(name), isOnLocalDisk(truePath)])
      await directory.removeStaleTempFiles()
      // The folder may have been closed since an earlier run made those among the shards.
      if (!isOpenFolder(own)) await Promise.all(directory.stores.map((store) => store.disk?.restrict(own)))
      yield* this.visit(nodesIn(node, entries, { folders: [own, ...folders], reach }), directory, truePath)
    }
    if (obstacle.files.length > 0) yield { path, obstacle }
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
    for (const [position, store] of parent.stores.entries()) {
      if (!store.disk || parent.stores.indexOf(store) < position || parent.folders.get(name)?.[position]) continue
      if (earlier) await store.folder(earlier.name).disk?.make(earlier)
      if (!(await store.has(name, this.scope).catch(() => false))) continue
      const listed = [...parent.folders].find(([other, isIn]) => isIn[position] && folded(other) === folded(name))?.[0]
      const other = listed ?? earlier?.name
      if (other === undefined) continue
      const beside = node.isArgument ? this.top : await entriesOf(dirname(file)).catch(() => [])
      if (listed === undefined || beside.some((each) => each.name === other)) return other
      if (this.force) await store.setAside(other, name).catch(() => {})
      parent.folders.set(name, Object.assign(parent.folders.get(name) ?? [], { [position]: true }))
    }
    return undefined
  }

  /** An output, or a folder that the shards of an argument go to; but not one whose shards go beside its files. */
  private isOutput(trueFolder: string, path: string): boolean {
    const isTarget = (output: string): boolean =>
      trueFolder !== join(output, path) &&
      (output === trueFolder ||
        (output === dirname(trueFolder) &&
          this.top.some(({ name, kind }) => kind.isDirectory() && name === basename(trueFolder))))
    return this.outputs.some(isTarget)
  }
}
