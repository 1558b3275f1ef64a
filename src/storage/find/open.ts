// Opens a set: looks at the sources, takes the set that the survey chooses, and finds its length. Or lists all the sets.
import { BACKEND_CHOICES, checkArgument, checkChoice } from '../../core/internal.js'
import { type Label, lengthFrom, MAX_LABEL_SIZE } from '../format/label.js'
import { type Layout, MAX_STRIPE_BYTES, setTitle } from '../format/layout.js'
import type { Scope } from '../runtime/scope.js'
import { isTransient } from '../stores/failure.js'
import type { Source } from '../stores/source.js'
import type { FoundSet, OpenOptions, SetListing } from '../types.js'
import { ReadContext } from './context.js'
import type { FaultReporter } from './faults.js'
import { Look } from './look.js'
import { type Probe, SCAN_STEP } from './probe.js'
import { codecFor, DEFAULT_HEDGE_AFTER, OpenSet, Reader } from './reader.js'
import { foundShards, noSetError, setInfo, skippedAmong } from './reports.js'
import { lookForSet } from './sift.js'
import { type Seen, steadyLook } from './steady.js'
import { type Group, type Question, type Survey, surveyOf } from './survey.js'

export const OPEN_KEYS = ['set', 'backend', 'fuse', 'hedgeAfter', 'signal', 'onFault']
/** How many records' worth of appended or ruined bytes are searched, from the end, for a shard's last label. */
const MAX_END_SEARCH = 4096
/** Two labels are never further apart than the largest chunk. */
const SCAN_DEPTH = MAX_STRIPE_BYTES / 2 + 2 * MAX_LABEL_SIZE
const SCAN_BUDGET = 2 ** 30

export interface Opening extends OpenOptions, Question {
  /** No slow source is left behind, whatever `hedgeAfter` is. */
  readonly awaitsAll?: boolean
  /** All labels get a say. */
  readonly isWary?: boolean
  /** A look at the sources that has just been taken. */
  readonly seen?: Seen
  readonly faults?: FaultReporter
  /** The set goes to a user, and outlasts the call. */
  readonly isHeld?: boolean
}

export function checkOpenOptions({ set, backend = 'auto', fuse = true, hedgeAfter = 0, onFault }: OpenOptions): void {
  const isSet = set === undefined || (typeof set === 'string' && set !== '')
  checkArgument(isSet, 'set', 'the start of an id, or a name', set)
  checkChoice('backend', backend, BACKEND_CHOICES)
  checkChoice('fuse', fuse, [true, false])
  const isTime = typeof hedgeAfter === 'number' && hedgeAfter >= 0
  checkArgument(isTime, 'hedgeAfter', 'a number of milliseconds, or Infinity', hedgeAfter)
  checkArgument(onFault === undefined || typeof onFault === 'function', 'onFault', 'a function', onFault)
}

/** Whether a set has enough shards without waiting for the rest, which must be too few to hold a later version of it. */
function isConclusive({ set, unfinished, files }: Survey): boolean {
  if (!set?.hasEnough || unfinished.includes(set.layout.id)) return false
  // Only the sets in stores get later versions, and a store that is silent fails in the end.
  return !set.isCutShort || !files.some(({ probe, source }) => probe.isPending && source.store)
}

/** Once the starts are known, it reads one file's end for the length, and the others only if the set is not plain. */
async function lookFor(look: Look, survey: Survey, opening: Opening, maxLag: number, scope: Scope): Promise<Seen> {
  const surveyNow = (): Survey => surveyOf(look.probes, opening)
  const { set } = survey
  // The ends cannot add to a set that is whole, or of which each file with a label is a shard of its own.
  const isPlain = set?.isWhole || set?.found === look.probes.filter(({ labels }) => labels.length > 0).length
  if (set && isPlain && !opening.isWary) {
    if (set.lengthSeen === undefined) {
      const own = look.endsUnseen.filter((probe) => set.files.some((file) => file.probe === probe))
      const quickest = own.sort((a, b) => a.answeredAt - b.answeredAt).slice(0, 1)
      if (quickest.length > 0) await look.readEnds(scope, maxLag, () => true, quickest)
      survey = surveyNow()
    }
    if (set.lengthSeen !== undefined && !set.hasOddSizes) return { look, survey }
  }
  const isDone = (seen: Survey): boolean => isConclusive(seen) && (seen.set as Group).isReadable
  do {
    await look.readEnds(scope, maxLag, () => isDone(surveyNow()) || look.endsUnseen.length > 0)
    survey = surveyNow()
  } while (!isDone(survey) && (look.isBusy || look.endsUnseen.length > 0))
  return { look, survey }
}

/**
 * The last resort, when no source has a label at either end: reads them all from the start until one turns up.
 * The budget keeps a directory of large files that are no shards from being read in full.
 */
async function scanIfUnlabelled({ probes, isPartial }: Look, context: ReadContext): Promise<void> {
  if (isPartial || probes.some(({ labels, labelError }) => labels.length > 0 || labelError)) return
  for (let offset = 0; offset < SCAN_DEPTH; offset += SCAN_STEP) {
    for (const probe of probes.filter(({ size, failure }) => size > offset && failure?.kind !== 'unavailable')) {
      await context.scope.race(probe.search(context, offset, SCAN_STEP + MAX_LABEL_SIZE))
      if (probe.labels.length > 0 || context.bytesRead > SCAN_BUDGET) return
    }
  }
}

/** Looks for a label of the last stripe where labels belong. */
async function findLength({ layout, files }: Group, context: ReadContext): Promise<number | undefined> {
  for (const { probe } of files) {
    const records = Math.ceil(probe.size / layout.recordSize)
    let label: Label | undefined
    for (let stripe = records - 1; !label && stripe >= Math.max(0, records - MAX_END_SEARCH); stripe--)
      label = await context.scope.race(probe.labelAt(context, layout, stripe))
    if (label && lengthFrom(label) !== undefined) return lengthFrom(label)
  }
  return undefined
}

/** Looks for a label of the last stripe anywhere, which may mean reading every shard. */
async function searchForLength(reader: Reader): Promise<number> {
  const { set, scope } = reader
  let inDoubt = 0
  for (const file of set.files) {
    const { length, transientFailure: failure = file.probe.failure } = await scope.race(reader.scan(file))
    if (length !== undefined) return length
    if (!failure || !isTransient(failure)) continue
    reader.noteFailure(file.source, failure)
    inDoubt++
  }
  const retryable = set.mightGain(set.layout.k - set.found, inDoubt)
  throw reader.shortfall(`the end of ${setTitle(set.layout)} is missing from every shard found`, retryable)
}

export async function openSet(sources: readonly Source[], opening: Opening, scope: Scope): Promise<Reader> {
  const maxLag = opening.awaitsAll ? Infinity : (opening.hedgeAfter ?? DEFAULT_HEDGE_AFTER)
  let taken = opening.seen
  async function lookAt(among: readonly Source[]): Promise<Seen> {
    const look = (taken?.look ?? new Look()).useIn(scope)
    const suffices = (): boolean => isConclusive(surveyOf(look.probes, opening))
    if (!taken) await lookForSet(look, among, opening.id ?? opening.set, scope, maxLag, suffices)
    const survey = taken?.survey ?? surveyOf(look.probes, opening)
    taken = undefined
    return lookFor(look, survey, opening, maxLag, scope)
  }
  let { look, survey } = await steadyLook(sources, opening, scope, lookAt)
  if (!survey.set) {
    const context = new ReadContext(scope)
    await scanIfUnlabelled(look, context)
    look.context.bytesRead += context.bytesRead
    survey = surveyOf(look.probes, opening)
  }
  if (!survey.set) throw noSetError(survey, opening, look.isPartial)
  const set = new OpenSet(survey.set, look, codecFor(survey.set.layout, opening), opening.hedgeAfter)
  const reader = new Reader(set, scope, opening.faults)
  reader.isWary = opening.isWary ?? false
  for (const { source } of set.others) reader.asked.add(source)
  // Files without a label may be missing shards that are damaged at both ends.
  const mayBeShard = (probe: Probe) => probe.isUnlabelled && !probe.isPending && probe.failure?.kind !== 'unavailable'
  const unlabelled = set.isWhole ? [] : set.others.filter(mayBeShard)
  if (unlabelled.length > 0) await look.readEnds(scope, maxLag, () => set.isReadable, unlabelled)
  if (!set.isWhole) opening.faults?.tellOfMissing(set)
  set.length = set.lengthSeen ?? (await findLength(set, reader)) ?? (await searchForLength(reader))
  look.isHeld = opening.isHeld ?? false
  return reader
}

/** The command says more of a set than `FoundSet` does. */
export const layoutOf = /* @__PURE__ */ new WeakMap<FoundSet, Layout>()

/** Waits for every source, and checks no chunk. With `needsOne`, finding no set is an error. */
export async function listSetsAt(sources: readonly Source[], needsOne: boolean, scope: Scope): Promise<SetListing> {
  const look = await new Look().useIn(scope).at(sources, scope)
  const context = new ReadContext(scope)
  await scanIfUnlabelled(await look.readEnds(scope), context)
  const survey = surveyOf(look.probes)
  if (needsOne && survey.sets.length === 0) throw noSetError(survey)
  const sets: FoundSet[] = []
  for (const group of survey.sets) {
    const { layout, missing } = group
    const length = group.lengthSeen ?? (await findLength(group, context))
    const unknownSizes = length === undefined && { length: null, shardSize: null }
    sets.push({ ...setInfo(layout, length ?? 0), ...unknownSizes, shards: foundShards(group), missing })
    layoutOf.set(sets[sets.length - 1], layout)
  }
  return { sets, skipped: skippedAmong(survey.files.filter(({ group }) => !group)) }
}
