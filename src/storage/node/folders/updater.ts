// Brings the shards of one file after another up to date.
import { codeOf, quote } from '../../../core/basics/text.js'
import { yieldToEventLoop } from '../../../core/basics/time.js'
import { ArrayCodeError } from '../../../core/options/errors.js'
import type { NamedFile } from '../../sets/discover/grouping.js'
import { listingError, type MergedDirectory, type StoredFile } from '../../sets/discover/merged-directory.js'
import { changedKind, removeObstacle, setsOfFolder } from '../../sets/tree/obstacles.js'
import type { QuickCheck } from '../../sets/tree/quick-check.js'
import type { EncodeOptions } from '../../sets/types.js'
import { type EncodeJob, prepareEncoding, withInput } from '../../sets/write/encode.js'
import { storeSet } from '../../sets/write/store-set.js'
import { withRestarts } from '../../stores/failure.js'
import { attributesOf, withFile } from '../file-input.js'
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

/** A name that seemed free is taken if its folder could not be listed, and `force` would not help. */
function blameListing(error: unknown, { errors }: MergedDirectory): never {
  const [failed] = errors.values()
  throw failed && codeOf(error) === 'ERR_EXISTS' ? listingError(failed) : error
}

export class Updater {
  private readonly underWay = new Set<Promise<unknown>>()
  private readonly failedPaths: string[] = []

  constructor(
    private readonly settings: Settings,
    private readonly quickCheck: QuickCheck,
  ) {}

  /** Items must come in the order of the walk. Gives `undefined` if there is nothing to report. */
  work(item: Item, task: SetTask): Promise<EncodeAllResult | undefined> {
    if ('obstacle' in item) return this.removeFormerFile(item)
    const result = this.resultFor(item, task)
    const end: Promise<unknown> = result
      .catch(() => this.failedPaths.push(item.path))
      .then(() => this.underWay.delete(end))
    this.underWay.add(end)
    return result
  }

  /** As with any replacement, the old goes only when the new is stored. */
  private async removeFormerFile({ path, obstacle }: FormerFileItem): Promise<undefined> {
    await Promise.all(this.underWay)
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
    const { file, name, directory } = item
    const entries = await directory.take(name)
    const { options, sample, force, checksum } = this.settings
    if (entries.length === 0) {
      const small = await storeSmallFile(item, options, sample.codec, task.scope)
      const result = small ?? (await this.encode(item, task, false).catch((error) => blameListing(error, directory)))
      return { status: 'encoded', ...result }
    }

    const stats = await statWalked(item)
    const size = Number(stats.size)
    const read: Original['read'] = (work) => task.withMemory(size, () => withFile(openWalked(item), work))
    const { files, intact } = await this.quickCheck.check(entries)
    const { backend, fuse, minShards } = options
    const { signal, onProgress } = task
    const keepOptions = { backend, fuse, minShards, params: sample.layout.params, force, checksum, signal, onProgress }
    try {
      // In a directory, the walk has closed the folders around the shards.
      const folders = directory.stores.some((store) => store.restrict) ? undefined : item.folders
      const original = { file, size, attributes: { ...attributesOf(stats), folders }, read }
      const { kept } = await withRestarts(() => keepSet(original, { directory, entries, intact }, keepOptions))
      return { status: kept.repaired.length > 0 ? 'completed' : 'unchanged', ...kept }
    } catch (error) {
      if (!force || codeOf(error) !== 'ERR_EXISTS') throw error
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
