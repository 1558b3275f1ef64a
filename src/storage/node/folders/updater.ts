// Brings the shards of one file after another up to date.
import { codeOf, quote } from '../../../basics/messages.js'
import { ArrayCodeError } from '../../../core/base/options/errors.js'
import { yieldToEventLoop } from '../../basics/time.js'
import { shardCount } from '../../format/layout.js'
import { stemFor } from '../../format/names.js'
import { filesNamed, type NamedFile } from '../../sets/discover/by-name.js'
import { lockedStem } from '../../sets/discover/markers.js'
import { type Entry, listingError, type StoredFile } from '../../sets/discover/merged-directory.js'
import { remedyOf } from '../../sets/reports.js'
import { changedKind, removeObstacle, setsOfFolder } from '../../sets/tree/obstacles.js'
import type { QuickCheck } from '../../sets/tree/quick-check.js'
import type { EncodeOptions } from '../../sets/types.js'
import { type EncodeJob, prepareEncoding, withInput } from '../../sets/write/encode.js'
import { filesFor, storeSet } from '../../sets/write/store-set.js'
import { withRestarts } from '../../stores/failure.js'
import { folded } from '../../stores/folding.js'
import { attributesOf, withFile } from '../file-input.js'
import { formerName, wasRenamed } from '../name-clashes.js'
import type { EncodeFileResult } from '../types.js'
import { keepSet, type Original } from '../unchanged.js'
import type { FileItem, FormerFileItem, Item } from './inputs.js'
import type { SetTask } from './run.js'
import { storeSmallFile } from './small-file.js'
import type { EncodeAllResult } from './types.js'
import { NotAFile, openWalked, statWalked } from './walked-file.js'

interface Settings {
  readonly options: EncodeOptions
  /** For any file, with its options checked. */
  readonly sample: EncodeJob
  readonly force: boolean
  readonly checksum: boolean
}

/**
 * For a name that the listing did not show, and that was taken all the same: the files that have it. The place may
 * spell it in another way.
 */
async function unlistedFiles({ name, directory }: FileItem, count: number, error: unknown): Promise<StoredFile[]> {
  const { stores, errors, scope } = directory
  if (codeOf(error) !== 'ERR_EXISTS') throw error
  // If its folder could not be listed, `force` would not help.
  const [failed] = errors.values()
  if (failed) throw listingError(failed)
  const files = filesFor(stores, stemFor(name, count), count)
  const isThere = await Promise.all(files.map(({ store, fileName }) => store.has(fileName, scope).catch(() => false)))
  return isThere.includes(true) ? files.filter((_, index) => isThere[index]) : Promise.reject(error)
}

export class Updater {
  /** By folded path. Files whose names a place may take for one come one after the other. */
  private readonly underWay = new Map<string, Promise<unknown>>()
  private readonly failedPaths: string[] = []

  constructor(
    private readonly settings: Settings,
    private readonly quickCheck: QuickCheck,
  ) {}

  /** Items must come in the order of the walk. Gives `undefined` if there is nothing to report. */
  work(item: Item, task: SetTask): Promise<EncodeAllResult | undefined> {
    if ('obstacle' in item) return this.removeFormerFile(item)
    const key = folded(item.path)
    const result = this.underWay.get(key)?.then(() => this.resultFor(item, task)) ?? this.resultFor(item, task)
    const end: Promise<unknown> = result
      .catch(() => this.failedPaths.push(item.path))
      .then(() => this.underWay.get(key) === end && this.underWay.delete(key))
    this.underWay.set(key, end)
    return result
  }

  /** As with any replacement, the old goes only when the new is stored. */
  private async removeFormerFile({ path, obstacle }: FormerFileItem): Promise<undefined> {
    await Promise.all(this.underWay.values())
    if (this.failedPaths.some((failed) => failed.startsWith(`${path}/`)))
      throw new ArrayCodeError(
        'ERR_IO',
        `${quote(path)} keeps its shards as a file, since not all that is in it could be stored`,
      )
    await removeObstacle(obstacle)
  }

  private async resultFor(item: Exclude<Item, FormerFileItem>, task: SetTask): Promise<EncodeAllResult> {
    if ('error' in item) throw item.error
    if ('reason' in item) return { status: 'skipped', reason: item.reason }
    try {
      return await (item.directory.folders.has(item.name) ? this.replaceFolder(item, task) : this.update(item, task))
    } catch (error) {
      if (error instanceof NotAFile) return { status: 'skipped', reason: error.message }
      throw error
    }
  }

  private async replaceFolder(item: FileItem, task: SetTask): Promise<EncodeAllResult> {
    const obstacle = await setsOfFolder(item.directory.stores, item.name, task.scope)
    if (obstacle.files.length === 0) return this.update(item, task)
    if (!this.settings.force) throw changedKind(item.file, 'folder')
    const result = await this.update(item, task)
    await removeObstacle(obstacle)
    return result.status === 'encoded' ? { ...result, status: 'replaced' } : result
  }

  private async update(item: FileItem, task: SetTask): Promise<EncodeAllResult> {
    await yieldToEventLoop()
    const entries = await item.directory.take(item.name)
    if (!entries.every(lockedStem)) return this.keepOrReplace(item, task, entries, this.settings.force)
    const { options, sample, force } = this.settings
    try {
      const small = entries.length > 0 ? undefined : await storeSmallFile(item, options, task.scope)
      return { status: 'encoded', ...(small ?? (await this.encode(item, task, false))) }
    } catch (error) {
      const files = await unlistedFiles(item, shardCount(sample.layout.params), error)
      // In a bucket they may be those of a folder whose name is taken for this one's, and no label would show it.
      return this.keepOrReplace(item, task, files, force && files.every(({ store }) => store.isLocal))
    }
  }

  /** A place that tells the two names apart keeps the shards under the former one, which are now too few. */
  private async replaceRenamed(item: FileItem, task: SetTask, former: string): Promise<EncodeAllResult> {
    if (!this.settings.force) throw wasRenamed(item.file, former)
    const result = await this.encode(item, task, true)
    const { files } = await filesNamed(former, item.directory.stores, { count: result.paths.length }, task.scope)
    await removeObstacle({ files: files.filter(({ layout }) => layout?.name === former), folders: [] })
    return { status: 'replaced', ...result }
  }

  private async keepOrReplace(
    item: FileItem,
    task: SetTask,
    entries: readonly Entry[],
    force: boolean,
  ): Promise<EncodeAllResult> {
    const { file, name, directory } = item
    const { options, sample, checksum } = this.settings
    const stats = await statWalked(item)
    const size = Number(stats.size)
    const read: Original['read'] = (work) => task.withMemory(size, () => withFile(openWalked(item), work))
    const { files, intact } = await this.quickCheck.check(entries)
    const former = await formerName(
      file,
      name,
      files.map(({ label }) => label?.layout),
    )
    if (former !== undefined) return this.replaceRenamed(item, task, former)
    const { signal, onProgress } = task
    const keepOptions = { ...options, params: sample.layout.params, force, checksum, signal, onProgress }
    try {
      // In a directory, the walk has closed the folders around the shards.
      const folders = directory.stores.some((store) => store.restrict) ? undefined : item.folders
      const original = { file, size, attributes: { ...attributesOf(stats), folders }, read }
      const { kept } = await withRestarts(() => keepSet(original, { directory, entries, intact }, keepOptions))
      return { status: kept.repaired.length > 0 ? 'completed' : 'unchanged', ...kept }
    } catch (error) {
      if (!force || codeOf(error) !== 'ERR_EXISTS') throw error
      // Shards that can be decoded may be the only good copy, so `force` alone is not enough.
      const mayDecode = files.some(({ label }) => label && files.length >= label.layout.params.dataShards)
      if (remedyOf(error) && mayDecode && !checksum) throw error
      const known = files.map(({ entry, label }) => ({ ...(entry as StoredFile), layout: label?.layout }))
      // A file whose label could not be read is looked at again, as the new set must name what it replaces.
      const isComplete = files.every(({ label }) => label)
      return { status: 'replaced', ...(await this.encode(item, task, true, isComplete ? known : undefined)) }
    }
  }

  private encode(
    item: FileItem,
    task: SetTask,
    force: boolean,
    known?: readonly NamedFile[],
  ): Promise<EncodeFileResult> {
    const { name, directory } = item
    const { signal, onProgress } = task
    return withRestarts(() =>
      withFile(openWalked(item), (input) => {
        const job = prepareEncoding({ ...this.settings.options, name, signal, onProgress }, input)
        const destination = { stores: directory.stores, name, force, known, access: input.access }
        return task.withMemory(input.size, () =>
          withInput(job, input, (scope) => storeSet(job, input, destination, scope)),
        )
      }),
    )
  }
}
