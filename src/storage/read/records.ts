// Reads records (a chunk between its two labels) from one shard file, in batches of neighbouring stripes.
import { range } from '../../core/internal.js'
import { isFailure } from '../find/context.js'
import type { Reader } from '../find/reader.js'
import type { Group, ShardFile } from '../find/survey.js'
import type { Layout } from '../format/layout.js'
import { xxh64 } from '../format/xxh64.js'
import { borrow } from '../runtime/memory.js'
import { NO_BYTES } from '../runtime/parts.js'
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

function* batchesOf(first: number, end: number, longest: number): Generator<number[]> {
  for (let next = first, length = 1; next < end; next += length) {
    length = Math.min(longest, length * GROWTH, end - next)
    yield range(length, next)
  }
}

/** Cuts the stripes from `first` up to `end` into batches, and yields `work` of each, a few batches ahead. */
export function inBatches<T>(
  { layout, files }: Group,
  [first, end]: readonly [number, number],
  work: (batch: number[]) => Promise<T>,
): AsyncGenerator<T> {
  const bytes = files.every(({ source }) => source.isLocal) ? LOCAL_BATCH_BYTES : REMOTE_BATCH_BYTES
  const longest = Math.max(1, Math.min(MAX_BATCH, Math.floor(bytes / (layout.n * layout.recordSize))))
  return inOrder(batchesOf(first, end, longest), pipelineDepth(layout, longest), work)
}

/** What one file has at the place of one record. Nothing has been compared with other files. */
export class StoredRecord {
  /** The bytes before the chunk and after it, as far as they were read. */
  before: Uint8Array = NO_BYTES
  after: Uint8Array = NO_BYTES
  /** Absent if it was not read in full. */
  chunk: Uint8Array | undefined = undefined
  checksum: bigint | undefined = undefined

  /** Beside a chunk, a `failure` concerns only the labels. */
  constructor(
    readonly file: ShardFile,
    readonly offset: number,
    readonly failure?: Failure,
  ) {}
}

/** Reads one shard file's records for a call. The memory of each read is added to `memory`. */
export class Records {
  constructor(
    private readonly reader: Reader,
    private readonly file: ShardFile,
    private readonly scope: Scope = reader.scope,
  ) {}

  /** Those of neighbouring stripes, in one read, or else one by one. A small file has come with its first label. */
  async ofStripes(stripes: readonly number[], memory: Uint8Array[]): Promise<StoredRecord[]> {
    const { file } = this
    const { recordSize, labelSize } = this.reader.set.layout
    const { content } = file.probe
    const start = content ? 0 : stripes[0] * recordSize
    const last = stripes[stripes.length - 1]
    const bytes = content ?? (await this.read(start, last * recordSize + labelSize + this.chunkEnd(last), memory))
    const records: StoredRecord[] = []
    for (const stripe of stripes) {
      const offset = stripe * recordSize
      if (!isFailure(bytes)) records.push(this.cut(new StoredRecord(file, offset), stripe, bytes, start))
      else if (concernsWholeFile(bytes)) records.push(new StoredRecord(file, offset, bytes))
      else records.push(await this.at(stripe, offset, memory))
    }
    return records
  }

  /** If the whole record cannot be read, a bad sector under a label need not cost the chunk. */
  async at(stripe: number, offset: number, memory: Uint8Array[]): Promise<StoredRecord> {
    const { labelSize } = this.reader.set.layout
    const [start, end] = [Math.max(0, offset), offset + this.chunkEnd(stripe)]
    const whole = await this.read(start, end + labelSize, memory)
    if (!isFailure(whole)) return this.cut(new StoredRecord(this.file, offset), stripe, whole, start)
    const chunk = await this.read(offset + labelSize, end, memory)
    if (isFailure(chunk)) return new StoredRecord(this.file, offset, chunk)
    return this.cut(new StoredRecord(this.file, offset, whole), stripe, chunk, offset + labelSize)
  }

  /** From the start of its record. */
  private chunkEnd(stripe: number): number {
    return this.reader.set.layout.labelSize + this.reader.set.chunkLengthOf(stripe)
  }

  /** After a failure, something may still be writing to the memory, so it is not used again. */
  private async read(from: number, to: number, memory: Uint8Array[]): Promise<Uint8Array | Failure> {
    const { source, probe } = this.file
    const into = borrow(Math.max(0, Math.min(to, probe.size) - from), this.reader.set.layout.labelSize)
    const bytes = await this.reader.read(source, into, from, this.scope)
    if (!isFailure(bytes)) memory.push(into)
    return bytes
  }

  /** Fills in a record from `bytes`, which are the file from `start` on. */
  private cut(record: StoredRecord, stripe: number, bytes: Uint8Array, start: number): StoredRecord {
    const { labelSize } = this.reader.set.layout
    const [at, end] = [record.offset - start + labelSize, record.offset - start + this.chunkEnd(stripe)]
    record.before = bytes.subarray(Math.max(0, at - labelSize), at)
    record.after = bytes.subarray(end, end + labelSize)
    record.chunk = end <= bytes.length || end === at ? bytes.subarray(at, end) : undefined
    record.checksum = record.chunk && xxh64(record.chunk)
    return record
  }
}
