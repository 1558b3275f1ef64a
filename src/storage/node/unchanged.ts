// A second run: tells whether a file is the one that its set was made from, and if so keeps the set and completes it.
import type { Attributes } from '../../core/basics/attributes.js'
import { range } from '../../core/basics/numbers.js'
import { codeOf, quote } from '../../core/basics/text.js'
import { ArrayCodeError } from '../../core/options/errors.js'
import type { CodeParams } from '../../core/options/types.js'
import { type Framing, shardCount } from '../format/layout.js'
import { type Branch, type Entry, sourceOf } from '../sets/discover/merged-directory.js'
import { outdatedFiles } from '../sets/discover/versions.js'
import { type Completed, completeSet, finishUndo, shardsPresent } from '../sets/repair/complete.js'
import { clearOutdated, filesOf, type ShardFile } from '../sets/repair/outdated.js'
import { Namer } from '../sets/repair/placement.js'
import { setInfo } from '../sets/reports.js'
import type { IntactSet } from '../sets/tree/quick-check.js'
import type { EncodeOptions, Warning } from '../sets/types.js'
import { outdatedWarnings } from '../sets/warnings.js'
import { markedIn } from '../sets/write/replaced.js'
import type { FileInput } from './file-input.js'
import { type Call, withSetIn } from './sources.js'
import type { KeptSet } from './types.js'

export interface Original {
  /** For messages. */
  readonly file: string
  readonly size: number
  readonly attributes: Attributes
  /** Lends the opened file to `work`. */
  read<T>(work: (input: FileInput) => Promise<T>): Promise<T>
}

export interface Wishes extends Pick<EncodeOptions, 'backend' | 'fuse' | 'minShards' | 'signal' | 'onProgress'> {
  readonly params: CodeParams
  readonly force: boolean
  readonly checksum: boolean
}

/** What the places hold under the file's name. */
export interface Existing {
  readonly branch: Branch
  readonly entries: readonly Entry[]
  readonly intact?: IntactSet
}

export interface Kept {
  readonly kept: KeptSet
  /** Of the n shard files, in order. */
  paths(): string[]
}

const exists = (message: string, cause?: unknown): ArrayCodeError =>
  new ArrayCodeError('ERR_EXISTS', message, cause === undefined ? undefined : { cause })

/** Compares the file and the code with what the labels say. @throws `ERR_EXISTS` if the set has to be replaced. */
function compare({ attributes, params }: Framing, length: number, original: Original, wishes: Wishes): Warning[] {
  const { mtimeUs, mode } = original.attributes
  if (!attributes) throw exists(`${quote(original.file)} has shards that do not say its time`)
  if (attributes.mtimeUs !== mtimeUs || attributes.mode !== mode || length !== original.size)
    throw exists(`${quote(original.file)} has changed since its shards were written`)
  if (JSON.stringify(params) === JSON.stringify(wishes.params)) return []
  if (wishes.force) throw exists(`the shards of ${quote(original.file)} have another code`)
  const code = `${params.family}, k=${params.dataShards}, r=${params.parityShards}`
  const message = `an unchanged file keeps its code (${code}), which is not the one asked for; --force encodes it anew`
  return [{ code: 'OTHER_CODE', message }]
}

async function keepOpened(
  { set, reading }: Call,
  original: Original,
  { stores }: Branch,
  wishes: Wishes,
): Promise<Kept> {
  const { framing, length, roster } = set
  const otherCode = compare(framing, length, original, wishes)
  const present = shardsPresent(set)
  const { minShards, onProgress, checksum: alwaysReads } = wishes
  const complete = (input: FileInput): Promise<Completed> =>
    completeSet(set, reading, input, {
      stores,
      present,
      minShards,
      onProgress,
      alwaysReads,
      access: input.access,
      title: quote(original.file),
    })
  const isWhole = new Set(present.map(({ index }) => index)).size === shardCount(framing.params)
  const { written, failed, warnings }: Completed =
    isWhole && !alwaysReads ? { written: [], failed: [], warnings: [] } : await original.read(complete)

  const files = [...filesOf(present), ...written]
  const namer = new Namer(set, reading, false)
  let outdated = outdatedFiles(roster)
  if (failed.length === 0) {
    await finishUndo(set, present)
    if (wishes.force) outdated = await clearOutdated(outdated, files, namer, reading.scope)
  }
  const pathOf = ({ store, fileName }: ShardFile): string => store.source(fileName).name
  const planned = (index: number): ShardFile => ({
    index,
    store: stores[index % stores.length],
    fileName: namer.usualName(index),
  })
  const kept = {
    ...setInfo(framing, length),
    repaired: written.map((file) => ({ index: file.index, path: pathOf(file) })),
    failed,
    warnings: [...otherCode, ...outdatedWarnings(outdated, roster, present), ...warnings],
  }
  const fileFor = (index: number): ShardFile => files.find((file) => file.index === index) ?? planned(index)
  return { kept, paths: () => range(shardCount(framing.params)).map(fileFor).map(pathOf) }
}

/**
 * Keeps the newest set of a file that has not changed, and writes the shards that it lacks. Without `force` it
 * destroys nothing.
 * @throws `ERR_EXISTS` if the set cannot be kept.
 */
export async function keepSet(original: Original, existing: Existing, wishes: Wishes): Promise<Kept> {
  const { branch, entries, intact } = existing
  if (intact && !wishes.checksum) {
    const warnings = compare(intact.framing, intact.length, original, wishes)
    const kept = Object.assign(setInfo(intact.framing, intact.length), { repaired: [], failed: [], warnings })
    return { kept, paths: () => intact.entries.map((entry) => sourceOf(entry).name) }
  }
  const taken = (cause?: unknown): ArrayCodeError =>
    exists(`the names for the shards of ${quote(original.file)} are taken`, cause)
  if (wishes.force && markedIn(entries).length > 0) throw taken()
  const located = { origins: [...entries.map(sourceOf), ...branch.unheard], stores: async () => [...branch.stores] }
  const { backend, fuse, signal } = wishes
  try {
    return await withSetIn(located, { backend, fuse, signal }, true, (call) =>
      keepOpened(call, original, branch, wishes),
    )
  } catch (error) {
    const isLost = codeOf(error) === 'ERR_TOO_FEW_SHARDS' && !(error as ArrayCodeError).retryable
    throw isLost || codeOf(error) === 'ERR_MANY_SETS' ? taken(error) : error
  }
}
