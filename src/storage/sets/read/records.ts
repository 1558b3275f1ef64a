import type { Scope } from '../../../core/basics/scope.js'
import { labelOf, type StripeLabel } from '../../format/label.js'
import { chunkLengthFor, dataLengthOf, recordLength, recordOffset } from '../../format/layout.js'
import { concernsWholeFile, type Failure, mayPass } from '../../stores/failure.js'
import type { Member } from '../discover/grouping.js'
import { findMovedLabels } from '../discover/moved-labels.js'
import type { OpenSet } from '../discover/open.js'
import { isFailure, type Reading } from '../read-context.js'
import type { RunMemory } from './stripe-buffer.js'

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

export const chunkLengthOf = ({ framing, length }: OpenSet, stripe: number): number =>
  chunkLengthFor(framing, dataLengthOf(framing, length, stripe))

export const recordLengthOf = (set: OpenSet, stripe: number): number =>
  recordLength(set.framing, chunkLengthOf(set, stripe))

/** The label in `bytes`, if it is whole, is of this stripe, and agrees with the set's length. */
export function stripeLabel(
  { framing, length }: OpenSet,
  bytes: Uint8Array | undefined,
  stripe: number,
): StripeLabel | undefined {
  const label = bytes && labelOf(bytes, framing, stripe)
  return label?.dataLength === dataLengthOf(framing, length, stripe) ? label : undefined
}

export const labelIn = (
  set: OpenSet,
  { labels }: Pick<StoredRecord, 'labels'>,
  stripe: number,
): StripeLabel | undefined => stripeLabel(set, labels[0], stripe) ?? stripeLabel(set, labels[1], stripe)

/** `bytes` are the file from `start` on. */
function cutRecord(set: OpenSet, stripe: number, offset: number, bytes: Uint8Array, start: number): StoredRecord {
  const { labelSize } = set.framing
  const chunkLength = chunkLengthOf(set, stripe)
  const at = offset - start + labelSize
  const cut = (from: number, length: number): Uint8Array =>
    bytes.subarray(Math.max(0, from), Math.max(0, from + length))
  const chunk = cut(at, chunkLength)
  const labels = [cut(at - labelSize, labelSize), cut(at + chunkLength, labelSize)]
  return { offset, labels, chunk: chunk.length === chunkLength ? chunk : undefined }
}

const lengthWithin = ({ size }: Member, from: number, to: number): number => Math.max(0, Math.min(to, size) - from)

/** If the whole record cannot be read, a bad sector under a label need not cost the chunk. */
async function readRecordAt(
  set: OpenSet,
  reading: Reading,
  member: Member,
  stripe: number,
  offset: number,
  scope: Scope,
): Promise<StoredRecord> {
  const read = (from: number, to: number): Promise<Uint8Array | Failure> =>
    reading.read(member.source, new Uint8Array(lengthWithin(member, from, to)), from, scope)
  const { labelSize } = set.framing
  const [start, end] = [Math.max(0, offset), offset + recordLengthOf(set, stripe)]
  const whole = await read(start, end)
  if (!isFailure(whole)) return cutRecord(set, stripe, offset, whole, start)
  const chunk = await read(offset + labelSize, end - labelSize)
  if (isFailure(chunk)) return { offset, labels: [], failure: chunk }
  return { ...cutRecord(set, stripe, offset, chunk, offset + labelSize), failure: whole }
}

/** Keeps what a read shows of a source for later calls: how fast it is, and whether to try it last. */
export async function watchMember<T>(
  set: OpenSet,
  member: Member,
  bytes: number,
  read: () => Promise<T>,
  failureIn: (result: T) => Failure | undefined,
): Promise<T> {
  const { trouble } = member
  const start = performance.now()
  const result = await read()
  const failure = failureIn(result)
  if (bytes > 0 && !failure) member.pace = { milliseconds: performance.now() - start, bytes }
  // Of reads that were under way together, the first to fail speaks for all.
  if (member.trouble !== trouble || bytes === 0) return result
  if (!failure) member.trouble = undefined
  else if (failure.kind !== 'damaged') set.roster.noteTrouble(member, failure)
  return result
}

/** The records of neighbouring stripes, in one read. If that fails, they are read one by one. */
export function readRecords(
  set: OpenSet,
  reading: Reading,
  member: Member,
  stripes: readonly number[],
  memory: RunMemory,
  scope: Scope,
): Promise<StoredRecord[]> {
  const offsets = stripes.map((stripe) => recordOffset(set.framing, stripe))
  const [start] = offsets
  const last = stripes.length - 1
  const length = lengthWithin(member, start, offsets[last] + recordLengthOf(set, stripes[last]))
  const read = async (): Promise<StoredRecord[]> => {
    const into = memory.lend(member.index, length)
    const bytes = await reading.read(member.source, into, start, scope)
    if (!isFailure(bytes)) {
      memory.takeBack(member.index, into)
      return stripes.map((stripe, i) => cutRecord(set, stripe, offsets[i], bytes, start))
    }
    if (concernsWholeFile(bytes)) return offsets.map((offset) => ({ offset, labels: [], failure: bytes }))
    const records: StoredRecord[] = []
    for (const [i, stripe] of stripes.entries())
      records.push(await readRecordAt(set, reading, member, stripe, offsets[i], scope))
    return records
  }
  const failureIn = (records: StoredRecord[]): Failure | undefined =>
    reading.givenUp.get(member.source) ?? (records.some(({ chunk }) => chunk) ? undefined : records[0].failure)
  return watchMember(set, member, length, read, failureIn)
}

/** The records that were read along with the labels when the set was opened, if they were. */
export const keptRecords = (
  set: OpenSet,
  { content }: Member,
  stripes: readonly number[],
): StoredRecord[] | undefined =>
  content && stripes.map((stripe) => cutRecord(set, stripe, recordOffset(set.framing, stripe), content, 0))

/** A chunk that is followed by its label is where it belongs, however wrong it is. */
export const mayHaveMoved = (
  set: OpenSet,
  { labels, failure }: Pick<StoredRecord, 'labels' | 'failure'>,
  stripe: number,
): boolean => !(failure && concernsWholeFile(failure)) && !stripeLabel(set, labels[1], stripe)

/** Yields what lies beside each label of a stripe that is out of place. The first call reads the whole file. */
export async function* movedRecords(
  set: OpenSet,
  reading: Reading,
  member: Member,
  stripe: number,
): AsyncGenerator<StoredRecord> {
  const { labelSize } = set.framing
  const { offsets, doubt } = await findMovedLabels(reading, member, set.framing)
  // A label does not say whether it comes before its chunk or after it.
  const starts = (offsets.get(stripe) ?? []).flatMap((at) => [at, at - labelSize - chunkLengthOf(set, stripe)])
  for (const offset of new Set(starts)) {
    if (offset + labelSize >= 0) yield await readRecordAt(set, reading, member, stripe, offset, reading.scope)
  }
  if (mayPass(doubt)) yield { offset: 0, labels: [], failure: doubt }
}
