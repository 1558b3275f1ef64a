// Reads records (a chunk between its two labels) from one shard file, in batches of neighbouring stripes.

import { range } from '../../core/base/basics/numbers.js'
import { isFailure, type ReadContext } from '../find/context.js'
import type { ShardFile } from '../find/groups.js'
import { findMovedLabels } from '../find/moved.js'
import type { OpenSet } from '../find/open.js'
import { type Label, labelOf } from '../format/label.js'
import { chunkLengthFor, dataLengthOf, recordLength, recordOffset } from '../format/layout.js'
import type { Scope } from '../runtime/scope.js'
import { concernsWholeFile, type Failure, isTransient } from '../stores/failure.js'
import { pipelineDepth, type StripeBuffer, StripePool, stripeBytes } from './stripe-pool.js'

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

const lengthWithin = ({ probe: { size } }: ShardFile, from: number, to: number): number =>
  Math.max(0, Math.min(to, size) - from)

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

/**
 * The records of neighbouring stripes, in one read. If that fails, they are read one by one. With `usesKept`, a small
 * file that came with its first label is not read again.
 */
export async function readRecords(
  set: OpenSet,
  context: ReadContext,
  file: ShardFile,
  stripes: readonly number[],
  memory: StripeBuffer,
  scope: Scope,
  usesKept: boolean,
): Promise<StoredRecord[]> {
  const offsets = stripes.map((stripe) => recordOffset(set.layout, stripe))
  const cutAll = (bytes: Uint8Array, start: number): StoredRecord[] =>
    stripes.map((stripe, i) => cutRecord(set, stripe, offsets[i], bytes, start))
  if (usesKept && file.probe.content) return cutAll(file.probe.content, 0)
  const last = stripes.length - 1
  const into = memory.lend(
    file.index,
    lengthWithin(file, offsets[0], offsets[last] + recordLengthOf(set, stripes[last])),
  )
  const bytes = await context.read(file.source, into, offsets[0], scope)
  if (!isFailure(bytes)) {
    memory.takeBack(file.index, into)
    return cutAll(bytes, offsets[0])
  }
  if (concernsWholeFile(bytes)) return offsets.map((offset) => ({ offset, labels: [], failure: bytes }))
  const records: StoredRecord[] = []
  for (const [i, stripe] of stripes.entries())
    records.push(await readRecordAt(set, context, file, stripe, offsets[i], scope))
  return records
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
  const { offsets, transientFailure } = await findMovedLabels(context, file.probe, set.layout)
  // A label does not say whether it comes before its chunk or after it.
  const starts = (offsets.get(stripe) ?? []).flatMap((at) => [at, at - labelSize - chunkLengthOf(set, stripe)])
  for (const offset of new Set(starts)) {
    if (offset + labelSize >= 0) yield await readRecordAt(set, context, file, stripe, offset, context.scope)
  }
  if (isTransient(transientFailure)) yield { offset: 0, labels: [], failure: transientFailure }
}
