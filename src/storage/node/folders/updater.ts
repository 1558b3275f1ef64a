// Brings the shards of one file after another up to date.
import { borrow, giveBack } from '../../../core/basics/memory.js'
import { codeOf, quote } from '../../../core/basics/text.js'
import { letOthersRun } from '../../../core/basics/time.js'
import { ArrayCodeError } from '../../../core/options/errors.js'
import { changedKind, removeObstacle, setsOfFolder } from '../../sets/tree/obstacles.js'
import type { Glancer } from '../../sets/tree/quick-check.js'
import type { EncodeOptions } from '../../sets/types.js'
import { type EncodeJob, prepareEncoding, withInput } from '../../sets/write/encode.js'
import type { NamedFile, StoredFile } from '../../sets/write/replaced.js'
import { storeSet, storeSmallSet } from '../../sets/write/store-set.js'
import { readFileAtOnce } from '../../stores/directory/sync-calls.js'
import { withRestarts } from '../../stores/failure.js'
import { attributesOf, isUnchanged, withFile } from '../file-input.js'
import type { EncodeFileResult } from '../types.js'
import { keepSet, type Original } from '../unchanged.js'
import type { FileItem, FormerFileItem, Item } from './inputs.js'
import type { Turn } from './run.js'
import type { EncodeAllResult } from './types.js'
import { enclosed, NotAFile, openWalked, statWalked } from './walked-file.js'

const SMALL_FILE_BYTES = 2 ** 18

export interface Settings {
  readonly options: EncodeOptions
  /** For any file, with its options checked. */
  readonly sample: EncodeJob
  readonly force: boolean
  readonly checksum: boolean
}

export class Updater {
  private readonly underWay = new Set<Promise<unknown>>()
  private readonly failedPaths: string[] = []

  constructor(
    private readonly settings: Settings,
    private readonly glancer: Glancer,
  ) {}

  /** Items must come in the order of the walk. Gives `undefined` if there is nothing to report. */
  work(item: Item, turn: Turn): Promise<EncodeAllResult | undefined> {
    if ('obstacle' in item) return this.removeFormerFile(item)
    const result = this.resultFor(item, turn)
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

  private async resultFor(item: Exclude<Item, FormerFileItem>, turn: Turn): Promise<EncodeAllResult> {
    if ('error' in item) throw item.error
    if ('reason' in item) return { status: 'skipped', reason: item.reason }
    try {
      return await (item.branch.folders.has(item.name) ? this.replaceFolder(item, turn) : this.update(item, turn))
    } catch (error) {
      if (error instanceof NotAFile) return { status: 'skipped', reason: error.message }
      throw error
    }
  }

  private async replaceFolder(item: FileItem, turn: Turn): Promise<EncodeAllResult> {
    const obstacle = await setsOfFolder(item.branch.stores, item.name, turn.scope)
    if (obstacle.files.length === 0) return this.update(item, turn)
    if (!this.settings.force) throw changedKind(item.file, 'folder')
    const result = await this.update(item, turn)
    await removeObstacle(obstacle)
    return result.status === 'encoded' ? { ...result, status: 'replaced' } : result
  }

  private async update(item: FileItem, turn: Turn): Promise<EncodeAllResult> {
    await letOthersRun()
    const { file, name, branch } = item
    const entries = await branch.take(name)
    if (entries.length === 0)
      return { status: 'encoded', ...((await this.encodeSmall(item, turn)) ?? (await this.encode(item, turn))) }

    const { options, sample, force, checksum } = this.settings
    const stats = await statWalked(item)
    const size = Number(stats.size)
    const read: Original['read'] = (work) => turn.inRoom(size, () => withFile(openWalked(item), work))
    const { files, intact } = await this.glancer.glance(entries)
    const { backend, fuse, minShards } = options
    const { signal, onProgress } = turn
    const wishes = { backend, fuse, minShards, params: sample.framing.params, force, checksum, signal, onProgress }
    try {
      const original = { file, size, attributes: attributesOf(stats), read }
      const { kept } = await withRestarts(() => keepSet(original, { branch, entries, intact }, wishes))
      return { status: kept.repaired.length > 0 ? 'completed' : 'unchanged', ...kept }
    } catch (error) {
      if (!force || codeOf(error) !== 'ERR_EXISTS') throw error
      const known = files.map(({ entry, label }) => ({ ...(entry as StoredFile), framing: label?.framing }))
      return { status: 'replaced', ...(await this.encode(item, turn, known)) }
    }
  }

  private async encodeSmall(item: FileItem, { scope }: Turn): Promise<EncodeFileResult | undefined> {
    const { name, branch } = item
    const { options, sample } = this.settings
    if (branch.errors.size > 0 || !branch.stores.every((store) => store.stageAtOnce)) return undefined
    const memory = borrow(SMALL_FILE_BYTES)
    const { before, after } = readFileAtOnce(item.truePath, memory) ?? {}
    try {
      if (!before || !after || !isUnchanged(before, after)) return undefined
      const size = Number(before.size)
      const { attributes, access } = enclosed(attributesOf(before), item)
      const job = prepareEncoding(options, { name, size, attributes }, sample.codec)
      scope.check()
      return storeSmallSet(job, memory.subarray(0, size), { stores: branch.stores, name, access }, scope)
    } finally {
      giveBack(memory)
    }
  }

  /** With `known`, it replaces those files. */
  private encode(item: FileItem, turn: Turn, known?: readonly NamedFile[]): Promise<EncodeFileResult> {
    const { name, branch } = item
    const { signal, onProgress } = turn
    return withRestarts(() =>
      withFile(openWalked(item), (input) => {
        const job = prepareEncoding({ ...this.settings.options, name, signal, onProgress }, input)
        const destination = { stores: branch.stores, name, force: known !== undefined, known, access: input.access }
        return turn.inRoom(input.size, () => withInput(job, input, (scope) => storeSet(job, input, destination, scope)))
      }),
    )
  }
}
