// Keeps a reader from taking a replacement for a loss, or one that is not finished for the newest version. The files of
// a set cannot all be looked at in one instant, so a look that is not plain counts only if further looks find the same.

import { quote } from '../../basics/messages.js'
import { isHidden, lockedStem, lockName, markerName, tagIn } from '../format/hidden-names.js'
import type { SetLayout } from '../format/layout.js'
import { hashOf, stemOf, stemsOf } from '../format/names.js'
import type { Scope } from '../runtime/scope.js'
import { pause } from '../runtime/time.js'
import { lockStateIn } from '../stores/lock.js'
import { type Source, type Store, storesOf } from '../stores/store.js'
import { namedPlace } from './by-name.js'
import type { ReadContext } from './context.js'
import { type Group, hasOddSizes, isReadable, missingShards, type ShardFile } from './groups.js'
import { type Look, type Origin, stoppingOnError } from './look.js'
import { firstLabel, labelAtEnds, type Probe } from './probe.js'
import { replacedError } from './reports.js'
import { isUnreachable, type Survey, skippedAmong } from './survey.js'

/** In milliseconds, between looks. A replacement is mostly over by then; if not, its hidden files are sought. */
const WAITS = [1, 2, 4, 8, 16, 32, 64, 128]
const MAX_LOOKS = 2 * WAITS.length
/** Once a writer has been seen, two looks may be alike by chance, each having met a replacement of its own. */
const REPEATS_AFTER_CHANGE = 6

export interface Seen {
  readonly look: Look
  readonly survey: Survey
}

const stemIn = (file: Source): string | undefined => lockedStem(file) ?? stemOf(file.fileName ?? '')

const distinctStores = (files: readonly Source[]): Store[] => [
  ...new Map(storesOf(files).map((store) => [store.key, store])).values(),
]

/** The files of the original that is wanted, or else of the first that files are named after, and their stem. */
function filesOfOriginal({ look, survey }: Seen, wanted: string | undefined): { stem?: string; probes: Probe[] } {
  const stems = (files: readonly { source: Source }[]): string[] => files.flatMap(({ source }) => stemIn(source) ?? [])
  const [stem = stems(look.probes).find((each) => !wanted || stemsOf(wanted).includes(each))] = stems(
    survey.newest.flatMap(({ files }) => files),
  )
  const tag = stem && hashOf(stem)
  const isOwn = ({ source, place }: Probe): boolean =>
    !place && (stem === undefined ? !wanted : stemIn(source) === stem || tagIn(source) === tag)
  return { stem, probes: look.probes.filter((probe) => isOwn(probe) && !isUnreachable(probe)) }
}

/** Whether a hidden file lies beside the set that the look has not seen, as when it was given only the paths of shards. */
async function hasUnseen(
  nameFor: (stem: string) => string,
  { files }: Group,
  look: Look,
  scope: Scope,
): Promise<boolean> {
  const file = files.find(({ source }) => source.store && stemOf(source.fileName ?? ''))?.source
  const name = file && nameFor(stemIn(file) as string)
  if (!name || look.probes.some(({ source }) => source.fileName === name)) return false
  return stoppingOnError(look, scope.race((file.store as Store).has(name, scope).catch(() => false)))
}

/** A file is measured before it is opened, so its size may be that of the version before. One that is missing may be set aside. */
const isOddOnDisk = (set: Group, look: Look, scope: Scope): boolean | Promise<boolean> =>
  hasOddSizes(set) || (missingShards(set).length > 0 && hasUnseen(lockName, set, look, scope))

/**
 * Whether one of these shard files, which were absent, is there now or has a lock beside it. A directory is asked for
 * both in one go, since between two questions a replacement may end and the next begin.
 */
export async function mayBeBack(files: readonly Source[], scope: Scope): Promise<boolean> {
  async function ask({ store, fileName = '' }: Source): Promise<boolean> {
    const stem = stemOf(fileName)
    if (!store?.disk || stem === undefined) return false
    return (
      (await store.entries(scope, { starts: [], likely: [lockName(stem), fileName, lockName(stem)] })).files.length > 0
    )
  }
  return (await scope.race(Promise.all(files.map((file) => ask(file).catch(() => false))))).includes(true)
}

/** The origins, with the files that their stores have now in place of the hidden ones that they had. */
async function withHiddenFiles(
  given: readonly Origin[],
  stem: string,
  files: readonly Source[],
  scope: Scope,
): Promise<Origin[]> {
  const kept = given.filter((origin) => 'list' in origin || tagIn(origin) !== hashOf(stem))
  // A path may have been given in another form than its store gives it.
  const isGiven = ({ store, fileName }: Source): boolean =>
    kept.some((origin) => !('list' in origin) && origin.fileName === fileName && origin.store?.key === store?.key)
  const found = await Promise.all(
    distinctStores(files).map((store) =>
      namedPlace(store, stem)
        .list(scope)
        .catch(() => []),
    ),
  )
  return [...kept, ...found.flat().filter((file) => !isGiven(file))]
}

interface Reader {
  readonly wanted: string | undefined
  /** It reports on all n shards, so to have k of them is not enough. */
  readonly wantsAll: boolean
  look(origins: readonly Origin[]): Promise<Seen>
}

/** Looks until what it finds is plain, or the sources stand still. @throws A retryable error if they never do. */
export async function steadyLook(scope: Scope, given: readonly Origin[], reader: Reader): Promise<Seen> {
  let origins = given
  let earlier: string | undefined
  let repeats = 0
  let hasSeenChange = false
  for (let looks = 0; ; looks++) {
    const seen = await reader.look(origins)
    const { look, survey } = seen
    const { set } = survey
    const isShort = !set || !isReadable(set)
    const isMarked =
      !isShort && set.layout.version && (await hasUnseen((stem) => markerName(stem, set.layout.id), set, look, scope))
    const isOdd = isShort || isMarked || (set.files[0].source.isLocal && (await isOddOnDisk(set, look, scope)))
    if (!isOdd && missingShards(set).length < (reader.wantsAll ? 1 : set.layout.params.dataShards)) return seen

    const { stem, probes } = filesOfOriginal(seen, reader.wanted)
    const files = probes.map(({ source }) => source)
    const absent = probes.flatMap(({ source, failure }) => (failure?.kind === 'absent' ? source : []))
    // Among the files of other originals, a mixture says nothing of a set that is not there.
    const relevant = stem || (reader.wanted && !set) ? probes : look.probes
    const isMixed = new Set(relevant.flatMap(({ labels }) => labels.map(({ layout }) => layout.id))).size > 1
    const stores = stem === undefined ? [] : distinctStores(files)
    // Where there is no store, nothing but a mixture of sets can show a replacement.
    if (!(stores.length > 0 ? isOdd || isMixed || absent.length > 0 || files.some(isHidden) : isShort && isMixed))
      return seen

    look.stop()
    const state = await lockStateIn(stores, stem ?? '', scope)
    const summary = [
      state,
      ...probes.map(({ source, size, labels }) => `${source.name} ${size} ${labels[0]?.layout.id}`).sort(),
    ].join('\n')
    const seesHidden = origins !== given || files.some((file) => isHidden(file) && !lockedStem(file))
    repeats = summary === earlier ? repeats + 1 : 0
    hasSeenChange ||=
      (looks > 0 && repeats === 0) || files.some(lockedStem) || (repeats > 0 && (await mayBeBack(absent, scope)))
    const isSteady =
      state === 'free' ? repeats >= (hasSeenChange ? REPEATS_AFTER_CHANGE : 1) : repeats > 0 && seesHidden
    const isUsable = !isShort && !isMarked
    if (isSteady && (isUsable || (state !== 'held' && !isMarked))) return seen
    if (looks === MAX_LOOKS) {
      if (isUsable) return seen
      throw replacedError(stem ? quote(stem) : 'the set', skippedAmong(survey.files))
    }
    if (state === 'held') await pause(scope, WAITS[looks % WAITS.length])
    const needsHidden =
      state === 'held' ? looks >= WAITS.length - 1 : state === 'abandoned' || (isMarked && repeats > 0)
    if (stem && (needsHidden || seesHidden)) origins = await scope.race(withHiddenFiles(given, stem, files, scope))
    earlier = summary
  }
}

/** Tells the call of those among the files of its set that have made way for another set. */
export async function noticeReplacement(
  context: ReadContext,
  layout: SetLayout,
  files: readonly ShardFile[],
): Promise<void> {
  async function isReplaced({ source, probe }: ShardFile): Promise<boolean> {
    const stem = stemIn(source)
    const isLocked = async (): Promise<boolean> =>
      stem !== undefined && (await lockStateIn(storesOf([source]), stem, context.scope)) !== 'free'
    const wasAbsent = context.givenUp(source)?.kind === 'absent'
    if (context.givenUp(source) && !wasAbsent) return false
    if (wasAbsent && (isHidden(source) || (await isLocked()))) return true
    const { label, failure } = await labelAtEnds(source, context.scope)
    // The next replacement may have set it aside already.
    if (failure?.kind === 'absent') return !wasAbsent || isLocked()
    // Only the first label tells what the file was: its end may have been read after it was replaced.
    return label !== undefined && label.layout.id !== layout.id && label.layout.id !== firstLabel(probe)?.layout.id
  }
  const check = async (file: ShardFile): Promise<void> => {
    context.asked.add(file.source)
    if (await isReplaced(file)) context.noteReplaced(file.source)
  }
  await context.scope.race(Promise.all(files.map(check)))
}
