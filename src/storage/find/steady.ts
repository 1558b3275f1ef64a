// Keeps a reader from taking a replacement for a loss, or one that is not finished for the newest version. The files of
// a set cannot all be looked at in one instant, so a look that is not plain counts only if further looks find the same.
import { quote } from '../../basics/messages.js'
import { hashOf, lockName, markerName, stemsOf } from '../format/names.js'
import type { Scope } from '../runtime/scope.js'
import { pause } from '../runtime/time.js'
import { type Source, sourcesOf, storesOf, Unlisted } from '../stores/source.js'
import type { Store } from '../stores/store.js'
import { filesNamed, lockStateIn } from './by-name.js'
import type { Look } from './look.js'
import type { Opening } from './open.js'
import { type Probe, probeAfresh } from './probe.js'
import { replacedError, skippedAmong } from './reports.js'
import type { Group, ShardFile, Survey } from './survey.js'

/** In milliseconds, between looks. A replacement is mostly over by then; if not, its hidden files are sought. */
const WAITS = [1, 2, 4, 8, 16, 32, 64, 128]
const MAX_LOOKS = 2 * WAITS.length
/** Once a writer has been seen, two looks may be alike by chance, each having met a replacement of its own. */
const REPEATS_AFTER_CHANGE = 6

export interface Seen {
  readonly look: Look
  readonly survey: Survey
}

/** The files of the original that is wanted, or else of the first that files are named after, and their stem. */
function filesOfOriginal({ look, survey }: Seen, wanted: string | undefined): { stem?: string; probes: Probe[] } {
  const stems = (files: readonly { source: Source }[]): string[] => files.flatMap(({ source }) => source.stem ?? [])
  const [ofSet] = stems(survey.newest.flatMap(({ files }) => files))
  const stem = ofSet ?? stems(look.probes).find((each) => !wanted || stemsOf(wanted).includes(each))
  const tag = stem && hashOf(stem)
  const isOwn = (file: Source): boolean =>
    !(file instanceof Unlisted) && (stem ? file.stem === stem || file.tag === tag : !wanted)
  return { stem, probes: look.probes.filter((probe) => isOwn(probe.source) && !probe.isUnreachable) }
}

/** Whether a hidden file lies beside the set that the look has not seen, as when it was given only the paths of shards. */
async function hasUnseen(nameFor: (stem: string) => string, set: Group, look: Look, scope: Scope): Promise<boolean> {
  const { store, stem = '' } = sourcesOf(set.files).find((file) => file.store && file.stem) ?? {}
  if (!store || look.probes.some(({ source }) => source.fileName === nameFor(stem))) return false
  return scope.race(store.has(nameFor(stem), scope).catch(() => false))
}

/**
 * Whether one of these shard files, which were absent, is there now or has a lock beside it. A directory is asked for
 * both in one go, since between two questions a replacement may end and the next begin.
 */
export async function mayBeBack(files: readonly Source[], scope: Scope): Promise<boolean> {
  async function ask({ store, kind, stem = '', fileName }: Source): Promise<boolean> {
    const wanted = { starts: [], likely: [lockName(stem), fileName, lockName(stem)] }
    return kind === 'shard' && Boolean((await store?.disk?.entries(scope, wanted))?.files.length)
  }
  return (await scope.race(Promise.all(files.map((file) => ask(file).catch(() => false))))).includes(true)
}

/** The sources that were given, with the files that their stores have now in place of the hidden ones that they had. */
async function withHiddenFiles(
  given: readonly Source[],
  stem: string,
  stores: readonly Store[],
  scope: Scope,
): Promise<Source[]> {
  const kept = given.filter(({ tag }) => tag !== hashOf(stem))
  // A path may have been given in another form than its store gives it.
  const isGiven = ({ store, fileName }: Source): boolean =>
    kept.some((file) => file.fileName === fileName && file.store?.key === store?.key)
  const found = await scope.race(Promise.allSettled(stores.map((store) => filesNamed(stem, store).list(scope))))
  return [...kept, ...found.flatMap((files) => ('value' in files ? files.value : [])).filter((file) => !isGiven(file))]
}

/**
 * Looks until what it finds is plain, or the sources stand still. To one who `awaitsAll`, k shards are not enough.
 * @throws A retryable error if they never do.
 */
export async function steadyLook(
  given: readonly Source[],
  { id, set: name, awaitsAll }: Opening,
  scope: Scope,
  lookAt: (sources: readonly Source[]) => Promise<Seen>,
): Promise<Seen> {
  let sources = given
  let earlier: string | undefined
  let repeats = 0
  let hasSeenChange = false
  for (let looks = 0; ; looks++) {
    const seen = await lookAt(sources)
    const { look, survey } = seen
    const set = survey.set?.isReadable ? survey.set : undefined
    const marker = (stem: string): string => markerName(stem, set?.layout.id as string)
    const isMarked = set?.layout.description.version && (await hasUnseen(marker, set, look, scope))
    const isUsable = set && !isMarked
    // A file is measured before it is opened, so its size may be the last version's. A missing one may be set aside.
    const isOnDisk = isUsable && set.files[0].source.isLocal
    const isOdd =
      !isUsable || (isOnDisk && (set.hasOddSizes || (!set.isWhole && (await hasUnseen(lockName, set, look, scope)))))
    if (!isOdd && (awaitsAll ? set.isWhole : !set.isCutShort)) return seen

    const { stem, probes } = filesOfOriginal(seen, id ?? name)
    const files = sourcesOf(probes)
    const absent = sourcesOf(probes.filter(({ failure }) => failure?.kind === 'absent'))
    // Among the files of other originals, a mixture says nothing of a set that is not there.
    const relevant = stem || ((id ?? name) && !survey.set) ? probes : look.probes
    const isMixed = new Set(relevant.flatMap(({ labels }) => labels.map(({ layout }) => layout.id))).size > 1
    const stores = stem ? [...new Map(storesOf(files).map((store) => [store.key, store])).values()] : []
    const mayBeChanging = isOdd || isMixed || absent.length > 0 || files.some(({ tag }) => tag)
    // Where there is no store, nothing but a mixture of sets can show a replacement.
    if (!(stores.length > 0 ? mayBeChanging : !set && isMixed)) return seen

    look.stop()
    const state = await lockStateIn(stores, stem ?? '', scope)
    const lines = probes.map(({ source, size, labels }) => `${source.name} ${size} ${labels[0]?.layout.id}`)
    const summary = [state, ...lines.sort()].join('\n')
    const seesHidden = sources !== given || files.some(({ newId }) => newId)
    repeats = summary === earlier ? repeats + 1 : 0
    earlier = summary
    hasSeenChange ||=
      files.some(({ kind }) => kind === 'lock') || (repeats > 0 ? await mayBeBack(absent, scope) : looks > 0)
    const isSteady =
      state === 'free' ? repeats >= (hasSeenChange ? REPEATS_AFTER_CHANGE : 1) : repeats > 0 && seesHidden
    if (isUsable ? isSteady || looks === MAX_LOOKS : isSteady && state !== 'held' && !isMarked) return seen
    if (looks === MAX_LOOKS) throw replacedError(stem ? quote(stem) : 'the set', skippedAmong(survey.files))
    if (state === 'held') await pause(scope, WAITS[looks % WAITS.length])
    const needsHidden =
      state === 'held' ? looks >= WAITS.length - 1 : state === 'abandoned' || (isMarked && repeats > 0)
    if (stem && (needsHidden || seesHidden)) sources = await withHiddenFiles(given, stem, stores, scope)
  }
}

/** Whether a shard file has made way for another set since it was probed. `wasAbsent` if a read has missed it. */
export async function isReplaced(
  { source, probe }: ShardFile,
  id: string,
  wasAbsent: boolean,
  scope: Scope,
): Promise<boolean> {
  const { store, stem, tag } = source
  const isLocked = async (): Promise<boolean> => !!store && !!stem && (await store.lockState(stem, scope)) !== 'free'
  if (wasAbsent && (tag || (await isLocked()))) return true
  const { label, labels, failure } = await probeAfresh(source, scope)
  // The next replacement may have set it aside already.
  if (labels.length === 0 && failure?.kind === 'absent') return !wasAbsent || isLocked()
  // Only the first label tells what the file was: its end may have been read after it was replaced.
  return label !== undefined && label.layout.id !== id && label.layout.id !== probe.label?.layout.id
}
