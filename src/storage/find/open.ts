// Opens a set: looks at the sources, takes the set that the survey chooses, and finds its length.

import { messageOf, printable, quote } from '../../basics/messages.js'
import { checkArgument, checkChoice } from '../../core/base/options/check.js'
import { ArrayCodeError } from '../../core/base/options/errors.js'
import { BACKEND_CHOICES, type Codec } from '../../core/internal.js'
import { sharedCodec } from '../format/codecs.js'
import { type Label, lengthFrom } from '../format/label.js'
import { type SetLayout, shardCount } from '../format/layout.js'
import { type Failure, ioError, isTransient, withDetails } from '../stores/failure.js'
import type { OpenOptions } from '../types.js'
import { isCutShort } from './by-name.js'
import type { ReadContext } from './context.js'
import { type Group, hasEnough, hasOddSizes, isReadable, lengthSeen, missingShards, shardsFound } from './groups.js'
import { Look, type Origin, stoppingOnError } from './look.js'
import { findMovedLabels } from './moved.js'
import { fetchLabel, isUnlabelled, recordsIn, scanIfUnlabelled } from './probe.js'
import { choiceLine, faultLists, noShards, replacedError, setTitle, shortId, tooFewShards } from './reports.js'
import { isRetryable, SetSources } from './set-sources.js'
import { type Seen, steadyLook } from './steady.js'
import { type Question, type Survey, skippedAmong, surveyOf, withRole } from './survey.js'

export const OPEN_KEYS = ['set', 'backend', 'fuse', 'hedgeAfter', 'signal', 'onFault']
export const DEFAULT_HEDGE_AFTER = 500
/** How many records' worth of appended or ruined bytes are searched, from the end, for a shard's last label. */
const MAX_END_SEARCH = 4096

/** The chosen set, with all that it takes to read it. */
export interface OpenSet {
  readonly layout: SetLayout
  /** One label may have told it, and the others can outvote that when the last stripe is read. */
  length: number
  readonly codec: Codec
  readonly sources: SetSources
  readonly hedgeAfter: number
  /** Its facts came from the caller, and no source has been asked what it holds. */
  readonly isAssumed?: boolean
}

export interface Opening extends OpenOptions {
  /** The whole id of a set that was there, so that if other sets are there instead, it has been replaced. */
  readonly id?: string
  /** No slow source is left behind, whatever `hedgeAfter` is. */
  readonly awaitsAll?: boolean
  /** A look at the origins that has just been taken. */
  readonly look?: Look
}

export function checkOpenOptions({ set, backend = 'auto', fuse = true, hedgeAfter = 0, onFault }: OpenOptions): void {
  checkArgument(
    set === undefined || (typeof set === 'string' && set !== ''),
    'set',
    'the start of an id, or a name',
    set,
  )
  checkChoice('backend', backend, BACKEND_CHOICES)
  checkChoice('fuse', fuse, [true, false])
  checkArgument(
    typeof hedgeAfter === 'number' && hedgeAfter >= 0,
    'hedgeAfter',
    'a number of milliseconds, or Infinity',
    hedgeAfter,
  )
  checkArgument(onFault === undefined || typeof onFault === 'function', 'onFault', 'a function', onFault)
}

export function codecFor(layout: SetLayout, { backend, fuse }: OpenOptions): Codec {
  try {
    const codec = sharedCodec(layout.params, { backend, fuse })
    if (codec.rows === layout.rows) return codec
    throw new ArrayCodeError('ERR_FORMAT', `it has ${codec.rows} rows, not ${layout.rows}`)
  } catch (cause) {
    if (!(cause instanceof ArrayCodeError) || cause.code === 'ERR_BACKEND') throw cause
    const message = `the code of ${setTitle(layout)} cannot be used: ${printable(messageOf(cause))}`
    throw new ArrayCodeError('ERR_FORMAT', message, { cause })
  }
}

/** Whether a set has enough shards without waiting for the rest, which must be too few to hold a later version of it. */
function isConclusive({ set, unfinished, files }: Survey): boolean {
  if (!set || !hasEnough(set) || unfinished.includes(set.layout.id)) return false
  // Only the sets in stores get later versions, and a store that is silent fails in the end.
  return !isCutShort(set) || !files.some(({ probe, source }) => probe.isPending && (probe.place || source.store))
}

/** Whether the ends of the files could not add to the set: it is whole, or each file with a label is a shard of its own. */
const isPlain = (set: Group, { probes }: Look): boolean =>
  missingShards(set).length === 0 || shardsFound(set) === probes.filter(({ labels }) => labels.length > 0).length

/** Reads the starts of all files, and the end of one for the length. The other ends are read only if that is not plain. */
async function lookFor({ scope, isWary }: ReadContext, look: Look, question: Question, maxLag: number): Promise<Seen> {
  const surveyNow = (): Survey => surveyOf(look.probes, question)
  await look.settle(scope, maxLag, () => isConclusive(surveyNow()))
  let survey = surveyNow()
  const { set } = survey
  if (set && !isWary && isPlain(set, look)) {
    if (lengthSeen(set) === undefined) {
      const own = look.endsUnseen.filter((probe) => set.files.some((file) => file.probe === probe))
      if (own.length > 0)
        await look.readEnds(scope, maxLag, () => true, [own.reduce((a, b) => (b.answeredAt < a.answeredAt ? b : a))])
      survey = surveyNow()
    }
    if (lengthSeen(set) !== undefined && !hasOddSizes(set)) return { look, survey }
  }
  const isDone = (seen: Survey): boolean => isConclusive(seen) && isReadable(seen.set as Group)
  do {
    await look.readEnds(scope, maxLag, () => isDone(surveyNow()) || look.endsUnseen.length > 0)
    survey = surveyNow()
  } while (!isDone(survey) && (look.isBusy || look.endsUnseen.length > 0))
  return { look, survey }
}

/** Why no set was found. */
export function noSetError(survey: Survey): ArrayCodeError {
  const { source, labelError } = survey.files.find(({ probe }) => probe.labelError)?.probe ?? {}
  if (labelError) return new ArrayCodeError(labelError.code, printable(`${source?.name}: ${labelError.message}`))
  const [first] = survey.files
  if (first && survey.files.every(({ probe }) => probe.failure?.isWrongAddress))
    return ioError('read', first.source.name, (first.probe.failure as Failure).reason)
  return noShards(skippedAmong(survey.files), withRole(survey, 'unreachable').length > 0)
}

export const choiceOf = (set: Group): string =>
  choiceLine(set.layout, lengthSeen(set), shardsFound(set), set.files[0].source.name)

export const manySets = (sets: readonly Group[]): ArrayCodeError =>
  new ArrayCodeError(
    'ERR_MANY_SETS',
    `the shards are of ${sets.length} sets; choose one by its id:${sets.map(choiceOf).join('')}`,
  )

function chosenSet(survey: Survey, { wanted, id }: Question): Group {
  const { set, sets, newest } = survey
  if (set) return set
  if (sets.length === 0) throw noSetError(survey)
  if (newest.length > 1) throw manySets(newest)
  const message = `no set has the id or name ${quote(id ?? wanted ?? '')}`
  if (withRole(survey, 'unreachable').length > 0) throw tooFewShards(message, skippedAmong(survey.files), true)
  if (id) throw replacedError(`set ${shortId(id)}`, skippedAmong(survey.files))
  throw withDetails(new ArrayCodeError('ERR_OPTION', `${message}; found:${sets.map(choiceOf).join('')}`), {
    topic: 'unknown set',
  })
}

/** Looks for a label of the last stripe where labels belong. */
export async function findLength(context: ReadContext, group: Group): Promise<number | undefined> {
  let length = lengthSeen(group)
  for (const { probe } of group.files) {
    if (length !== undefined) break
    const records = recordsIn(probe, group.layout)
    let label: Label | undefined
    for (let stripe = records - 1; !label && stripe >= Math.max(0, records - MAX_END_SEARCH); stripe--)
      label = await fetchLabel(context, probe, group.layout, stripe)
    length = label && lengthFrom(label)
  }
  return length
}

/** Looks for a label of the last stripe anywhere, which may mean reading every shard. */
async function searchForLength(context: ReadContext, sources: SetSources): Promise<number> {
  const { layout, files } = sources
  let inDoubt = 0
  for (const { source, probe } of files) {
    const { length, transientFailure = probe.failure } = await findMovedLabels(context, probe, layout)
    if (length !== undefined) return length
    if (!isTransient(transientFailure)) continue
    context.noteFailure(source, transientFailure as Failure)
    inDoubt++
  }
  const retryable = isRetryable(layout.params.dataShards - shardsFound(sources), sources.unreachableShards(), inDoubt)
  throw sources.shortfall(context, `the end of ${setTitle(layout)} is missing from every shard found`, retryable)
}

export async function openSet(context: ReadContext, origins: readonly Origin[], options: Opening): Promise<OpenSet> {
  const { scope } = context
  const { set: wanted, id, hedgeAfter = DEFAULT_HEDGE_AFTER, awaitsAll = false } = options
  const question = { wanted, id }
  const maxLag = awaitsAll ? Infinity : hedgeAfter
  let taken = options.look
  const lookOnce = (among: readonly Origin[]): Promise<Seen> => {
    const look = taken ?? new Look().add(among)
    taken = undefined
    return stoppingOnError(look, lookFor(context, look, question, maxLag))
  }
  const { look, survey } = await steadyLook(scope, origins, {
    wanted: id ?? wanted,
    wantsAll: awaitsAll,
    look: lookOnce,
  })

  async function open(): Promise<OpenSet> {
    if (!survey.set) await scanIfUnlabelled(context, look.probes)
    const sources = new SetSources(survey.set ?? chosenSet(surveyOf(look.probes, question), question), look)
    const { layout, others } = sources
    for (const { source } of others) context.asked.add(source)
    sources.enter(context)
    if (others.length > 0 && missingShards(sources).length > 0) {
      // Files without a label may be missing shards that are damaged at both ends.
      const unlabelled = others.filter(
        (probe) => !probe.isPending && isUnlabelled(probe) && probe.failure?.kind !== 'unavailable',
      )
      if (unlabelled.length > 0) await look.readEnds(scope, maxLag, () => isReadable(sources), unlabelled)
    }
    sources.reportMissing(context)
    const length =
      lengthSeen(sources) ?? (await findLength(context, sources)) ?? (await searchForLength(context, sources))
    return { layout, length, codec: codecFor(layout, options), sources, hedgeAfter }
  }
  return stoppingOnError(look, scope.race(open()))
}

/** Waits for slow sources if they are needed. @throws `ERR_TOO_FEW_SHARDS` if fewer than k shards are found. */
export async function requireEnoughShards({ layout, sources }: OpenSet, context: ReadContext): Promise<void> {
  if (hasEnough(sources)) return
  sources.reprobe(context)
  while (!hasEnough(sources) && sources.look.isBusy) await sources.look.changes.next(context.scope)
  if (hasEnough(sources)) return
  const { params } = layout
  const found = `${shardsFound(sources)} of its ${shardCount(params)} shards`
  const message = `${setTitle(layout)} has ${found} and needs ${params.dataShards}${faultLists(missingShards(sources), [])}`
  throw sources.shortfall(
    context,
    message,
    isRetryable(params.dataShards - shardsFound(sources), sources.unreachableShards()),
  )
}
