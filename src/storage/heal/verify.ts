// Reads every shard in full, and reports what is damaged and what is lost.
import { isFailure } from '../find/context.js'
import type { OpenSet, Reader } from '../find/reader.js'
import { faultLists } from '../find/reports.js'
import type { ShardFile } from '../find/survey.js'
import { setTitle } from '../format/layout.js'
import type { BatchMemory } from '../read/batch-memory.js'
import { inBatches, Records, type StoredRecord } from '../read/records.js'
import { Stripe } from '../read/stripe.js'
import { totalLength } from '../runtime/parts.js'
import { isTransient } from '../stores/failure.js'
import type { ByteRange, Damage, TaskOptions, VerifyReport } from '../types.js'

/** A report, and the files that its `shards` stand for. */
interface Verification {
  readonly report: VerifyReport
  readonly files: readonly ShardFile[]
  /** Those that were seen to be wrong, and not just out of reach. */
  readonly damaged: readonly ShardFile[]
}

/** Appends a range, or lengthens the last one if it is of the same kind and ends there. */
function extend<T extends ByteRange & { kind?: string }>(ranges: T[], next: T): void {
  const last = ranges.at(-1)
  if (last && last.kind === next.kind && last.offset + last.length === next.offset) last.length += next.length
  else ranges.push(next)
}

/** Adds the damage in one record, leaving out what lies past the end of the file. */
function noteDamage(damage: Damage[], set: OpenSet, stripe: Stripe, record: StoredRecord): void {
  const { file, offset, failure } = record
  const { labelSize } = set.layout
  const length = set.chunkLengthOf(stripe.number) + 2 * labelSize
  function note(kind: Damage['kind'], from: number, to: number): void {
    const present = Math.min(offset + to, file.probe.size) - (offset + from)
    if (present > 0) extend(damage, { kind, offset: offset + from, length: present })
  }
  if (stripe.hasMoved(file)) note('moved', 0, length)
  else if (failure && !record.chunk) note('unreadable', 0, length)
  else {
    const labelFault = failure ? 'unreadable' : 'label'
    const [opening, closing] = stripe.checkLabels(record)
    if (!opening) note(labelFault, 0, labelSize)
    if (!stripe.isGood(record)) note('chunk', labelSize, length - labelSize)
    if (!closing) note(labelFault, length - labelSize, length)
  }
}

/** Gives the stripes, and the memory that their chunks lie in. */
async function readWhole(
  reader: Reader,
  files: readonly ShardFile[],
  batch: number[],
  memory: BatchMemory,
): Promise<[Stripe[], BatchMemory]> {
  const stripes = batch.map((number) => new Stripe(reader, number))
  async function read(file: ShardFile): Promise<void> {
    const records = await new Records(reader, file, memory).ofStripes(batch)
    for (const [i, stripe] of stripes.entries()) stripe.add(records[i])
  }
  await Promise.all(files.map(read))
  // A file that merely ends early or has a bad sector is not worth reading again, unless the stripe needs it.
  const isExplained = (stripe: Stripe, { before, chunk, failure }: StoredRecord): unknown =>
    failure || (!chunk && (before.length < reader.set.layout.labelSize || stripe.labelIn(before)))
  for (const stripe of stripes.filter(({ good }) => good.size < Math.max(files.length, reader.set.layout.k))) {
    await stripe.noticeReplacement(!stripe.isRecoverable)
    for (const record of stripe.suspects) if (!isExplained(stripe, record)) await stripe.searchElsewhere(record.file)
    for (const { file } of stripe.suspects) if (!stripe.isRecoverable) await stripe.searchElsewhere(file)
  }
  return [stripes, memory]
}

/** Brings a set that was opened by an earlier call up to date, and waits for every source. */
export async function refresh(reader: Reader): Promise<Reader> {
  const { set, scope } = reader
  reader.reprobe(() => true)
  async function measure({ source, probe }: ShardFile): Promise<void> {
    probe.content = undefined
    const size = await reader.attempt(source, 'size', 0, () => source.size(scope))
    if (!isFailure(size)) probe.size = size
  }
  await scope.race(Promise.all(set.files.map(measure)))
  await set.look.settle(scope)
  return reader
}

export async function verifySet(reader: Reader, onProgress?: TaskOptions['onProgress']): Promise<Verification> {
  const { set, scope } = reader
  const { layout, missing } = set
  const files = [...set.files]
  const shards = files.map(({ index, source }) => ({ index, source: source.name, damage: [] as Damage[] }))
  const lost: ByteRange[] = []
  let isUnknown = false
  const read = (batch: number[], memory: BatchMemory) => scope.race(readWhole(reader, files, batch, memory))
  for await (const [stripes, memory] of inBatches(reader, [0, layout.stripeCount(set.length)], read)) {
    for (const stripe of stripes) {
      scope.check()
      for (const record of stripe.records) noteDamage(shards[files.indexOf(record.file)].damage, set, stripe, record)
      const [offset, length] = [stripe.number * layout.capacity, set.dataLengthOf(stripe.number)]
      // Another call on the set may have reached a source since this one began.
      if (!stripe.isRecoverable && (stripe.mightRecover() || set.files.length > files.length)) isUnknown = true
      else if (!stripe.isRecoverable) extend(lost, { offset, length })
      onProgress?.({ phase: 'verify', done: offset + length, total: set.length })
    }
    memory.release()
  }
  const { info } = set
  const { bytesRead, skipped } = reader
  for (const [i, { probe }] of files.entries()) {
    const [offset, length] = [Math.min(probe.size, info.shardSize), Math.abs(probe.size - info.shardSize)]
    if (length > 0) shards[i].damage.push({ kind: offset === probe.size ? 'truncated' : 'appended', offset, length })
  }
  const isIntact = missing.length === 0 && shards.every(({ damage }) => damage.length === 0)
  const status = lost.length > 0 ? 'unrecoverable' : isUnknown ? 'unknown' : isIntact ? 'intact' : 'repairable'
  const isDamaged = ({ source }: ShardFile, i: number): boolean =>
    shards[i].damage.some(({ kind }) => kind !== 'unreadable' || !isTransient(reader.givenUp(source)))
  const report = Object.assign(info, { status, shards, missing, lost, skipped, bytesRead } as const)
  return { report, files, damaged: files.filter(isDamaged) }
}

/** @throws Unless the set is known to be recoverable. */
export function requireRecoverable(reader: Reader, { report, damaged }: Verification): void {
  const { status, lost, missing, params } = report
  if (status === 'intact' || status === 'repairable') return
  const what =
    lost.length > 0
      ? `${totalLength(lost)} bytes of ${setTitle(report)} are lost, the first at offset ${lost[0].offset}`
      : `parts of ${setTitle(report)} cannot be read now`
  const faults = faultLists(missing, [...new Set(damaged.map(({ index }) => index))])
  throw reader.shortfall(`${what}: fewer than ${params.dataShards} shards are good there${faults}`, lost.length === 0)
}
