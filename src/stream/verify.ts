import { range } from '../basics/numbers.js'
import { checksum } from '../format/checksum.js'
import {
  dataLengthOf,
  recordLength,
  recordOffset,
  shardCount,
  shardFileSize,
  stripeCapacity,
  stripeCount,
} from '../format/framing.js'
import { type StripeLabel, writeLabels } from '../format/label.js'
import { type Member, missingFrom } from './discover.js'
import { faultLists } from './messages.js'
import { chunkLengthOf, foundShards, type OpenSet, setInfo, setTitle, skippedLines, stripeLabel } from './open.js'
import { totalLength } from './parts.js'
import type { Reading } from './reading.js'
import { inOrder, mapLimited, pipelineDepth } from './tasks.js'
import type { ByteRange, Damage, TaskOptions, VerifyReport } from './types.js'

/** What is kept of a record once its buffer has gone on to the next source. */
interface Summary {
  readonly member: Member
  readonly failed: boolean
  readonly labels: readonly Uint8Array[]
  /** Absent if the chunk was not read in full. */
  readonly chunkSum?: bigint
}

interface StripeVerdict {
  readonly stripe: number
  /** For each member. */
  readonly damage: Damage[][]
  readonly goodChunks: number
}

const isSame = (a: Uint8Array, b: Uint8Array): boolean => a.length === b.length && a.every((byte, i) => byte === b[i])

const hasGoodChunk = ({ member, chunkSum }: Summary, label: StripeLabel | undefined): boolean =>
  label !== undefined && chunkSum === label.checksums[member.index]

/** The damage in one record, leaving out what lies past the end of the file. */
function damageIn(
  set: OpenSet,
  summary: Summary,
  record: ByteRange,
  label?: StripeLabel,
  expected?: Uint8Array,
): Damage[] {
  const { labelSize } = set.framing
  const { offset, length } = record
  const [isFirstGood, isSecondGood] = summary.labels.map((bytes) => expected !== undefined && isSame(bytes, expected))
  const damage: Damage[] = []
  const note = (kind: Damage['kind'], from: number, to: number): void => {
    const present = Math.min(offset + to, summary.member.size) - (offset + from)
    if (present > 0) damage.push({ kind, offset: offset + from, length: present })
  }
  if (summary.failed) note('unreadable', 0, length)
  else {
    if (!isFirstGood) note('label', 0, labelSize)
    if (!hasGoodChunk(summary, label)) note('chunk', labelSize, length - labelSize)
    if (!isSecondGood) note('label', length - labelSize, length)
  }
  return damage
}

/** `buffers` are used again from stripe to stripe, and grow only as far as the sources really have bytes. */
async function judgeStripe(
  set: OpenSet,
  reading: Reading,
  stripe: number,
  buffers: Uint8Array[],
): Promise<StripeVerdict> {
  const { framing, members } = set
  const { labelSize } = framing
  const chunkLength = chunkLengthOf(set, stripe)
  const record = { offset: recordOffset(framing, stripe), length: recordLength(framing, chunkLength) }
  const summaries = await mapLimited(members, shardCount(framing.params), async (member, lane): Promise<Summary> => {
    const length = Math.max(0, Math.min(record.length, member.size - record.offset))
    if (!buffers[lane] || buffers[lane].length < length) buffers[lane] = new Uint8Array(length)
    const bytes = await reading.read(member.source, buffers[lane].subarray(0, length), record.offset)
    if (!bytes) return { member, failed: true, labels: [] }
    const chunk = bytes.subarray(labelSize, labelSize + chunkLength)
    const labels = [bytes.slice(0, labelSize), bytes.slice(labelSize + chunkLength)]
    return { member, failed: false, labels, chunkSum: chunk.length === chunkLength ? checksum(chunk) : undefined }
  })
  let label: StripeLabel | undefined
  for (const bytes of summaries.flatMap(({ labels }) => labels)) label ??= stripeLabel(set, bytes, stripe)
  const indices = members.map(({ index }) => index)
  const expected = label && writeLabels(label, indices)
  return {
    stripe,
    damage: summaries.map((summary, i) => damageIn(set, summary, record, label, expected?.[i])),
    goodChunks: new Set(indices.filter((_, i) => hasGoodChunk(summaries[i], label))).size,
  }
}

/** Appends a range, or lengthens the last one if it is of the same kind and ends there. */
function extend<T extends ByteRange & { kind?: string }>(ranges: T[], next: T): void {
  const last = ranges.at(-1)
  if (last && last.kind === next.kind && last.offset + last.length === next.offset) last.length += next.length
  else ranges.push(next)
}

function wrongSize(size: number, expected: number): Damage[] {
  if (size < expected) return [{ kind: 'truncated', offset: size, length: expected - size }]
  return size > expected ? [{ kind: 'appended', offset: expected, length: size - expected }] : []
}

export async function verifySet(
  set: OpenSet,
  reading: Reading,
  onProgress: TaskOptions['onProgress'],
): Promise<VerifyReport> {
  const { framing, length, members, skipped } = set
  const shards = foundShards(set).map((shard) => ({ ...shard, damage: [] as Damage[] }))
  const lost: ByteRange[] = []
  const judge = (stripe: number, buffers: Uint8Array[]): Promise<StripeVerdict> =>
    judgeStripe(set, reading, stripe, buffers)
  const slots = range(pipelineDepth(framing)).map((): Uint8Array[] => [])
  const verdicts = inOrder(0, stripeCount(framing, length), slots, judge, reading.signal)
  for await (const { stripe, damage, goodChunks } of verdicts) {
    for (const [i, shard] of shards.entries()) for (const found of damage[i]) extend(shard.damage, found)
    const data = { offset: stripe * stripeCapacity(framing), length: dataLengthOf(framing, length, stripe) }
    if (goodChunks < framing.params.dataShards) extend(lost, { ...data })
    onProgress?.({ phase: 'verify', done: data.offset + data.length, total: length })
  }
  for (const [i, { size }] of members.entries())
    shards[i].damage.push(...wrongSize(size, shardFileSize(framing, length)))

  const missing = missingFrom(set)
  const isIntact = missing.length === 0 && shards.every(({ damage }) => damage.length === 0)
  const status = lost.length > 0 ? 'unrecoverable' : isIntact ? 'intact' : 'repairable'
  return { ...setInfo(framing, length), status, shards, missing, lost, skipped, bytesRead: reading.bytesRead }
}

/** Says what an unrecoverable set has lost, for an error message. */
export function describeLoss(report: VerifyReport): string {
  const { lost, missing, shards, params, skipped } = report
  const damaged = [...new Set(shards.filter(({ damage }) => damage.length > 0).map(({ index }) => index))]
  const what = `${totalLength(lost)} bytes of ${setTitle(report)} are lost, the first at offset ${lost[0].offset}`
  const why = `fewer than ${params.dataShards} shards are good there`
  return `${what}: ${why}${faultLists(missing, damaged)}${skippedLines(skipped)}`
}
