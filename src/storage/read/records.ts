// Reads records (a chunk between its two labels) from one shard file, in batches of neighbouring stripes.
import { range } from '../../core/internal.js'
import { isFailure } from '../find/context.js'
import type { Group, ShardFile } from '../find/groups.js'
import type { OpenSet } from '../find/open-set.js'
import type { Reader } from '../find/reader.js'
import { type Label, labelOf } from '../format/label.js'
import type { Layout } from '../format/layout.js'
import { xxh64 } from '../format/xxh64.js'
import { borrow } from '../runtime/memory.js'
import { isSameBytes } from '../runtime/parts.js'
import { inOrder, type Scope } from '../runtime/scope.js'
import { concernsWholeFile, type Failure } from '../stores/failure.js'

/** The largest batch, over all n shards. Requests to a server are dear, so they are fewer and longer. */
const LOCAL_BATCH_BYTES = 2 * 2 ** 20
const REMOTE_BATCH_BYTES = 16 * 2 ** 20
const MAX_BATCH = 1024
/** Batches start short, so that the first bytes come soon, and a reader who stops early has cost little. */
const GROWTH = 3
const PIPELINE_BYTES = 32 * 2 ** 20

/** How many batches are held at once: one being read, one coded and one written, as far as memory allows. */
export const pipelineDepth = ({ n, recordSize }: Layout, batch: number = 1): number =>
  Math.max(1, Math.min(3, Math.floor(PIPELINE_BYTES / (batch * n * recordSize))))

/** Cuts the stripes from `first` up to `end` into batches, and yields `work` of each, a few batches ahead. */
export function inBatches<T>(
  { layout, files }: Group,
  first: number,
  end: number,
  work: (batch: number[]) => Promise<T>,
) {
  const bytes = files.every(({ source }) => source.isLocal) ? LOCAL_BATCH_BYTES : REMOTE_BATCH_BYTES
  const longest = Math.max(1, Math.min(MAX_BATCH, Math.floor(bytes / (layout.n * layout.recordSize))))
  function* batches(): Generator<number[]> {
    for (let next = first, length = 1; next < end; next += length) {
      length = Math.min(longest, length * GROWTH, end - next)
      yield range(length, next)
    }
  }
  return inOrder(batches(), pipelineDepth(layout, longest), work)
}

/** What one file has at the place of one record. Nothing has been compared with other files. */
export interface StoredRecord {
  readonly file: ShardFile
  readonly offset: number
  /** The labels before the chunk and after it, if they are whole and of this stripe. */
  readonly opening?: Label
  readonly closing?: Label
  /** Absent if it was not read in full. */
  readonly chunk?: Uint8Array
  readonly checksum?: bigint
  /** Beside a chunk, it concerns only the labels. */
  failure?: Failure
}

/** `bytes` are the file from `start` on. */
function cutRecord(set: OpenSet, file: ShardFile, stripe: number, offset: number, bytes: Uint8Array, start: number) {
  const { layout } = set
  const { labelSize } = layout
  const [at, length] = [offset - start + labelSize, set.chunkLengthOf(stripe)]
  const cut = (from: number, to: number): Uint8Array => bytes.subarray(Math.max(0, from), Math.max(0, to))
  const [before, found, after] = [
    cut(at - labelSize, at),
    cut(at, at + length),
    cut(at + length, at + length + labelSize),
  ]
  const opening = labelOf(before, layout, stripe)
  const closing = isSameBytes(before, after) ? opening : labelOf(after, layout, stripe)
  const chunk = found.length === length ? found : undefined
  return { file, offset, opening, closing, chunk, checksum: chunk && xxh64(chunk), failure: undefined }
}

const lengthWithin = ({ probe }: ShardFile, from: number, to: number): number =>
  Math.max(0, Math.min(to, probe.size) - from)

/** If the whole record cannot be read, a bad sector under a label need not cost the chunk. */
export async function readRecord(reader: Reader, file: ShardFile, stripe: number, offset: number, scope: Scope) {
  const { set } = reader
  const { labelSize } = set.layout
  async function read(from: number, to: number): Promise<StoredRecord> {
    const bytes = await reader.read(file.source, new Uint8Array(lengthWithin(file, from, to)), from, scope)
    return isFailure(bytes) ? { file, offset, failure: bytes } : cutRecord(set, file, stripe, offset, bytes, from)
  }
  const chunkEnd = offset + labelSize + set.chunkLengthOf(stripe)
  const whole = await read(Math.max(0, offset), chunkEnd + labelSize)
  if (!whole.failure) return whole
  const part = await read(offset + labelSize, chunkEnd)
  part.failure ??= whole.failure
  return part
}

/**
 * The records of neighbouring stripes, in one read, or else one by one. Their memory is added to `memory`, but only
 * after a success: otherwise something may still be writing there.
 */
export async function readRecords(
  reader: Reader,
  file: ShardFile,
  stripes: number[],
  memory: Uint8Array[],
  scope: Scope,
) {
  const { set } = reader
  const { recordSize, labelSize } = set.layout
  const { content } = file.probe
  const last = stripes[stripes.length - 1]
  const [start, end] = [
    content ? 0 : stripes[0] * recordSize,
    last * recordSize + 2 * labelSize + set.chunkLengthOf(last),
  ]
  const bytes =
    content ?? (await reader.read(file.source, borrow(lengthWithin(file, start, end), labelSize), start, scope))
  if (!content && !isFailure(bytes) && bytes.length > 0) memory.push(bytes)
  const records: StoredRecord[] = []
  for (const stripe of stripes) {
    const offset = stripe * recordSize
    if (!isFailure(bytes)) records.push(cutRecord(set, file, stripe, offset, bytes, start))
    else if (concernsWholeFile(bytes)) records.push({ file, offset, failure: bytes })
    else records.push(await readRecord(reader, file, stripe, offset, scope))
  }
  return records
}
