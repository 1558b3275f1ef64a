// Reads records (a chunk between its two labels) from one shard file, in batches of neighbouring stripes.
import { range } from '../../core/internal.js'
import { isFailure } from '../find/context.js'
import type { Reader } from '../find/reader.js'
import type { ShardFile } from '../find/survey.js'
import type { Layout } from '../format/layout.js'
import { xxh64 } from '../format/xxh64.js'
import { NO_BYTES } from '../runtime/parts.js'
import { inOrder, type Scope } from '../runtime/scope.js'
import { concernsWholeFile, type Failure } from '../stores/failure.js'
import { BatchMemory, memoryFor } from './batch-memory.js'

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
  reader: Reader,
  [first, end]: readonly [number, number],
  work: (batch: number[], memory: BatchMemory) => Promise<T>,
): AsyncGenerator<T> {
  const { layout, files } = reader.set
  const bytes = files.every(({ source }) => source.isLocal) ? LOCAL_BATCH_BYTES : REMOTE_BATCH_BYTES
  const longest = Math.max(1, Math.min(MAX_BATCH, Math.floor(bytes / (layout.n * layout.recordSize))))
  const memoryOf = memoryFor(reader, end - first)
  return inOrder(batchesOf(first, end, longest), pipelineDepth(layout, longest), (batch) =>
    work(batch, memoryOf(batch)),
  )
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

/** Reads one shard file's records for a call. */
export class Records {
  constructor(
    private readonly reader: Reader,
    private readonly file: ShardFile,
    private readonly memory: BatchMemory = new BatchMemory(reader.set.layout),
    private readonly scope: Scope = reader.scope,
  ) {}

  /** Those of neighbouring stripes, in one read, or else one by one. A small file has come with its first label. */
  async ofStripes(stripes: readonly number[]): Promise<StoredRecord[]> {
    const { file } = this
    const { recordSize, labelSize } = this.reader.set.layout
    const { content } = file.probe
    const start = content ? 0 : stripes[0] * recordSize
    const last = stripes[stripes.length - 1]
    const bytes = content ?? (await this.read(start, last * recordSize + labelSize + this.chunkEnd(last)))
    const records: StoredRecord[] = []
    for (const stripe of stripes) {
      const offset = stripe * recordSize
      if (!isFailure(bytes)) records.push(this.cut(new StoredRecord(file, offset), stripe, bytes, start))
      else if (concernsWholeFile(bytes)) records.push(new StoredRecord(file, offset, bytes))
      else records.push(await this.at(stripe, offset))
    }
    return records
  }

  /** If the whole record cannot be read, a bad sector under a label need not cost the chunk. */
  async at(stripe: number, offset: number): Promise<StoredRecord> {
    const { labelSize } = this.reader.set.layout
    const [start, end] = [Math.max(0, offset), offset + this.chunkEnd(stripe)]
    const whole = await this.read(start, end + labelSize)
    if (!isFailure(whole)) return this.cut(new StoredRecord(this.file, offset), stripe, whole, start)
    const chunk = await this.read(offset + labelSize, end)
    if (isFailure(chunk)) return new StoredRecord(this.file, offset, chunk)
    return this.cut(new StoredRecord(this.file, offset, whole), stripe, chunk, offset + labelSize)
  }

  /** From the start of its record. */
  private chunkEnd(stripe: number): number {
    return this.reader.set.layout.labelSize + this.reader.set.chunkLengthOf(stripe)
  }

  private async read(from: number, to: number): Promise<Uint8Array | Failure> {
    const { source, probe, index } = this.file
    const into = this.memory.lend(index, Math.max(0, Math.min(to, probe.size) - from))
    const bytes = await this.reader.read(source, into, from, this.scope)
    if (!isFailure(bytes)) this.memory.takeBack(index, into)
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
