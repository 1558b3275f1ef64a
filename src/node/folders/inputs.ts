import type { Dirent, Stats } from 'node:fs'
import { stat } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import type { Scope } from '../../basics/scope.js'
import { mapLimited } from '../../basics/tasks.js'
import { quote, withoutSecrets } from '../../basics/text.js'
import { stemOf } from '../../format/names.js'
import { ArrayCodeError } from '../../options/errors.js'
import { Branch, pathBelow } from '../../sets/branch.js'
import { parseHidden } from '../../sets/hidden-names.js'
import { entriesOf } from '../../stores/directory/entries.js'
import { canonicalPath, native } from '../../stores/directory/paths.js'
import { Directory } from '../../stores/directory/store.js'
import { io } from '../../stores/directory/system.js'
import { isTemporaryName } from '../../stores/directory/temporary.js'
import type { Store } from '../../stores/types.js'

const PARALLEL_STATS = 16

/** Something in a folder, or an argument. */
interface Node {
  readonly name: string
  readonly file: string
  readonly kind: Dirent | Stats
  readonly isArgument?: boolean
}

/** A file to encode into the stores of `branch`, or else why not. */
export type Item = { readonly path: string } & (
  | { readonly file: string; readonly stem: string; readonly branch: Branch }
  | { readonly reason: string }
  | { readonly error: unknown }
)

function* nodesIn(folder: string, entries: readonly Dirent[]): Generator<Node> {
  for (const kind of entries) yield { name: kind.name, file: join(folder, kind.name), kind }
}

const isOwnFile = (name: string): boolean => isTemporaryName(name) || parseHidden(name) !== undefined

/** As with `cp -r`, a folder keeps its name, and "." stands for what is in it. A link that is named is followed. */
async function topNodesOf(paths: readonly string[], hasOutputs: boolean): Promise<Node[]> {
  const nodesOf = async (file: string): Promise<Node[]> => {
    const kind = await io('read', withoutSecrets(file), stat(native(file)))
    if (kind.isDirectory() && !hasOutputs) {
      throw new ArrayCodeError(
        'ERR_OPTION',
        `cannot encode ${quote(file)}: it is a directory, so say where its shards go (-o, or directories)`,
      )
    }
    const name = basename(file)
    return ['', '.', '..'].includes(name)
      ? [...nodesIn(file, await io('list', file, entriesOf(file)))]
      : [{ name, file, kind, isArgument: true }]
  }
  const nodes = (await mapLimited(paths, PARALLEL_STATS, nodesOf)).flat()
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

/** Walks the paths to encode, and beside them the folders that their shards go to. */
export class Inputs {
  private constructor(
    private readonly top: readonly Node[],
    private readonly stores: readonly Store[] | undefined,
    /** The true paths of the outputs. */
    private readonly outputs: readonly string[],
    private readonly scope: Scope,
  ) {}

  /** Without `stores`, shards go beside their files. @throws If a path is not there, or two would get one name. */
  static async of(paths: readonly string[], stores: readonly Store[] | undefined, scope: Scope): Promise<Inputs> {
    const top = await topNodesOf(paths, stores !== undefined)
    const directories = stores?.filter((store) => store instanceof Directory) ?? []
    return new Inputs(top, stores, await Promise.all(directories.map((store) => store.identity())), scope)
  }

  /** With `looksAtOutputs` false, the items are only good for counting. */
  async *items(looksAtOutputs: boolean = true): AsyncGenerator<Item> {
    const branches = new Map<string, Branch>()
    const parents = new Map<string, string>()
    for (const node of this.top) {
      const parent = dirname(node.file)
      const key = this.stores ? '' : parent
      if (!branches.has(key)) {
        branches.set(key, await Branch.top(looksAtOutputs ? (this.stores ?? [new Directory(parent)]) : [], this.scope))
        await branches.get(key)?.tidy()
      }
      if (!parents.has(parent)) parents.set(parent, await canonicalPath(parent))
      const truePath = node.kind.isDirectory()
        ? await canonicalPath(node.file)
        : join(parents.get(parent) as string, node.name)
      yield* this.visit([node], branches.get(key) as Branch, dirname(truePath), basename(truePath))
    }
  }

  private async *visit(
    nodes: Iterable<Node>,
    branch: Branch,
    trueFolder: string,
    trueName?: string,
  ): AsyncGenerator<Item> {
    const isBesideShards = this.outputs.some((output) => join(output, branch.path) === trueFolder)
    for (const node of nodes) {
      const { name, file, kind } = node
      const path = this.stores ? pathBelow(branch.path, name) : file
      if (kind.isDirectory()) yield* this.enter(node, branch, join(trueFolder, trueName ?? name))
      else if (!kind.isFile()) yield { path, reason: kind.isSymbolicLink() ? 'a link' : 'not a regular file' }
      else if (isBesideShards && (isOwnFile(name) || stemOf(name) !== undefined)) yield { path, reason: 'an output' }
      else yield { path, file, stem: name, branch }
    }
  }

  private async *enter({ name, file, isArgument }: Node, parent: Branch, trueFolder: string): AsyncGenerator<Item> {
    const path = pathBelow(parent.path, name)
    if (!isArgument && this.isOutput(trueFolder, path)) return yield { path, reason: 'an output' }
    let entries: Dirent[]
    try {
      entries = await io('list', file, entriesOf(file))
    } catch (error) {
      return yield { path, error }
    }
    if (entries.length === 0) return yield { path, reason: 'an empty folder' }
    const branch = await parent.below(name, this.scope)
    await branch.tidy()
    yield* this.visit(nodesIn(file, entries), branch, trueFolder)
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
