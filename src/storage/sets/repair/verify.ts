import { isSameBytes, totalLength } from '../../../core/basics/parts.js'
import { inOrder, mapLimited } from '../../../core/basics/tasks.js'
import type { ArrayCodeError } from '../../../core/options/errors.js'
import { writeLabels } from '../../format/label.js'
import { dataLengthOf, shardCount, shardFileSize, stripeCapacity, stripeCount } from '../../format/layout.js'
import { mayPass } from '../../stores/failure.js'
import { type Member, missingFrom } from '../discover/grouping.js'
import type { OpenSet } from '../discover/open.js'
import { olderVersionHint } from '../discover/versions.js'
import { planRuns } from '../read/batches.js'
import { readRecords, recordLengthOf, stripeLabel } from '../read/records.js'
import { RunMemory } from '../read/stripe-buffer.js'
import { type Finding, Tally } from '../read/stripe-state.js'
import { isFailure, type Reading } from '../read-context.js'
import { faultLists, foundShards, setInfo, setTitle, tooFewShards } from '../reports.js'
import type { ByteRange, Damage, TaskOptions, VerifyReport } from '../types.js'

interface StripeVerdict {
  readonly stripe: number
  /** For each member. */
  readonly damage: Damage[][]
  readonly state: 'recoverable' | 'unknown' | 'lost'
}

/** A report, and the members that its `shards` stand for. */
export interface Verification {
  readonly report: VerifyReport
  readonly members: readonly Member[]
}

/** The damage in one record, leaving out what lies past the end of the file. `label` is what it should have. */
function damageIn(set: OpenSet, tally: Tally, member: Member, label: Uint8Array | undefined): Damage[] {
  const { labelSize } = set.framing
  const found = tally.inPlace.get(member) as Finding
  const length = recordLengthOf(set, tally.stripe)
  const damage: Damage[] = []
  const note = (kind: Damage['kind'], from: number, to: number): void => {
    const present = Math.min(found.offset + to, member.size) - (found.offset + from)
    if (present > 0) damage.push({ kind, offset: found.offset + from, length: present })
  }
  if (tally.moved.has(member)) note('moved', 0, length)
  else if (found.failure && !found.chunk) note('unreadable', 0, length)
  else {
    const labelFault = found.failure ? 'unreadable' : 'label'
    if (!isSameBytes(found.labels[0], label)) note(labelFault, 0, labelSize)
    if (!tally.isGood(found)) note('chunk', labelSize, length - labelSize)
    if (!isSameBytes(found.labels[1], label)) note(labelFault, length - labelSize, length)
  }
  return damage
}

async function judge(set: OpenSet, tally: Tally, members: readonly Member[]): Promise<StripeVerdict> {
  const { stripe } = tally
  // A file that merely ends early or has a bad sector is not worth reading again, unless the stripe needs it.
  const isExplained = ({ chunk, labels, failure }: Finding): boolean =>
    failure !== undefined ||
    (!chunk && (labels[0].length < set.framing.labelSize || stripeLabel(set, labels[0], stripe) !== undefined))
  const suspects = tally.suspects()
  for (const found of suspects) if (!isExplained(found)) await tally.searchElsewhere(found.member)
  for (const found of suspects)
    if (isExplained(found) && !tally.isRecoverable) await tally.searchElsewhere(found.member)
  const labels =
    tally.label &&
    writeLabels(
      tally.label,
      members.map(({ index }) => index),
    )
  const state = tally.isRecoverable ? 'recoverable' : tally.mightRecover() ? 'unknown' : 'lost'
  return { stripe, state, damage: members.map((member, i) => damageIn(set, tally, member, labels?.[i])) }
}

async function judgeRun(
  set: OpenSet,
  reading: Reading,
  members: readonly Member[],
  stripes: number[],
): Promise<StripeVerdict[]> {
  const tallies = stripes.map((stripe) => new Tally(set, reading, stripe))
  const memory = new RunMemory(set.framing.labelSize)
  await mapLimited(members, shardCount(set.framing.params), async (member) => {
    const records = await readRecords(set, reading, member, stripes, memory, reading.scope)
    for (const [i, tally] of tallies.entries()) tally.add(member, records[i])
  })
  const verdicts: StripeVerdict[] = []
  for (const tally of tallies) verdicts.push(await judge(set, tally, members))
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
export async function refresh({ roster }: OpenSet, reading: Reading): Promise<void> {
  roster.summon(reading, () => true)
  const measure = async (member: Member): Promise<void> => {
    const size = await reading.attempt(member.source, () => member.source.size(reading.scope))
    if (isFailure(size)) return
    if (size !== member.size) member.content = undefined
    member.size = size
  }
  await reading.scope.race(Promise.all(roster.members.map(measure)))
  await roster.survey.settle(reading.scope, Number.POSITIVE_INFINITY, () => false)
}

export async function verifySet(
  set: OpenSet,
  reading: Reading,
  onProgress: TaskOptions['onProgress'],
): Promise<Verification> {
  const { framing, length, roster } = set
  const members = [...roster.members]
  const missing = missingFrom(roster)
  const shards = foundShards({ members }).map((shard) => ({ ...shard, damage: [] as Damage[] }))
  const lost: ByteRange[] = []
  let isUnknown = false
  const { runs, depth } = planRuns(set, 0, stripeCount(framing, length))
  for await (const verdicts of inOrder(runs, depth, (run) =>
    reading.scope.race(judgeRun(set, reading, members, run)),
  )) {
    for (const { stripe, damage, state } of verdicts) {
      reading.scope.check()
      for (const [i, shard] of shards.entries()) for (const found of damage[i]) extend(shard.damage, found)
      const data = { offset: stripe * stripeCapacity(framing), length: dataLengthOf(framing, length, stripe) }
      if (state === 'lost') extend(lost, { ...data })
      isUnknown ||= state === 'unknown'
      onProgress?.({ phase: 'verify', done: data.offset + data.length, total: length })
    }
  }
  for (const [i, { size }] of members.entries())
    shards[i].damage.push(...wrongSize(size, shardFileSize(framing, length)))

  const isIntact = missing.length === 0 && shards.every(({ damage }) => damage.length === 0)
  const status = lost.length > 0 ? 'unrecoverable' : isUnknown ? 'unknown' : isIntact ? 'intact' : 'repairable'
  const skipped = roster.skipped(reading)
  return {
    report: { ...setInfo(framing, length), status, shards, missing, lost, skipped, bytesRead: reading.bytesRead },
    members,
  }
}

/** Whether a member was seen to be wrong, and not just out of reach. */
export function isHurt({ report, members }: Verification, reading: Reading, member: Member): boolean {
  const { damage } = report.shards[members.indexOf(member)]
  return damage.some(({ kind }) => kind !== 'unreadable' || !mayPass(reading.givenUp.get(member.source)))
}

/** The error for a set that is not known to be recoverable. */
export function lossError(report: VerifyReport, { roster }: OpenSet): ArrayCodeError {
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
  return tooFewShards(
    `${what}: ${why}${faultLists(missing, damaged)}${olderVersionHint(roster)}`,
    skipped,
    lost.length === 0,
  )
}
