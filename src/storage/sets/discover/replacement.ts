// Keeps a reader from taking a replacement for a loss. The files of a set cannot all be looked at in one instant, so
// a look that finds too few counts only if no writer is at work, and further looks find the same.

import { quote } from '../../../basics/messages.js'
import { pause } from '../../basics/time.js'
import { type SetLayout, shardFileSize } from '../../format/layout.js'
import { stemOf, stemsOf } from '../../format/names.js'
import type { Source, Store } from '../../stores/types.js'
import type { ReadContext } from '../read-context.js'
import { replacedError } from '../reports.js'
import { directoryFor, lockStateIn, mayBeBack } from './by-name.js'
import { type Candidate, type Discovery, isListable, isUnreachable, type Origin, skippedStray } from './discovery.js'
import { type Group, isReadable, lengthSeen, missingFrom, type ShardFile } from './grouping.js'
import { isHidden, lockedStem, tagIn, tagOf } from './markers.js'
import { sourceOf } from './merged-directory.js'
import { labelAtEnds } from './probe.js'

/** In milliseconds, between looks. A replacement is mostly over by then; if not, its hidden files are sought. */
const WAITS = [1, 2, 4, 8, 16, 32, 64, 128]
const MAX_LOOKS = 2 * WAITS.length
/** Once a writer has been seen, two looks may be alike by chance, each having met a replacement of its own. */
const REPEATS_AFTER_CHANGE = 6

const stemIn = (file: Partial<Source>): string | undefined => lockedStem(file) ?? stemOf(file.fileName ?? '')

const storesOf = (files: readonly Source[]): Store[] => [
  ...new Map(files.flatMap(({ store }) => (store ? [[store.name, store] as const] : []))).values(),
]

/** What one look has shown of one original. */
export interface Sight {
  /** Of its shard files, if they are named like such. */
  readonly stem?: string
  readonly candidates: readonly Candidate[]
  /** The files that have answered, with markers and locks. */
  readonly files: readonly Source[]
  /** Equal for two looks that found the same. */
  readonly summary: string
}

/** The original is the one that `wanted` means, or else the one that most files are named after. */
function sightOf({ all, markers }: Discovery, wanted: string | undefined): Sight {
  const isWanted = ({ probe }: Candidate): boolean =>
    probe?.labels.some(({ layout: { id, name } }) => !wanted || name === wanted || id.startsWith(wanted)) ?? false
  const labelled = all.filter(isWanted).map(({ origin }) => origin as Source)
  const named = [...markers.locks, ...all.map(({ origin }) => origin as Source)].flatMap((file) => stemIn(file) ?? [])
  const stem =
    labelled.map(stemIn).find(Boolean) ?? (wanted ? named.find((each) => stemsOf(wanted).includes(each)) : named[0])
  const tag = stem && tagOf(stem)
  const isOwn = (file: Origin): file is Source =>
    !isListable(file) && (stem === undefined ? !wanted : stemIn(file) === stem || tagIn(file.fileName) === tag)
  const candidates = all.filter((candidate) => isOwn(candidate.origin) && !isUnreachable(candidate))
  const marks = [...markers.all.map(({ source }) => source), ...markers.locks].filter(isOwn)
  const lines = candidates.map(({ origin, probe }) => `${origin.name} ${probe?.size} ${probe?.labels[0]?.layout.id}`)
  return {
    stem,
    candidates,
    files: [...candidates.map(({ origin }) => origin as Source), ...marks],
    summary: [...lines, ...marks.map(({ name }) => name)].sort().join('\n'),
  }
}

/** A file on a disk is measured before it is opened, so its size may be that of the version before. */
function hasWrongSizes(group: Group): boolean {
  const expected = shardFileSize(group.layout, lengthSeen(group) ?? 0)
  return group.files.some(({ source, size }) => source.isLocal && size !== expected)
}

const absentAmong = (candidates: readonly Candidate[]): Source[] =>
  candidates.flatMap(({ origin, failure }) => (failure?.kind === 'absent' ? (origin as Source) : []))

const isMixed = (candidates: readonly Candidate[]): boolean =>
  new Set(candidates.flatMap(({ probe }) => probe?.labels.map(({ layout }) => layout.id) ?? [])).size > 1

/** Whether there are hidden files, files that have gone, or shards of several sets. */
const showsChange = ({ candidates, files }: Sight): boolean =>
  isMixed(candidates) || files.some(isHidden) || absentAmong(candidates).length > 0

/** The origins, with the files that their stores have now in place of the hidden ones that they had. */
async function withHiddenFiles(
  origins: readonly Origin[],
  { stem, files }: Sight,
  context: ReadContext,
): Promise<Origin[]> {
  // A store that is among the origins is listed anew by each look.
  const named = files.filter((file) => origins.some(({ name }) => name === file.name))
  const found = await (await directoryFor(stem as string, storesOf(named), context.scope)).take(stem as string)
  const kept = origins.filter((origin) => !(files.includes(origin as Source) && isHidden(origin as Source)))
  // A path may have been given in another form than its store gives it.
  const keptNames = new Set([
    ...kept.map(({ name }) => name),
    ...named.filter((file) => !isHidden(file)).map(({ store, fileName = '' }) => store?.source(fileName).name),
  ])
  return [...kept, ...found.map(sourceOf).filter(({ name }) => !keptNames.has(name))]
}

export interface Look {
  readonly discovery: Discovery
  /** The set that is wanted, if there is just one. */
  readonly match?: Group
}

interface Reader {
  readonly wanted: string | undefined
  /** It reports on all n shards, so to have k of them is not enough. */
  readonly wantsAll: boolean
  look(origins: readonly Origin[]): Promise<Look>
}

/** Looks until it finds enough, or the sources stand still. @throws A retryable error if they never do. */
export async function steadyLook(context: ReadContext, given: readonly Origin[], reader: Reader): Promise<Look> {
  let origins = given
  let earlier: string | undefined
  let repeats = 0
  let hasSeenChange = false
  for (let looks = 0; ; looks++) {
    const look = await reader.look(origins)
    const { discovery, match } = look
    const isShort = !match || !isReadable(match)
    const isOdd = isShort || hasWrongSizes(match)
    if (!isOdd && !(reader.wantsAll && missingFrom(match).length > 0)) return look
    const sight = sightOf(discovery, reader.wanted)
    const { stem, files, candidates, summary } = sight
    const stores = storesOf(files)
    // Where there is no store, nothing but a mixture of sets can show a replacement.
    const isInStores = stem !== undefined && stores.length > 0
    const mayChange = isInStores ? isOdd || showsChange(sight) : isShort && isMixed(discovery.candidates)
    if (!mayChange) return look
    await discovery.close()
    const state = isInStores ? await lockStateIn(stores, stem, context.scope) : 'free'
    const seesHidden = origins !== given || files.some(isHidden)
    repeats = summary + state === earlier ? repeats + 1 : 0
    hasSeenChange ||= (looks > 0 && repeats === 0) || files.some(lockedStem)
    hasSeenChange ||= repeats > 0 && (await mayBeBack(absentAmong(candidates), context.scope))
    const isSteady =
      state === 'free' ? repeats >= (hasSeenChange ? REPEATS_AFTER_CHANGE : 1) : repeats > 0 && seesHidden
    if (isSteady && (state !== 'held' || !isShort)) return look
    if (looks === MAX_LOOKS) {
      if (!isShort) return look
      throw replacedError(stem ? quote(stem) : 'the set', candidates.map(skippedStray))
    }
    if (state === 'held') await pause(context.scope, WAITS[looks % WAITS.length])
    const needsHidden = state === 'abandoned' || (state === 'held' && looks >= WAITS.length - 1)
    if (isInStores && (needsHidden || seesHidden)) origins = await withHiddenFiles(origins, sight, context)
    earlier = summary + state
  }
}

/** Tells the call of those among the files of its set that have made way for another set. */
export async function noticeReplacement(
  context: ReadContext,
  layout: SetLayout,
  files: readonly ShardFile[],
): Promise<void> {
  async function isReplaced({ source, labels }: ShardFile): Promise<boolean> {
    const { store } = source
    const stem = stemIn(source)
    const isLocked = async (): Promise<boolean> =>
      store !== undefined && stem !== undefined && (await lockStateIn([store], stem, context.scope)) !== 'free'
    const wasAbsent = context.givenUp(source)?.kind === 'absent'
    if (context.givenUp(source) && !wasAbsent) return false
    if (wasAbsent && (isHidden(source) || (await isLocked()))) return true
    await source.close?.()
    const { label, failure } = await labelAtEnds(source, context.scope)
    // The next replacement may have set it aside already.
    if (failure?.kind === 'absent') return !wasAbsent || isLocked()
    // Only the first label tells what the file was: its end may have been read after it was replaced.
    return label !== undefined && label.layout.id !== layout.id && label.layout.id !== labels[0]?.layout.id
  }
  const check = async (file: ShardFile): Promise<void> => {
    context.confirmed.add(file.source)
    if (await isReplaced(file)) context.noteReplaced(file.source)
  }
  await context.scope.race(Promise.all(files.map(check)))
}
