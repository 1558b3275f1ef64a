// Brings the shards of one file after another up to date.

import { codeOf, quote } from '../../basics/messages.js'
import { ArrayCodeError } from '../../core/base/options/errors.js'
import { lookByName } from '../find/by-name.js'
import { listingError } from '../find/listing.js'
import { Look, layoutsIn, lookAt } from '../find/look.js'
import { folded } from '../format/folding.js'
import { lockedStem } from '../format/hidden-names.js'
import type { SetLayout } from '../format/layout.js'
import { stemFor } from '../format/names.js'
import { keepSet, type Original } from '../heal/keep.js'
import { formerName, wasRenamed } from '../heal/name-clashes.js'
import { attributesOf, type FileInput, withFile } from '../node/file-input.js'
import type { EncodeFileResult } from '../node/types.js'
import { withScope } from '../runtime/scope.js'
import { isTurnOver, nextTurn } from '../runtime/turns.js'
import { detailsOf } from '../stores/failure.js'
import { withRestarts } from '../stores/retries.js'
import { isStored } from '../stores/store.js'
import type { EncodeOptions } from '../types.js'
import type { OpenCode } from '../write/choose-code.js'
import { prepareEncoding } from '../write/encode.js'
import { filesFor, storeSet } from '../write/store-set.js'
import type { FileItem, FormerFileItem, Item } from './inputs.js'
import { changedKind, removeObstacle, setsOfFolder } from './obstacles.js'
import type { SetTask } from './run.js'
import type { EncodeAllResult } from './types.js'
import { NotAFile, openWalked, statWalked } from './walked-file.js'

interface Settings {
  /** As the user gave them, and with k and r chosen. */
  readonly asked: OpenCode<EncodeOptions>
  readonly options: EncodeOptions
  readonly force: boolean
  readonly checksum: boolean
}

export class Updater {
  /** By folded path. Files whose names a place may take for one come one after the other. */
  private readonly underWay = new Map<string, Promise<unknown>>()
  private readonly failedPaths: string[] = []

  constructor(private readonly settings: Settings) {}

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

  private get count(): number {
    return this.settings.options.dataShards + this.settings.options.parityShards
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
      const { listing, name, file } = item
      const obstacle = listing.folders.has(name) ? await setsOfFolder(listing.stores, name, task.scope) : undefined
      if (!obstacle?.files.length) return await this.update(item, task)
      if (!this.settings.force) throw changedKind(file, 'folder')
      const result = await this.update(item, task)
      await removeObstacle(obstacle)
      return result.status === 'encoded' ? { ...result, status: 'replaced' } : result
    } catch (error) {
      if (error instanceof NotAFile) return { status: 'skipped', reason: error.message }
      throw error
    }
  }

  private async update(item: FileItem, task: SetTask): Promise<EncodeAllResult> {
    const { listing, name } = item
    const { force } = this.settings
    if (isTurnOver()) await nextTurn()
    const entries = await listing.take(name)
    if (!entries.every(lockedStem))
      return this.keepOrReplace(item, task, await lookAt([...entries, ...listing.unreachable], task.scope), force)
    try {
      const isKnownFree = entries.length === 0 && listing.errors.size === 0
      // A place that could not be listed may hold a version of the file, which is then being replaced.
      const result = await this.encode(
        item,
        task,
        force && listing.errors.size > 0,
        isKnownFree ? new Look() : undefined,
      )
      return Object.assign(result, { status: 'encoded' as const })
    } catch (error) {
      if (codeOf(error) !== 'ERR_EXISTS') throw error
      // If its folder could not be listed, `force` would not help.
      for (const failed of listing.errors.values()) throw listingError(failed)
      // The listing did not show the name, which the place may spell in another way.
      const look = await lookAt(filesFor(listing.stores, stemFor(name, this.count), this.count), task.scope)
      if (look.probes.every(({ failure }) => failure?.kind === 'absent')) throw error
      // In a bucket they may be those of a folder whose name is taken for this one's, and no label would show it.
      return this.keepOrReplace(item, task, look, force && listing.stores.every(({ disk }) => disk))
    }
  }

  /** A place that tells the two names apart keeps the shards under the former one, which are now too few. */
  private async replaceRenamed(item: FileItem, task: SetTask, former: string): Promise<EncodeAllResult> {
    if (!this.settings.force) throw wasRenamed(item.file, former)
    const result = await this.encode(item, task, true)
    const { probes } = await lookByName(former, item.listing.stores, { count: this.count }, task.scope)
    const files = probes.filter(({ labels }) => labels[0]?.layout.name === former).map(({ source }) => source)
    await removeObstacle({ files: files.filter(isStored), folders: [] })
    return { status: 'replaced', ...result }
  }

  private async keepOrReplace(item: FileItem, task: SetTask, look: Look, force: boolean): Promise<EncodeAllResult> {
    const { file, name, listing } = item
    const { asked, checksum } = this.settings
    const stats = await statWalked(item)
    const size = Number(stats.size)
    const former = await formerName(file, name, layoutsIn(look))
    if (former !== undefined) return this.replaceRenamed(item, task, former)
    // In a directory, the walk has closed the folders around the shards.
    const folders = listing.stores.some(({ disk }) => disk) ? undefined : item.folders
    const read: Original['read'] = (work) => task.withMemory(size, () => withFile(openWalked(item, task.scope), work))
    const original = { file, size, attributes: { ...attributesOf(stats), folders }, read }
    try {
      const { paths, ...kept } = await keepSet(
        original,
        look,
        listing.stores,
        Object.assign({ force, checksum, onProgress: task.onProgress }, asked),
        task.scope,
      )
      return { status: kept.repaired.length > 0 ? 'completed' : 'unchanged', ...kept }
    } catch (error) {
      if (!force || codeOf(error) !== 'ERR_EXISTS') throw error
      // Shards that can be decoded may be the only good copy, so `force` alone is not enough.
      const mayDecode = layoutsIn(look).some(({ params }) => look.probes.length >= params.dataShards)
      if (detailsOf(error).topic === 'silent change' && mayDecode && !checksum) throw error
      return { status: 'replaced', ...(await this.encode(item, task, true, look)) }
    }
  }

  private encode(item: FileItem, task: SetTask, force: boolean, look?: Look): Promise<EncodeFileResult> {
    const { name, listing } = item
    const encode = (input: FileInput): Promise<EncodeFileResult> => {
      const job = prepareEncoding({ ...this.settings.options, name, onProgress: task.onProgress }, input)
      const approve = (sets: readonly SetLayout[]): Promise<unknown> => formerName(item.file, name, sets)
      const destination = { stores: listing.stores, name, force, look, access: input.access, approve }
      return task.withMemory(input.size, () =>
        withScope(task.scope, (scope) => storeSet(job, input, destination, scope)),
      )
    }
    return withRestarts(() => withFile(openWalked(item, task.scope), encode))
  }
}
