// Reads records (a chunk between its two labels) from one shard file, in batches of neighbouring stripes.
import { range } from '../../../core/base/basics/numbers.js'
import type { Scope } from '../../basics/scope.js'
import { type Label, labelOf } from '../../format/label.js'
import { chunkLengthFor, dataLengthOf, recordLength, recordOffset } from '../../format/layout.js'
import { concernsWholeFile, type Failure, isTransient } from '../../stores/failure.js'
import type { ShardFile } from '../discover/grouping.js'
import type { OpenSet } from '../discover/open.js'
import { findMovedLabels } from '../discover/probe.js'
import { isFailure, type ReadContext } from '../read-context.js'
import { watchRead } from '../source-state.js'
import { pipelineDepth, type StripeBuffer, StripePool, stripeBytes } from '../stripe-pool.js'

/** The largest batch, over all n shards. Requests to a server are dear, so they are fewer and longer. */
const LOCAL_BATCH_BYTES = 2 * 2 ** 20
const REMOTE_BATCH_BYTES = 16 * 2 ** 20
const MAX_BATCH = 1024
/** Batches start short, so that the first bytes come soon, and a reader who stops early has cost little. */
const GROWTH = 3

export const isLocal = ({ sources }: OpenSet): boolean => sources.files.every(({ source }) => source.isLocal)

function longestBatch(set: OpenSet): number {
  const bytes = isLocal(set) ? LOCAL_BATCH_BYTES : REMOTE_BATCH_BYTES
  return Math.max(1, Math.min(MAX_BATCH, Math.floor(bytes / stripeBytes(set.layout))))
}

/** Cuts the stripes from `first` up to `end` into batches. */
export function planBatches(set: OpenSet, first: number, end: number): { batches: Iterable<number[]>; depth: number } {
  const longest = longestBatch(set)
  function* batches(): Generator<number[]> {
    for (let next = first, length = 1; next < end; next += length) {
      length = Math.min(longest, length * GROWTH, end - next)
      yield range(length, next)
    }
  }
  return { batches: batches(), depth: pipelineDepth(set.layout, longest) }
}

/** What one source has at the place of one record. None of it has been checked. */
export interface StoredRecord {
  readonly offset: number
  /** The bytes before the chunk and after it, as far as they were read. */
  readonly labels: readonly Uint8Array[]
  /** Absent if it was not read in full. */
  readonly chunk?: Uint8Array
  /** Beside a chunk, it concerns only the labels. */
  readonly failure?: Failure
}

/** Memory for whole records. */
export const poolFor = ({ codec, layout }: OpenSet, { scope }: ReadContext): StripePool =>
  new StripePool(codec, layout, layout.labelSize, scope)

export const chunkLengthOf = ({ layout, length }: OpenSet, stripe: number): number =>
  chunkLengthFor(layout, dataLengthOf(layout, length, stripe))

export const recordLengthOf = (set: OpenSet, stripe: number): number =>
  recordLength(set.layout, chunkLengthOf(set, stripe))

/** The label in `bytes`, if it is whole, is of this stripe, and agrees with the set's length. */
export function stripeLabel(
  { layout, length }: OpenSet,
  bytes: Uint8Array | undefined,
  stripe: number,
): Label | undefined {
  const label = bytes && labelOf(bytes, layout, stripe)
  return label?.dataLength === dataLengthOf(layout, length, stripe) ? label : undefined
}

export const labelIn = (set: OpenSet, { labels }: Pick<StoredRecord, 'labels'>, stripe: number): Label | undefined =>
  stripeLabel(set, labels[0], stripe) ?? stripeLabel(set, labels[1], stripe)

/** `bytes` are the file from `start` on. */
function cutRecord(set: OpenSet, stripe: number, offset: number, bytes: Uint8Array, start: number): StoredRecord {
  const { labelSize } = set.layout
  const chunkLength = chunkLengthOf(set, stripe)
  const at = offset - start + labelSize
  const cut = (from: number, length: number): Uint8Array =>
    bytes.subarray(Math.max(0, from), Math.max(0, from + length))
  const chunk = cut(at, chunkLength)
  const labels = [cut(at - labelSize, labelSize), cut(at + chunkLength, labelSize)]
  return { offset, labels, chunk: chunk.length === chunkLength ? chunk : undefined }
}

const lengthWithin = ({ size }: ShardFile, from: number, to: number): number => Math.max(0, Math.min(to, size) - from)

/** If the whole record cannot be read, a bad sector under a label need not cost the chunk. */
async function readRecordAt(
  set: OpenSet,
  context: ReadContext,
  file: ShardFile,
  stripe: number,
  offset: number,
  scope: Scope,
): Promise<StoredRecord> {
  const read = (from: number, to: number): Promise<Uint8Array | Failure> =>
    context.read(file.source, new Uint8Array(lengthWithin(file, from, to)), from, scope)
  const { labelSize } = set.layout
  const [start, end] = [Math.max(0, offset), offset + recordLengthOf(set, stripe)]
  const whole = await read(start, end)
  if (!isFailure(whole)) return cutRecord(set, stripe, offset, whole, start)
  const chunk = await read(offset + labelSize, end - labelSize)
  if (isFailure(chunk)) return { offset, labels: [], failure: chunk }
  return { ...cutRecord(set, stripe, offset, chunk, offset + labelSize), failure: whole }
}

/** Where the records of neighbouring stripes lie in a file. */
function spanOf(set: OpenSet, file: ShardFile, stripes: readonly number[]): { start: number; length: number } {
  const last = stripes[stripes.length - 1]
  const start = recordOffset(set.layout, stripes[0])
  return { start, length: lengthWithin(file, start, recordOffset(set.layout, last) + recordLengthOf(set, last)) }
}

const cutRecords = (set: OpenSet, stripes: readonly number[], bytes: Uint8Array, start: number): StoredRecord[] =>
  stripes.map((stripe) => cutRecord(set, stripe, recordOffset(set.layout, stripe), bytes, start))

/** The records of neighbouring stripes, in one read. If that fails, they are read one by one. */
export function readRecords(
  set: OpenSet,
  context: ReadContext,
  file: ShardFile,
  stripes: readonly number[],
  memory: StripeBuffer,
  scope: Scope,
): Promise<StoredRecord[]> {
  const offsets = stripes.map((stripe) => recordOffset(set.layout, stripe))
  const { start, length } = spanOf(set, file, stripes)
  const read = async (): Promise<StoredRecord[]> => {
    const into = memory.lend(file.index, length)
    const bytes = await context.read(file.source, into, start, scope)
    if (!isFailure(bytes)) {
      memory.takeBack(file.index, into)
      return cutRecords(set, stripes, bytes, start)
    }
    if (concernsWholeFile(bytes)) return offsets.map((offset) => ({ offset, labels: [], failure: bytes }))
    const records: StoredRecord[] = []
    for (const [i, stripe] of stripes.entries())
      records.push(await readRecordAt(set, context, file, stripe, offsets[i], scope))
    return records
  }
  const failureIn = (records: StoredRecord[]): Failure | undefined =>
    context.givenUp(file.source) ?? (records.some(({ chunk }) => chunk) ? undefined : records[0].failure)
  return watchRead(file, set.sources.changes, length, read, failureIn)
}

/** `readRecords` with no wait: from a source that needs none, or with `usesKept` from what came with the first label. */
export function recordsAtHand(
  set: OpenSet,
  context: ReadContext,
  file: ShardFile,
  stripes: readonly number[],
  memory: StripeBuffer,
  usesKept: boolean,
): StoredRecord[] | undefined {
  if (usesKept && file.content) return cutRecords(set, stripes, file.content, 0)
  if (!file.source.readSync || file.backoff || memory.inCodec) return undefined
  const { start, length } = spanOf(set, file, stripes)
  // A byte more than is wanted shows where a small file ends, which saves asking for its size.
  const into = memory.lend(file.index, length + 1)
  const answer = file.source.readSync(into, start)
  memory.takeBack(file.index, into)
  if (!answer) return undefined
  const count = Math.min(length, answer.count)
  context.bytesRead += count
  return cutRecords(set, stripes, into.subarray(0, count), start)
}

/** Whether a bad chunk is worth seeking elsewhere in the file. It is not if its closing label is in place. */
export const mayHaveMoved = (
  set: OpenSet,
  { labels, failure }: Pick<StoredRecord, 'labels' | 'failure'>,
  stripe: number,
): boolean => !(failure && concernsWholeFile(failure)) && !stripeLabel(set, labels[1], stripe)

/** Yields what lies beside each label of a stripe that is out of place. The first call reads the whole file. */
export async function* movedRecords(
  set: OpenSet,
  context: ReadContext,
  file: ShardFile,
  stripe: number,
): AsyncGenerator<StoredRecord> {
  const { labelSize } = set.layout
  const { offsets, transientFailure } = await findMovedLabels(context, file, set.layout)
  // A label does not say whether it comes before its chunk or after it.
  const starts = (offsets.get(stripe) ?? []).flatMap((at) => [at, at - labelSize - chunkLengthOf(set, stripe)])
  for (const offset of new Set(starts)) {
    if (offset + labelSize >= 0) yield await readRecordAt(set, context, file, stripe, offset, context.scope)
  }
  if (isTransient(transientFailure)) yield { offset: 0, labels: [], failure: transientFailure }
}
