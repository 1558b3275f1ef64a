// Reads every shard in full, and reports what is damaged and what is lost.

import type { ArrayCodeError } from '../../core/base/options/errors.js'
import { isFailure, type ReadContext } from '../find/context.js'
import { missingShards, type ShardFile } from '../find/groups.js'
import type { OpenSet } from '../find/open.js'
import { faultLists, setInfo, setTitle } from '../find/reports.js'
import { writeLabels } from '../format/label.js'
import { dataLengthOf, shardFileSize, stripeCapacity, stripeCount } from '../format/layout.js'
import { planBatches, poolFor, readRecords, recordLengthOf, stripeLabel } from '../read/records.js'
import { type CheckedRecord, StripeState } from '../read/stripe-state.js'
import { isSameBytes, totalLength } from '../runtime/parts.js'
import { inOrder } from '../runtime/tasks.js'
import { isTransient } from '../stores/failure.js'
import type { ByteRange, Damage, TaskOptions, VerifyReport } from '../types.js'

interface StripeVerdict {
  readonly stripe: number
  /** For each shard file. */
  readonly damage: Damage[][]
  readonly outcome: 'recoverable' | 'unknown' | 'lost'
}

/** A report, and the files that its `shards` stand for. */
interface Verification {
  readonly report: VerifyReport
  readonly files: readonly ShardFile[]
}

/** The damage in one record, leaving out what lies past the end of the file. `label` is what it should have. */
function damageIn(set: OpenSet, state: StripeState, file: ShardFile, label: Uint8Array | undefined): Damage[] {
  const { labelSize } = set.layout
  const found = state.inPlace.get(file) as CheckedRecord
  const length = recordLengthOf(set, state.stripe)
  const damage: Damage[] = []
  const note = (kind: Damage['kind'], from: number, to: number): void => {
    const present = Math.min(found.offset + to, file.probe.size) - (found.offset + from)
    if (present > 0) damage.push({ kind, offset: found.offset + from, length: present })
  }
  if (state.moved.has(file)) note('moved', 0, length)
  else if (found.failure && !found.chunk) note('unreadable', 0, length)
  else {
    const labelFault = found.failure ? 'unreadable' : 'label'
    if (!isSameBytes(found.labels[0], label)) note(labelFault, 0, labelSize)
    if (!state.isGood(found)) note('chunk', labelSize, length - labelSize)
    if (!isSameBytes(found.labels[1], label)) note(labelFault, length - labelSize, length)
  }
  return damage
}

async function verifyStripe(set: OpenSet, state: StripeState, files: readonly ShardFile[]): Promise<StripeVerdict> {
  const { stripe } = state
  // A file that merely ends early or has a bad sector is not worth reading again, unless the stripe needs it.
  const isExplained = ({ chunk, labels, failure }: CheckedRecord): boolean =>
    failure !== undefined ||
    (!chunk && (labels[0].length < set.layout.labelSize || stripeLabel(set, labels[0], stripe) !== undefined))
  await state.noticeReplacement(!state.isRecoverable)
  const suspects = state.suspects()
  for (const found of suspects) if (!isExplained(found)) await state.searchElsewhere(found.file)
  for (const found of suspects) if (isExplained(found) && !state.isRecoverable) await state.searchElsewhere(found.file)
  const labels =
    state.label &&
    writeLabels(
      state.label,
      files.map(({ index }) => index),
    )
  // Another call on the set may have reached a source since this one began.
  const hasGrown = set.sources.files.length > files.length
  const outcome = state.isRecoverable ? 'recoverable' : state.mightRecover() || hasGrown ? 'unknown' : 'lost'
  return { stripe, outcome, damage: files.map((file, i) => damageIn(set, state, file, labels?.[i])) }
}

async function verifyBatch(
  set: OpenSet,
  context: ReadContext,
  files: readonly ShardFile[],
  stripes: number[],
): Promise<StripeVerdict[]> {
  const states = stripes.map((stripe) => new StripeState(set, context, stripe))
  const memory = poolFor(set, context).take(false)
  const read = async (file: ShardFile): Promise<void> => {
    const records = await readRecords(set, context, file, stripes, memory, context.scope, true)
    for (const [i, state] of states.entries()) state.add(file, records[i])
  }
  await Promise.all(files.map(read))
  const verdicts: StripeVerdict[] = []
  for (const state of states) verdicts.push(await verifyStripe(set, state, files))
  memory.release()
  return verdicts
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

/** Brings a set that was opened by an earlier call up to date, and waits for every source. */
export async function refresh({ sources }: OpenSet, context: ReadContext): Promise<void> {
  sources.reprobe(context, () => true)
  const measure = async ({ source, probe }: ShardFile): Promise<void> => {
    probe.content = undefined
    const size = await context.attempt(source, 'size', 0, () => source.size(context.scope))
    if (!isFailure(size)) probe.size = size
  }
  await context.scope.race(Promise.all(sources.files.map(measure)))
  await sources.look.settle(context.scope)
}

export async function verifySet(
  set: OpenSet,
  context: ReadContext,
  onProgress: TaskOptions['onProgress'],
): Promise<Verification> {
  const { layout, sources } = set
  const files = [...sources.files]
  const missing = missingShards(sources)
  const shards = files.map(({ index, source }) => ({ index, source: source.name, damage: [] as Damage[] }))
  const lost: ByteRange[] = []
  let isUnknown = false
  const { batches, depth } = planBatches(set, 0, stripeCount(layout, set.length))
  for await (const verdicts of inOrder(batches, depth, (batch) =>
    context.scope.race(verifyBatch(set, context, files, batch)),
  )) {
    for (const { stripe, damage, outcome } of verdicts) {
      context.scope.check()
      for (const [i, shard] of shards.entries()) for (const found of damage[i]) extend(shard.damage, found)
      const data = { offset: stripe * stripeCapacity(layout), length: dataLengthOf(layout, set.length, stripe) }
      if (outcome === 'lost') extend(lost, { ...data })
      isUnknown ||= outcome === 'unknown'
      onProgress?.({ phase: 'verify', done: data.offset + data.length, total: set.length })
    }
  }
  for (const [i, { probe }] of files.entries())
    shards[i].damage.push(...wrongSize(probe.size, shardFileSize(layout, set.length)))

  const isIntact = missing.length === 0 && shards.every(({ damage }) => damage.length === 0)
  const status = lost.length > 0 ? 'unrecoverable' : isUnknown ? 'unknown' : isIntact ? 'intact' : 'repairable'
  const skipped = sources.skipped(context)
  return {
    report: Object.assign(setInfo(layout, set.length), {
      status,
      shards,
      missing,
      lost,
      skipped,
      bytesRead: context.bytesRead,
    } as const),
    files,
  }
}

/** Whether a shard file was seen to be wrong, and not just out of reach. */
export function isDamaged({ report, files }: Verification, context: ReadContext, file: ShardFile): boolean {
  const { damage } = report.shards[files.indexOf(file)]
  return damage.some(({ kind }) => kind !== 'unreadable' || !isTransient(context.givenUp(file.source)))
}

/** The error for a set that is not known to be recoverable. */
export function lossError(report: VerifyReport, { sources }: OpenSet, context: ReadContext): ArrayCodeError {
  const { lost, missing, shards, params, skipped } = report
  const isUnavailable = (name: string): boolean =>
    skipped.some(({ source, state }) => source === name && state === 'unavailable')
  const damaged = [
    ...new Set(
      shards.filter(({ damage, source }) => damage.length > 0 && !isUnavailable(source)).map(({ index }) => index),
    ),
  ]
  const what =
    lost.length > 0
      ? `${totalLength(lost)} bytes of ${setTitle(report)} are lost, the first at offset ${lost[0].offset}`
      : `parts of ${setTitle(report)} cannot be read now`
  const why = `fewer than ${params.dataShards} shards are good there`
  return sources.shortfall(context, `${what}: ${why}${faultLists(missing, damaged)}`, lost.length === 0)
}
