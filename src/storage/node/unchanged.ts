// A second run: tells whether a file is the one that its set was made from, and if so keeps the set and completes it.

import { codeOf, quote } from '../../basics/messages.js'
import { range } from '../../core/base/basics/numbers.js'
import { ArrayCodeError } from '../../core/base/options/errors.js'
import type { CodeParams } from '../../core/base/options/types.js'
import { type Attributes, shutsOutMore } from '../basics/attributes.js'
import { type SetLayout, shardCount } from '../format/layout.js'
import { markedIn } from '../sets/discover/markers.js'
import { type Entry, type MergedDirectory, sourceOf } from '../sets/discover/merged-directory.js'
import type { OpenSet } from '../sets/discover/open.js'
import type { ReadContext } from '../sets/read-context.js'
import { type Completed, completeSet, finishUndo, shardsPresent } from '../sets/repair/complete.js'
import { clearOutdated, filesOf, outdatedFiles, outdatedWarnings, type PlacedFile } from '../sets/repair/outdated.js'
import { ShardNamer } from '../sets/repair/placement.js'
import { isDamaged, verifySet } from '../sets/repair/verify.js'
import { isLoss, setInfo } from '../sets/reports.js'
import type { IntactSet } from '../sets/tree/quick-check.js'
import type { EncodeOptions, Warning } from '../sets/types.js'
import type { FileInput } from './file-input.js'
import { type Call, withSetIn } from './sources.js'
import type { KeptSet } from './types.js'

export interface Original {
  /** For messages. */
  readonly file: string
  readonly size: number
  /** With `folders` only if nothing but the labels would keep those closed. */
  readonly attributes: Attributes
  /** Lends the opened file to `work`. */
  read<T>(work: (input: FileInput) => Promise<T>): Promise<T>
}

interface KeepOptions
  extends Pick<EncodeOptions, 'meta' | 'backend' | 'fuse' | 'minShards' | 'stallTimeout' | 'signal' | 'onProgress'> {
  readonly params: CodeParams
  readonly force: boolean
  readonly checksum: boolean
}

/** What the places hold under the file's name. */
interface Existing {
  readonly directory: MergedDirectory
  readonly entries: readonly Entry[]
  readonly intact?: IntactSet
}

interface Kept {
  readonly kept: KeptSet
  /** Of the n shard files, in order. */
  paths(): string[]
}

const exists = (message: string, cause?: unknown): ArrayCodeError =>
  new ArrayCodeError('ERR_EXISTS', message, cause === undefined ? undefined : { cause })

/** Compares the file and the code with what the labels say. @throws `ERR_EXISTS` if the set has to be replaced. */
function compare(
  { attributes, params, meta }: SetLayout,
  length: number,
  original: Original,
  keepOptions: KeepOptions,
): Warning[] {
  const { mtimeUs, mode, gid } = original.attributes
  if (!attributes) throw exists(`${quote(original.file)} has shards that do not say its time`)
  // Labels of earlier releases name no group.
  const isSameGroup = (attributes.gid ?? gid) === gid
  if (attributes.mtimeUs !== mtimeUs || attributes.mode !== mode || !isSameGroup || length !== original.size)
    throw exists(`${quote(original.file)} has changed since its shards were written`)
  if (keepOptions.meta && JSON.stringify(keepOptions.meta) !== JSON.stringify(meta))
    throw exists(`the shards of ${quote(original.file)} have another meta`)
  if (keepOptions.force && original.attributes.folders?.some((now, i) => shutsOutMore(now, attributes.folders?.[i])))
    throw exists(`a folder around ${quote(original.file)} has been closed since its shards were written`)
  if (JSON.stringify(params) === JSON.stringify(keepOptions.params)) return []
  if (keepOptions.force) throw exists(`the shards of ${quote(original.file)} have another code`)
  const code = `${params.family}, k=${params.dataShards}, r=${params.parityShards}`
  const message = `an unchanged file keeps its code (${code}), which is not the one asked for; --force encodes it anew`
  return [{ code: 'OTHER_CODE', message }]
}

/** Whether all files of the set could be read. @throws `ERR_EXISTS` if one is damaged. */
async function requireUndamaged(set: OpenSet, context: ReadContext, original: Original): Promise<boolean> {
  const verification = await verifySet(set, context, undefined)
  set.sources.requireUnreplaced(context)
  if (verification.files.some((file) => isDamaged(verification, context, file)))
    throw exists(`the shards of ${quote(original.file)} are damaged`)
  return verification.report.shards.every(({ damage }) => damage.length === 0)
}

async function keepOpened(
  { set, context }: Call,
  original: Original,
  { stores }: MergedDirectory,
  keepOptions: KeepOptions,
): Promise<Kept> {
  const { layout, length, sources } = set
  const otherCode = compare(layout, length, original, keepOptions)
  const present = shardsPresent(set)
  let outdated = outdatedFiles(sources)
  // Older versions go only if this one is sound. If it is not, a forced run stores the file anew.
  const isSound =
    keepOptions.force &&
    (keepOptions.checksum || outdated.length > 0) &&
    (await requireUndamaged(set, context, original))
  const { minShards, stallTimeout, onProgress, checksum: alwaysReads } = keepOptions
  const complete = (input: FileInput): Promise<Completed> =>
    completeSet(set, context, input, {
      stores,
      present,
      minShards,
      stallTimeout,
      onProgress,
      alwaysReads,
      access: input.access,
      file: original.file,
    })
  const isWhole = new Set(present.map(({ index }) => index)).size === shardCount(layout.params)
  const { written, failed, warnings }: Completed =
    isWhole && !alwaysReads ? { written: [], failed: [], warnings: [] } : await original.read(complete)

  const files = [...filesOf(present), ...written]
  const namer = new ShardNamer(set, context, false)
  if (failed.length === 0) {
    await finishUndo(set, present, context.scope)
    if (isSound) outdated = await clearOutdated(outdated, files, namer, context.scope)
  }
  const pathOf = ({ store, fileName }: PlacedFile): string => store.source(fileName).name
  const planned = (index: number): PlacedFile => ({
    index,
    store: stores[index % stores.length],
    fileName: namer.usualName(index),
  })
  const kept = {
    ...setInfo(layout, length),
    repaired: written.map((file) => ({ index: file.index, path: pathOf(file) })),
    failed,
    warnings: [...otherCode, ...outdatedWarnings(outdated, sources, present), ...warnings],
  }
  const fileFor = (index: number): PlacedFile => files.find((file) => file.index === index) ?? planned(index)
  return { kept, paths: () => range(shardCount(layout.params)).map(fileFor).map(pathOf) }
}

/**
 * Keeps the newest set of a file that has not changed, and writes the shards that it lacks. Without `force` it
 * destroys nothing.
 * @throws `ERR_EXISTS` if the set cannot be kept.
 */
export async function keepSet(original: Original, existing: Existing, keepOptions: KeepOptions): Promise<Kept> {
  const { directory, entries, intact } = existing
  if (intact && !keepOptions.checksum) {
    const warnings = compare(intact.layout, intact.length, original, keepOptions)
    const kept = Object.assign(setInfo(intact.layout, intact.length), { repaired: [], failed: [], warnings })
    return { kept, paths: () => intact.entries.map((entry) => sourceOf(entry).name) }
  }
  const taken = (cause?: unknown): ArrayCodeError =>
    exists(`the names for the shards of ${quote(original.file)} are taken`, cause)
  if (keepOptions.force && markedIn(entries).length > 0) throw taken()
  const located = {
    origins: [...entries.map(sourceOf), ...directory.unreachable],
    stores: async () => [...directory.stores],
  }
  const { backend, fuse, signal } = keepOptions
  try {
    return await withSetIn(located, { backend, fuse, signal }, true, (call) =>
      keepOpened(call, original, directory, keepOptions),
    )
  } catch (error) {
    throw isLoss(error) || codeOf(error) === 'ERR_MANY_SETS' ? taken(error) : error
  }
}
