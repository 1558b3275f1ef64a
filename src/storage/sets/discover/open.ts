import { BACKEND_CHOICES } from '../../../core/backend/select.js'
import { codeOf, messageOf, printable, quote } from '../../../core/basics/text.js'
import { createCodec } from '../../../core/codec/codec.js'
import type { Codec } from '../../../core/codec/types.js'
import { checkChoice, demand } from '../../../core/options/check.js'
import { ArrayCodeError } from '../../../core/options/errors.js'
import { type Framing, shardCount } from '../../format/layout.js'
import { mayPass } from '../../stores/failure.js'
import type { Reading } from '../read-context.js'
import { faultLists, setTitle, skippedStray, tooFewShards } from '../reports.js'
import type { OpenOptions } from '../types.js'
import { isListable, isOutstanding, type Origin, type Survey } from './discovery.js'
import { findLength, type Group, groupBySet, hasEnough, lengthSeen, missingFrom, searchForLength } from './grouping.js'
import { noSetError, scanIfUnlabelled, withSurvey } from './list.js'
import { isNameless } from './probe.js'
import { Roster } from './set-sources.js'
import { groupLine, olderVersionHint, setsMatching } from './versions.js'

export const OPEN_KEYS = ['set', 'backend', 'fuse', 'hedgeAfter', 'signal']
const DEFAULT_HEDGE_AFTER = 500

/** The chosen set, with all that it takes to read it. */
export interface OpenSet {
  readonly framing: Framing
  readonly length: number
  readonly codec: Codec
  readonly roster: Roster
  readonly hedgeAfter: number
}

export function checkOpenOptions({ set, backend = 'auto', fuse = true, hedgeAfter = 0 }: OpenOptions): void {
  demand(set === undefined || (typeof set === 'string' && set !== ''), 'set', 'the start of an id, or a name', set)
  checkChoice('backend', backend, BACKEND_CHOICES)
  checkChoice('fuse', fuse, [true, false])
  demand(
    typeof hedgeAfter === 'number' && hedgeAfter >= 0,
    'hedgeAfter',
    'a number of milliseconds, or Infinity',
    hedgeAfter,
  )
}

function chooseGroup(groups: readonly Group[], survey: Survey, wanted: string | undefined): Group {
  if (groups.length === 0) throw noSetError(survey)
  const matches = setsMatching(groups, survey, wanted)
  if (matches.length === 1) return matches[0]
  if (matches.length > 1) {
    const choices = matches.map(groupLine).join('')
    throw new ArrayCodeError(
      'ERR_MANY_SETS',
      `the shards are of ${matches.length} sets; choose one by its id:${choices}`,
    )
  }
  const message = `no set has the id or name ${quote(wanted ?? '')}`
  const { candidates } = survey
  if (candidates.some(isOutstanding)) throw tooFewShards(message, candidates.map(skippedStray), true)
  throw new ArrayCodeError('ERR_OPTION', `${message}; found:${groups.map(groupLine).join('')}`)
}

export function codecFor(framing: Framing, { backend, fuse }: OpenOptions): Codec {
  try {
    const codec = createCodec({ ...framing.params, backend, fuse })
    if (codec.rows === framing.rows) return codec
    throw new Error(`it has ${codec.rows} rows, not ${framing.rows}`)
  } catch (cause) {
    if (codeOf(cause) === 'ERR_BACKEND') throw cause
    const message = `the code of ${setTitle(framing)} cannot be used: ${printable(messageOf(cause))}`
    throw new ArrayCodeError('ERR_FORMAT', message, { cause })
  }
}

const isReadable = (group: Group): boolean => hasEnough(group) && lengthSeen(group) !== undefined

/** Whether a set can be read without waiting for the rest, which must be too few to hold a later version of it. */
function isConclusive(group: Group, survey: Survey): boolean {
  const { id, params } = group.framing
  // Only the sets in stores get later versions, and a store that is silent fails in the end.
  const awaitsStore = survey.candidates.some(({ asking, origin }) => asking && (isListable(origin) || origin.store))
  return (
    isReadable(group) && !survey.isUnfinished(id) && !(awaitsStore && missingFrom(group).length >= params.dataShards)
  )
}

/** Looks closer at the files without a label, which may be missing shards that are damaged at both ends. */
async function adoptNameless(reading: Reading, roster: Roster, hedgeAfter: number): Promise<void> {
  if (missingFrom(roster).length === 0) return
  const nameless = roster.strays.filter(
    ({ probe, asking }) => !asking && probe && isNameless(probe) && probe.failure?.kind !== 'unavailable',
  )
  for (const candidate of nameless) roster.survey.ask(candidate, reading, candidate.probe)
  await roster.survey.settle(reading.scope, hedgeAfter, () => isReadable(roster), nameless)
}

function noEndError(reading: Reading, roster: Roster): ArrayCodeError {
  for (const { source, failure } of roster.members) if (failure && mayPass(failure)) reading.blamed.set(source, failure)
  const unheard = roster.unheardShards()
  const retryable =
    unheard + reading.blamed.size > 0 && missingFrom(roster).length - unheard <= roster.framing.params.parityShards
  return tooFewShards(
    `the end of ${setTitle(roster.framing)} is missing from every shard found${olderVersionHint(roster)}`,
    roster.skipped(reading),
    retryable,
  )
}

/** With `awaitsAll`, no slow source is left behind, whatever `hedgeAfter` is. */
export function openSet(
  reading: Reading,
  origins: readonly Origin[],
  options: OpenOptions,
  awaitsAll = false,
): Promise<OpenSet> {
  const { set: wanted, hedgeAfter = DEFAULT_HEDGE_AFTER } = options
  const patience = awaitsAll ? Number.POSITIVE_INFINITY : hedgeAfter
  return withSurvey(reading, origins, async (survey) => {
    await survey.settle(reading.scope, patience, () => {
      const [match, ...others] = setsMatching(groupBySet(survey.probes), survey, wanted)
      return match !== undefined && others.length === 0 && isConclusive(match, survey)
    })
    await scanIfUnlabelled(reading, survey)
    const roster = new Roster(chooseGroup(groupBySet(survey.probes), survey, wanted), survey)
    roster.enter(reading)
    await adoptNameless(reading, roster, patience)
    const length = (await findLength(reading, roster)) ?? (await searchForLength(reading, roster))
    if (length === undefined) throw noEndError(reading, roster)
    return { framing: roster.framing, length, codec: codecFor(roster.framing, options), roster, hedgeAfter }
  })
}

/** Waits for slow sources if they are needed. @throws `ERR_TOO_FEW_SHARDS` if fewer than k shards are found. */
export async function requireEnoughShards({ framing, roster }: OpenSet, reading: Reading): Promise<void> {
  if (hasEnough(roster)) return
  roster.summon(reading)
  while (!hasEnough(roster) && roster.survey.isBusy) await roster.changes.next(reading.scope)
  if (hasEnough(roster)) return
  const { params } = framing
  const missing = missingFrom(roster)
  const found = `${shardCount(params) - missing.length} of its ${shardCount(params)} shards`
  const message = `${setTitle(framing)} has ${found} and needs ${params.dataShards}${faultLists(missing, [])}${olderVersionHint(roster)}`
  throw tooFewShards(message, roster.skipped(reading), missing.length - roster.unheardShards() <= params.parityShards)
}
