import type { BigIntStats } from 'node:fs'
import { stat } from 'node:fs/promises'
import { borrow, giveBack } from '../../basics/memory.js'
import { messageOf, quote } from '../../basics/text.js'
import { letOthersRun } from '../../basics/time.js'
import { loadChecksum } from '../../format/checksum.js'
import { type Framing, shardCount } from '../../format/framing.js'
import { demand } from '../../options/check.js'
import { ArrayCodeError } from '../../options/errors.js'
import { type Entry, sourceOf } from '../../sets/branch.js'
import { unify } from '../../sets/crowding.js'
import { type EncodeJob, prepareEncoding, withInput } from '../../sets/encode.js'
import { setInfo } from '../../sets/facts.js'
import { Glancer } from '../../sets/glance.js'
import { missingFrom } from '../../sets/groups.js'
import { parseHidden } from '../../sets/hidden-names.js'
import { storeSet, storeSmallSet } from '../../sets/store-set.js'
import { readFileAtOnce } from '../../stores/directory/at-once.js'
import { native } from '../../stores/directory/paths.js'
import { io } from '../../stores/directory/system.js'
import { ioError } from '../../stores/failure.js'
import { checkDirectories, checkFlag, checkHttp, toPath } from '../arguments.js'
import { attributesOf, inputAt, isUnchanged } from '../file-input.js'
import { repairIn } from '../repair-files.js'
import { withSetIn } from '../sources.js'
import type { EncodeFileOptions, EncodeFileResult } from '../types.js'
import { Inputs, type Item } from './inputs.js'
import { runOverSets, type Turn } from './run.js'
import type { Each, EncodeAllOptions, EncodeAllResult } from './types.js'

const SMALL_FILE_BYTES = 2 ** 18

type FileItem = Extract<Item, { file: string }>
type CodeOptions = Omit<EncodeAllOptions, 'directories' | 'force' | 'http' | 'signal' | 'onProgress'>

/** Brings the shards of one file after another up to date. */
class Updater {
  constructor(
    private readonly options: CodeOptions,
    private readonly sample: EncodeJob,
    private readonly force: boolean,
    private readonly glancer: Glancer,
  ) {}

  async update(item: FileItem, turn: Turn): Promise<EncodeAllResult> {
    await letOthersRun()
    const entries = item.branch.take(item.stem)
    if (entries.length === 0) {
      return { status: 'encoded', ...((await this.encodeSmall(item, turn)) ?? (await this.encode(item, false, turn))) }
    }
    const stats = await io('read', item.file, stat(native(item.file), { bigint: true }))
    const kept = await this.keep(item, entries, stats, turn)
    return kept ?? { status: 'replaced', ...(await this.encode(item, true, turn)) }
  }

  /** Gives `undefined` if what is there has to be replaced, and may be. */
  private async keep(
    item: FileItem,
    entries: Entry[],
    stats: BigIntStats,
    turn: Turn,
  ): Promise<EncodeAllResult | undefined> {
    const { files, intact } = await this.glancer.glance(entries)
    const { mtimeUs } = attributesOf(stats)
    const size = Number(stats.size)
    const isOfFile = (framing: Framing, length: number = size): boolean =>
      framing.attributes?.mtimeUs === mtimeUs && length === size
    const isToKeep = ({ params }: Framing): boolean =>
      !this.force || JSON.stringify(params) === JSON.stringify(this.sample.framing.params)
    const judge = (framing: Framing, length: number): boolean => {
      if (isOfFile(framing, length)) return isToKeep(framing)
      if (this.force) return false
      const fault = framing.attributes
        ? 'has changed since its shards were written'
        : 'has shards that do not say its time'
      throw new ArrayCodeError('ERR_EXISTS', `${quote(item.file)} ${fault}`)
    }
    if (intact)
      return judge(intact.framing, intact.length)
        ? { status: 'unchanged', ...setInfo(intact.framing, size) }
        : undefined

    const { stores, unheard } = item.branch
    const located = { origins: [...entries.map(sourceOf), ...unheard], stores: async () => [...stores] }
    const { backend, fuse } = this.options
    const options = { backend, fuse, signal: turn.signal, missingOnly: true }
    const isReplacing = entries.some(({ fileName }) => parseHidden(fileName)?.isOld === false)
    try {
      return await withSetIn(located, options, true, async (call) => {
        const { framing, length, roster } = call.set
        if (!judge(framing, length) || isReplacing) return undefined
        const found = shardCount(framing.params) - missingFrom(roster).length
        const isEnough =
          found === shardCount(framing.params) ||
          (unheard.length > 0 && found >= (this.sample.minShards ?? Number.POSITIVE_INFINITY))
        if (!isEnough && unheard.length > 0)
          throw ioError('list', unheard[0].name, messageOf([...item.branch.errors.values()][0]))
        if (!isEnough) await turn.inRoom(length, () => repairIn(call, options, undefined))
        return { status: isEnough ? 'unchanged' : 'completed', ...setInfo(framing, length) }
      })
    } catch (error) {
      // A run that was killed leaves too few shards of this very file, and nothing is lost with those.
      const isRemnant = files.every(({ label }) => label && isOfFile(label.framing))
      const isBeyondUse =
        error instanceof ArrayCodeError &&
        !error.retryable &&
        ['ERR_TOO_FEW_SHARDS', 'ERR_MANY_SETS'].includes(error.code)
      if (!isBeyondUse) throw error
      if (this.force || isRemnant) return undefined
      throw new ArrayCodeError('ERR_EXISTS', `the names for the shards of ${quote(item.file)} are taken`, {
        cause: error,
      })
    }
  }

  private async encodeSmall({ file, stem, branch }: FileItem, turn: Turn): Promise<EncodeFileResult | undefined> {
    if (branch.errors.size > 0 || !branch.stores.every((store) => store.stageAtOnce)) return undefined
    const memory = borrow(SMALL_FILE_BYTES)
    const { before, after } = readFileAtOnce(file, memory) ?? {}
    try {
      if (!before || !after || !isUnchanged(before, after)) return undefined
      const size = Number(before.size)
      const job = prepareEncoding(
        this.options,
        { name: stem, size, attributes: attributesOf(before) },
        this.sample.codec,
      )
      turn.scope.check()
      return storeSmallSet(job, memory.subarray(0, size), {
        stores: branch.stores,
        stem,
        access: { mode: Number(before.mode) },
      })
    } finally {
      giveBack(memory)
    }
  }

  private async encode({ file, stem, branch }: FileItem, force: boolean, turn: Turn): Promise<EncodeFileResult> {
    const input = await inputAt(file)
    try {
      const { signal, onProgress } = turn
      const job = prepareEncoding({ ...this.options, name: stem, signal, onProgress }, input)
      const destination = { stores: branch.stores, stem, force, access: input.access }
      return await turn.inRoom(input.size, () =>
        withInput(job, input, (scope) => storeSet(job, input, destination, scope)),
      )
    } finally {
      await input.close?.()
    }
  }
}

/**
 * Encodes files, and all files below folders, each into a set of its own at the same relative path under each of
 * `directories`. A file whose shards are there, and whose size and time are the same, is passed over. One that has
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
  demand(Array.isArray(paths) && paths.length > 0, 'paths', 'an array, not empty', paths)
  demand(typeof options === 'object' && options !== null, 'options', 'an object', options)
  const files = Array.from(paths, (path, i) => toPath(`paths[${i}]`, path))
  const { directories, force, http, signal, onProgress, ...codeOptions } = options
  const { name, size } = options as EncodeFileOptions
  demand(name === undefined, 'name', 'left out, as each file has its own', name)
  demand(size === undefined, 'size', 'left out, as each file has its own', size)
  const openStores = checkDirectories(directories, checkHttp(http))
  const replaces = checkFlag('force', force)
  const sample = prepareEncoding({ ...codeOptions, signal, onProgress: onProgress as undefined }, {})

  return runOverSets<Item, EncodeAllResult>('encode', options, async (scope) => {
    const stores = openStores && (await unify(await openStores()))
    const inputs = await Inputs.of(files, stores, scope)
    await loadChecksum()
    const updater = new Updater(codeOptions, sample, replaces, new Glancer(scope))
    return {
      stores: stores ?? [],
      items: inputs.items(),
      async count() {
        let count = 0
        for await (const _ of inputs.items(false)) count++
        return count
      },
      async work(item, turn) {
        if ('error' in item) throw item.error
        return 'reason' in item ? { status: 'skipped', reason: item.reason } : updater.update(item, turn)
      },
    }
  })
}
