// Opens a set: discovers what the sources hold, chooses one set, and finds its length.

import { codeOf, messageOf, printable, quote } from '../../../basics/messages.js'
import { checkArgument, checkChoice } from '../../../core/base/options/check.js'
import { ArrayCodeError } from '../../../core/base/options/errors.js'
import { BACKEND_CHOICES, type Codec } from '../../../core/internal.js'
import { loadChecksum } from '../../format/checksum.js'
import { type Label, lengthFrom } from '../../format/label.js'
import { type SetLayout, shardCount } from '../../format/layout.js'
import { type Failure, ioError, isTransient } from '../../stores/failure.js'
import { codecFor } from '../codecs.js'
import { DEFAULT_HEDGE_AFTER } from '../hedging.js'
import { type ReadContext, SHORT_TURN } from '../read-context.js'
import { choiceLine, faultLists, NO_SHARDS, replacedError, setTitle, shortId, tooFewShards } from '../reports.js'
import { isRetryable } from '../source-state.js'
import type { OpenOptions } from '../types.js'
import { type Candidate, Discovery, isListable, isUnreachable, type Origin, skippedStray } from './discovery.js'
import { type Group, groupBySet, hasEnough, isReadable, lengthSeen, missingFrom, setsMatching } from './grouping.js'
import { fetchLabel, findMovedLabels, isUnlabelled, recordsIn, scanForLabel } from './probe.js'
import { type Look, steadyLook } from './replacement.js'
import { SetSources } from './set-sources.js'

export const OPEN_KEYS = ['set', 'backend', 'fuse', 'hedgeAfter', 'signal']

/** The chosen set, with all that it takes to read it. */
export interface OpenSet {
  readonly layout: SetLayout
  readonly length: number
  readonly codec: Codec
  readonly sources: SetSources
  readonly hedgeAfter: number
  /** Its facts came from the caller, and no source has been asked what it holds. */
  readonly isAssumed?: boolean
}

interface Search extends OpenOptions {
  /** `set` is the whole id of a set that was there, so if other sets are there instead, it has been replaced. */
  readonly isExpected?: boolean
}

export function checkOpenOptions({ set, backend = 'auto', fuse = true, hedgeAfter = 0 }: OpenOptions): void {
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
}

/** Closes the discovery if `work` fails. */
export async function withDiscovery<T>(context: ReadContext, discovery: Discovery, work: () => Promise<T>): Promise<T> {
  try {
    return await context.scope.race(work())
  } catch (error) {
    void discovery.close()
    throw error
  }
}

/** Asks all origins, and waits for them as `Discovery.settle` does. */
export async function discover(
  context: ReadContext,
  origins: readonly Origin[],
  maxLag: number,
  suffices: (discovery: Discovery) => boolean,
): Promise<Discovery> {
  await loadChecksum()
  await context.pause(SHORT_TURN)
  const discovery = new Discovery().start(origins, context)
  if (discovery.isBusy)
    await withDiscovery(context, discovery, () => discovery.settle(context.scope, maxLag, () => suffices(discovery)))
  return discovery
}

const endsUnseen = ({ candidates }: Discovery): Candidate[] =>
  candidates.filter(({ probe, asking }) => probe && !probe.isEndSeen && !asking)

function askEnds(
  context: ReadContext,
  discovery: Discovery,
  which: readonly Candidate[],
  maxLag: number,
  suffices: () => boolean,
): Promise<void> {
  for (const candidate of which) discovery.ask(candidate, context, candidate.probe)
  return discovery.settle(context.scope, maxLag, suffices, which.length > 0 ? which : undefined)
}

export const readAllEnds = (context: ReadContext, discovery: Discovery): Promise<void> =>
  askEnds(context, discovery, endsUnseen(discovery), Number.POSITIVE_INFINITY, () => false)

/** If no source has a label at either end, searches them for one. */
export async function scanIfUnlabelled(context: ReadContext, { probes, candidates }: Discovery): Promise<void> {
  if (probes.some(({ labels, labelError }) => labels.length > 0 || labelError)) return
  await scanForLabel(
    context,
    probes.filter(({ failure }) => failure?.kind !== 'unavailable'),
  )
  for (const candidate of candidates) {
    if (candidate.probe) candidate.failure = candidate.probe.labels.length > 0 ? undefined : candidate.probe.failure
  }
}

/** Whether a set that was not found might be with a source that has not answered. */
const mightHoldMore = ({ candidates }: Discovery): boolean => isRetryable(1, candidates.filter(isUnreachable).length)

/** Why no set was found. */
export function noSetError(discovery: Discovery): ArrayCodeError {
  const { probes, candidates } = discovery
  const { source, labelError } = probes.find((probe) => probe.labelError) ?? {}
  if (labelError) return new ArrayCodeError(labelError.code, printable(`${source?.name}: ${labelError.message}`))
  const [first] = candidates
  if (first?.failure && candidates.every(({ failure }) => failure?.isWrongAddress))
    return ioError('read', first.origin.name, first.failure.reason)
  return tooFewShards(NO_SHARDS, candidates.map(skippedStray), mightHoldMore(discovery))
}

function groupLine(group: Group): string {
  const found = shardCount(group.layout.params) - missingFrom(group).length
  return choiceLine(group.layout, lengthSeen(group), found, group.files[0].source.name)
}

const NO_SUCH_SET = 'no set has the id or name'

export const isUnknownSet = (error: unknown): boolean =>
  codeOf(error) === 'ERR_OPTION' && messageOf(error).startsWith(NO_SUCH_SET)

export const manySets = (groups: readonly Group[]): ArrayCodeError =>
  new ArrayCodeError(
    'ERR_MANY_SETS',
    `the shards are of ${groups.length} sets; choose one by its id:${groups.map(groupLine).join('')}`,
  )

function chooseGroup(discovery: Discovery, { set: wanted, isExpected }: Search): Group {
  const groups = groupBySet(discovery.probes)
  if (groups.length === 0) throw noSetError(discovery)
  const allowed = groups.filter(({ layout }) => !isExpected || layout.id === wanted)
  const matches = setsMatching(allowed, discovery.markers, wanted)
  if (matches.length === 1) return matches[0]
  if (matches.length > 1) throw manySets(matches)
  const message = `${NO_SUCH_SET} ${quote(wanted ?? '')}`
  if (mightHoldMore(discovery)) throw tooFewShards(message, discovery.candidates.map(skippedStray), true)
  if (isExpected) throw replacedError(`set ${shortId(wanted as string)}`, discovery.candidates.map(skippedStray))
  throw new ArrayCodeError('ERR_OPTION', `${message}; found:${groups.map(groupLine).join('')}`)
}

/** Whether a set has enough shards without waiting for the rest, which must be too few to hold a later version of it. */
function isConclusive(group: Group | undefined, discovery: Discovery): boolean {
  if (!group) return false
  const { id, params } = group.layout
  // Only the sets in stores get later versions, and a store that is silent fails in the end.
  const awaitsStore = discovery.candidates.some(({ asking, origin }) => asking && (isListable(origin) || origin.store))
  return (
    hasEnough(group) &&
    !discovery.markers.isUnfinished(id) &&
    !(awaitsStore && missingFrom(group).length >= params.dataShards)
  )
}

/** Looks closer at the files without a label, which may be missing shards that are damaged at both ends. */
async function adoptUnlabelled(context: ReadContext, sources: SetSources, hedgeAfter: number): Promise<void> {
  if (missingFrom(sources).length === 0) return
  const unlabelled = sources.strays.filter(
    ({ probe, asking }) => !asking && probe && isUnlabelled(probe) && probe.failure?.kind !== 'unavailable',
  )
  for (const candidate of unlabelled) sources.discovery.ask(candidate, context, candidate.probe)
  await sources.discovery.settle(context.scope, hedgeAfter, () => isReadable(sources), unlabelled)
}

/** How many records' worth of appended or ruined bytes are searched, from the end, for a shard's last label. */
const MAX_END_SEARCH = 4096

/** Looks for a label of the last stripe where labels belong. */
export async function findLength(context: ReadContext, group: Group): Promise<number | undefined> {
  let length = lengthSeen(group)
  for (const file of group.files) {
    if (length !== undefined) break
    const records = recordsIn(file, group.layout)
    let label: Label | undefined
    for (let stripe = records - 1; !label && stripe >= Math.max(0, records - MAX_END_SEARCH); stripe--) {
      label = await fetchLabel(context, file, group.layout, stripe)
    }
    length = label && lengthFrom(label)
  }
  return length
}

/** Looks for a label of the last stripe anywhere, which may mean reading every shard. */
async function searchForLength(context: ReadContext, { layout, files }: Group): Promise<number | undefined> {
  for (const file of files) {
    const { length, transientFailure } = await findMovedLabels(context, file, layout)
    if (length !== undefined) return length
    file.failure = transientFailure ?? file.failure
  }
  return undefined
}

function noEndError(context: ReadContext, sources: SetSources): ArrayCodeError {
  const { layout, files } = sources
  const inDoubt = files.filter(({ failure }) => isTransient(failure))
  for (const { source, failure } of inDoubt) context.noteFailure(source, failure as Failure)
  const message = `the end of ${setTitle(layout)} is missing from every shard found`
  return sources.shortfall(context, message, missingFrom(sources).length - layout.params.parityShards, inDoubt.length)
}

/** Whether the ends of the files could not add to the set: it is whole, or each file with a label is a shard of its own. */
function isPlain(group: Group, { probes }: Discovery): boolean {
  const found = shardCount(group.layout.params) - missingFrom(group).length
  return found === shardCount(group.layout.params) || found === probes.filter(({ labels }) => labels.length > 0).length
}

/**
 * Reads the starts of all origins, and the end of one if the length lies there. Only if that does not give one plain
 * set are the other ends read. Gives the set, if there is just one that `wanted` may mean.
 */
async function lookFor(
  context: ReadContext,
  origins: readonly Origin[],
  wanted: string | undefined,
  maxLag: number,
): Promise<Look> {
  const matchIn = ({ probes, markers }: Discovery): Group | undefined => {
    const matches = setsMatching(groupBySet(probes), markers, wanted)
    return matches.length === 1 ? matches[0] : undefined
  }
  const discovery = await discover(context, origins, maxLag, (seen) => isConclusive(matchIn(seen), seen))
  const isDone = (group: Group | undefined): boolean => isConclusive(group, discovery) && isReadable(group as Group)
  return withDiscovery(context, discovery, async () => {
    let match = matchIn(discovery)
    if (match && isPlain(match, discovery)) {
      const isOwn = ({ origin }: Candidate): boolean => match?.files.some(({ source }) => source === origin) ?? false
      const quickest =
        lengthSeen(match) === undefined &&
        endsUnseen(discovery)
          .filter(isOwn)
          .sort((a, b) => a.answeredAt - b.answeredAt)[0]
      if (quickest) await askEnds(context, discovery, [quickest], maxLag, () => true)
      if (lengthSeen(match) !== undefined) return { discovery, match }
    }
    do {
      await askEnds(
        context,
        discovery,
        endsUnseen(discovery),
        maxLag,
        () => isDone(matchIn(discovery)) || endsUnseen(discovery).length > 0,
      )
      match = matchIn(discovery)
    } while (!isDone(match) && (discovery.isBusy || endsUnseen(discovery).length > 0))
    return { discovery, match }
  })
}

/** With `awaitsAll`, no slow source is left behind, whatever `hedgeAfter` is. */
export async function openSet(
  context: ReadContext,
  origins: readonly Origin[],
  options: Search,
  awaitsAll = false,
): Promise<OpenSet> {
  const { set: wanted, hedgeAfter = DEFAULT_HEDGE_AFTER, isExpected } = options
  const maxLag = awaitsAll ? Number.POSITIVE_INFINITY : hedgeAfter
  const look = (among: readonly Origin[]): Promise<Look> => lookFor(context, among, wanted, maxLag)
  const { discovery, match } = await steadyLook(context, origins, { wanted, wantsAll: awaitsAll, look })
  return withDiscovery(context, discovery, async () => {
    if (!match) await scanIfUnlabelled(context, discovery)
    const sources = new SetSources(match && !isExpected ? match : chooseGroup(discovery, options), discovery)
    sources.enter(context)
    await adoptUnlabelled(context, sources, maxLag)
    const length = (await findLength(context, sources)) ?? (await searchForLength(context, sources))
    if (length === undefined) throw noEndError(context, sources)
    return { layout: sources.layout, length, codec: codecFor(sources.layout, options), sources, hedgeAfter }
  })
}

/** Waits for slow sources if they are needed. @throws `ERR_TOO_FEW_SHARDS` if fewer than k shards are found. */
export async function requireEnoughShards({ layout, sources }: OpenSet, context: ReadContext): Promise<void> {
  if (hasEnough(sources)) return
  sources.reprobe(context)
  while (!hasEnough(sources) && sources.discovery.isBusy) await sources.changes.next(context.scope)
  if (hasEnough(sources)) return
  const { params } = layout
  const missing = missingFrom(sources)
  const found = `${shardCount(params) - missing.length} of its ${shardCount(params)} shards`
  const message = `${setTitle(layout)} has ${found} and needs ${params.dataShards}${faultLists(missing, [])}`
  throw sources.shortfall(context, message, missing.length - params.parityShards)
}
