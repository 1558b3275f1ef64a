// `encodeAll`: brings the shards of one file after another up to date, each in a set of its own.
import { checkTaskOptions } from '../../basics/abort.js'
import { codeOf, quote } from '../../basics/messages.js'
import { checkArgument } from '../../core/internal.js'
import { lookByName } from '../find/by-name.js'
import { Look } from '../find/look.js'
import { folded } from '../format/names.js'
import { checkMeta } from '../format/new-layout.js'
import { type Keeping, keepSet, type Original } from '../heal/keep.js'
import { checkDirectories, checkedCopy, toPath } from '../node/arguments.js'
import { attributesOf, withFile } from '../node/file-input.js'
import { withScope } from '../runtime/scope.js'
import { isTurnOver, nextTurn } from '../runtime/time.js'
import { detailsOf, errorWith } from '../stores/failure.js'
import { withRestarts } from '../stores/retries.js'
import { type Source, sourcesOf } from '../stores/source.js'
import type { EncodeOptions } from '../types.js'
import { chooseCode } from '../write/choose-code.js'
import { type EncodeJob, type Input, jobWith, prepareEncoding } from '../write/encode.js'
import { formerName, wasRenamed } from '../write/name-clashes.js'
import { type Destination, type EncodeFileResult, filesFor, storeSet } from '../write/store-set.js'
import { Inputs, type Item, type NodeItem } from './inputs.js'
import { folderInTheWay, type Obstacle, removeObstacle } from './obstacles.js'
import { runOverSets, type SetTask } from './run.js'
import type { Each, EncodeAllOptions, EncodeAllResult } from './types.js'
import { NotAFile, openWalked, statWalked } from './walked-file.js'

/**
 * Encodes files, and all files below folders, each into a set of its own at the same relative path under each of
 * `directories`. A file whose size, time and mode are the same keeps its set, which is completed. One that has
 * changed gets `ERR_EXISTS`, or with `force` a new set. A file that fails does not stop the others.
 * @throws Before anything is written: `ERR_OPTION`, also if two paths would get one name; `ERR_IO` if one is not there.
 * @example
 * for await (const { path, error } of encodeAll(['photos'], { dataShards: 4, parityShards: 2, directories })) {
 *   if (error) console.error(path, error.message)
 * }
 */
export function encodeAll(
  paths: readonly (string | URL)[],
  options: EncodeAllOptions,
): AsyncGenerator<Each<EncodeAllResult>> {
  checkArgument(Array.isArray(paths) && paths.length > 0, 'paths', 'an array, not empty', paths)
  const files = Array.from(paths, (path, i) => toPath(`paths[${i}]`, path))
  const { directories, force, checksum, http, signal, onProgress, ...others } = checkedCopy(
    options,
    'force',
    'checksum',
  )
  const asked = { ...others, meta: checkMeta(others.meta) }
  for (const [key, value] of Object.entries(asked))
    if (key === 'name' || key === 'size')
      checkArgument(value === undefined, key, 'left out, as each file has its own', value)
  const openStores = checkDirectories({ directories, http, signal }, 'all')
  checkTaskOptions({ signal, onProgress }, ['signal', 'onProgress'])
  // Otherwise they are checked once the places are known.
  if (asked.dataShards && asked.parityShards) prepareEncoding(asked as EncodeOptions, {})
  return runOverSets<Item, EncodeAllResult>('encode', { signal, onProgress }, async (scope) => {
    const stores = await openStores?.()
    const job = prepareEncoding(chooseCode(asked, stores ?? []), {})
    const settings = { asked, job, force: force ?? false, checksum: checksum ?? false }
    const inputs = await Inputs.of(files, stores, settings.force, scope)
    async function count(): Promise<number> {
      let found = 0
      for await (const _ of inputs.items([])) found++
      return found
    }
    return { stores: stores ?? [], items: inputs.items(stores), count, work: updaterFor(settings) }
  })
}

interface Settings extends Pick<Keeping, 'asked'> {
  /** For what was asked, with k and r chosen. */
  readonly job: EncodeJob
  readonly force: boolean
  readonly checksum: boolean
}

/** The work on one file. */
class Update {
  constructor(
    private readonly item: NodeItem,
    private readonly task: SetTask,
    private readonly settings: Settings,
  ) {}

  async run(): Promise<EncodeAllResult> {
    const { listing, node } = this.item
    try {
      const destination = this.destination(this.settings.force)
      const obstacle = listing.folders.has(node.name) ? await folderInTheWay(destination, this.task.scope) : undefined
      const result = await this.update()
      if (obstacle) await removeObstacle(obstacle)
      return obstacle && result.status === 'encoded' ? { ...result, status: 'replaced' } : result
    } catch (error) {
      if (error instanceof NotAFile) return { status: 'skipped', reason: error.message }
      throw error
    }
  }

  private destination(force: boolean, look?: Look): Destination {
    const { listing, node } = this.item
    return { stores: listing.stores, name: node.name, file: node.file, force, look }
  }

  private async update(): Promise<EncodeAllResult> {
    const { listing, node } = this.item
    const { force } = this.settings
    const lookAt = (files: Source[]): Promise<Look> => new Look().at(files, this.task.scope)
    if (isTurnOver()) await nextTurn()
    const files = await listing.take(node.name)
    if (files.some(({ kind }) => kind !== 'lock'))
      return this.keepOrReplace(await lookAt(files.concat(listing.unreachable)), force)
    try {
      // A place that could not be listed may hold a version of the file, which is then being replaced.
      const isListed = listing.errors.size === 0
      return await this.encode('encoded', force && !isListed, isListed && files.length === 0 ? new Look() : undefined)
    } catch (error) {
      if (codeOf(error) !== 'ERR_EXISTS') throw error
      // If its folder could not be listed, `force` would not help.
      for (const failed of listing.listingErrors) throw failed
      // The listing did not show the name, which the place may spell in another way.
      const look = await lookAt(filesFor(this.destination(force), this.settings.job.layout.n))
      if (look.probes.every(({ failure }) => failure?.kind === 'absent')) throw error
      // In a bucket they may be those of a folder whose name is taken for this one's, and no label would show it.
      return this.keepOrReplace(look, force && listing.stores.every(({ disk }) => disk))
    }
  }

  private async keepOrReplace(look: Look, force: boolean): Promise<EncodeAllResult> {
    const { node, listing } = this.item
    const { stores } = listing
    const { scope, withMemory, onProgress } = this.task
    const { asked, checksum } = this.settings
    const stats = await statWalked(node)
    const former = await formerName(node.file, node.name, look.layouts)
    if (former !== undefined) return this.replaceRenamed(former)
    // In a directory, the walk has closed the folders around the shards.
    const attributes = Object.assign(attributesOf(stats), {
      folders: stores.some(({ disk }) => disk) ? undefined : node.folders,
    })
    const read: Original['read'] = (work) => withMemory(original.size, () => withFile(openWalked(node, scope), work))
    const original = { file: node.file, size: Number(stats.size), attributes, read }
    try {
      const { paths, ...kept } = await keepSet(original, look, { asked, stores, force, checksum, onProgress }, scope)
      return { status: kept.repaired.length > 0 ? 'completed' : 'unchanged', ...kept }
    } catch (error) {
      if (!force || codeOf(error) !== 'ERR_EXISTS') throw error
      // Shards that can be decoded may be the only good copy, so `force` alone is not enough.
      const mayDecode = look.layouts.some(({ k }) => look.probes.length >= k)
      if (detailsOf(error).topic === 'silent change' && mayDecode && !checksum) throw error
      return this.encode('replaced', true, look)
    }
  }

  /** A place that tells the two names apart keeps the shards under the former one, which are now too few. */
  private async replaceRenamed(former: string): Promise<EncodeAllResult> {
    if (!this.settings.force) throw wasRenamed(this.item.node.file, former)
    const result = await this.encode('replaced', true)
    const count = this.settings.job.layout.n
    const { probes } = await lookByName(former, this.item.listing.stores, { count }, this.task.scope)
    await removeObstacle({ files: sourcesOf(probes.filter(({ labels }) => labels[0]?.layout.name === former)) })
    return result
  }

  private async encode(status: 'encoded' | 'replaced', force: boolean, look?: Look): Promise<EncodeAllResult> {
    const { node } = this.item
    const { scope, withMemory, onProgress } = this.task
    const encode = (input: Input): Promise<EncodeFileResult> => {
      const job = jobWith(this.settings.job, {
        name: node.name,
        size: input.size,
        attributes: input.attributes,
        onProgress,
      })
      return withMemory(input.size, () =>
        withScope(scope, (own) => storeSet(job, input, this.destination(force, look), own)),
      )
    }
    return Object.assign(await withRestarts(() => withFile(openWalked(node, scope), encode)), { status })
  }
}

/** Gives the work for each item. They must come in the order of the walk. */
function updaterFor(settings: Settings): (item: Item, task: SetTask) => Promise<EncodeAllResult | undefined> {
  /** By folded path. Files whose names a place may take for one come one after the other. */
  const underWay = new Map<string, Promise<unknown>>()
  const failedPaths: string[] = []

  /** As with any replacement, the old goes only when the new is stored. */
  async function removeFormerFile(path: string, obstacle: Obstacle): Promise<undefined> {
    await Promise.all(underWay.values())
    if (!failedPaths.some((failed) => failed.startsWith(`${path}/`))) return void (await removeObstacle(obstacle))
    throw errorWith('ERR_IO', `${quote(path)} keeps its shards as a file, since not all that is in it could be stored`)
  }

  return async (item: Item, task: SetTask): Promise<EncodeAllResult | undefined> => {
    if ('obstacle' in item) return removeFormerFile(item.path, item.obstacle)
    if ('reason' in item) return { status: 'skipped', reason: item.reason }
    const key = folded(item.path)
    const run = () => ('error' in item ? Promise.reject(item.error) : new Update(item, task, settings).run())
    const result = underWay.get(key)?.then(run) ?? run()
    const end: Promise<unknown> = result
      .catch(() => failedPaths.push(item.path))
      .then(() => underWay.get(key) === end && underWay.delete(key))
    underWay.set(key, end)
    return result
  }
}
