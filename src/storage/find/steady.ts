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
async function hasUnseen(nameFor: typeof markerName, set: Group, look: Look, scope: Scope): Promise<boolean> {
  const { store, stem = '' } = sourcesOf(set.files).find((file) => file.store && file.stem) ?? {}
  const name = nameFor(stem, set.layout.id)
  if (!store || look.probes.some(({ source }) => source.fileName === name)) return false
  return scope.race(store.has(name, scope).catch(() => false))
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

/** A look that may have met a replacement. */
interface Doubt extends ReturnType<typeof filesOfOriginal> {
  /** Those in which a lock could lie. */
  readonly stores: readonly Store[]
  /** Its set may be taken if further looks find the same, or is one whose marker it has not seen, or cannot be read. */
  readonly verdict: 'usable' | 'marked' | 'short'
}

/** Gives `undefined` if the look is plain. To one who `awaitsAll`, k shards are not enough for that. */
async function doubtAbout(seen: Seen, { id, set: name, awaitsAll }: Opening, scope: Scope): Promise<Doubt | undefined> {
  const { look, survey } = seen
  const set = survey.set?.isReadable ? survey.set : undefined
  const isMarked = set?.layout.description.version && (await hasUnseen(markerName, set, look, scope))
  const verdict = !set ? 'short' : isMarked ? 'marked' : 'usable'
  let isOdd = verdict !== 'usable'
  // A file is measured before it is opened, so its size may be the last version's. A missing one may be set aside.
  if (set?.files[0].source.isLocal)
    isOdd ||= set.hasOddSizes || (!set.isWhole && (await hasUnseen(lockName, set, look, scope)))
  if (set && !isOdd && (awaitsAll ? set.isWhole : !set.isCutShort)) return undefined

  const wanted = id ?? name
  const { stem, probes } = filesOfOriginal(seen, wanted)
  // Among the files of other originals, a mixture says nothing of a set that is not there.
  const relevant = stem || (wanted && !survey.set) ? probes : look.probes
  const isMixed = new Set(relevant.flatMap(({ labels }) => labels.map(({ layout }) => layout.id))).size > 1
  const stores = stem ? [...new Map(storesOf(sourcesOf(probes)).map((store) => [store.key, store])).values()] : []
  const hasSigns = isOdd || isMixed || probes.some(({ source, failure }) => source.tag || failure?.kind === 'absent')
  // Where there is no store, nothing but a mixture of sets can show a replacement.
  return (stores.length > 0 ? hasSigns : !set && isMixed) ? { stem, probes, stores, verdict } : undefined
}

/** Looks until what it finds is plain, or the sources stand still. @throws A retryable error if they never do. */
export async function steadyLook(
  given: readonly Source[],
  opening: Opening,
  scope: Scope,
  lookAt: (sources: readonly Source[]) => Promise<Seen>,
): Promise<Seen> {
  let sources = given
  let earlier: string | undefined
  let repeats = 0
  let hasSeenChange = false
  for (let looks = 0; ; looks++) {
    const seen = await lookAt(sources)
    const doubt = await doubtAbout(seen, opening, scope)
    if (!doubt) return seen
    seen.look.stop()

    const { stem = '', probes, stores, verdict } = doubt
    const lock = await lockStateIn(stores, stem, scope)
    const lines = probes.map(({ source, size, labels }) => `${source.name} ${size} ${labels[0]?.layout.id}`)
    const summary = [lock, ...lines.sort()].join('\n')
    repeats = summary === earlier ? repeats + 1 : 0
    earlier = summary
    const absent = sourcesOf(probes.filter(({ failure }) => failure?.kind === 'absent'))
    hasSeenChange ||= probes.some(({ source }) => source.kind === 'lock')
    hasSeenChange ||= repeats > 0 ? await mayBeBack(absent, scope) : looks > 0

    const seesHidden = sources !== given || probes.some(({ source }) => source.newId)
    const isSteady = lock === 'free' ? repeats >= (hasSeenChange ? REPEATS_AFTER_CHANGE : 1) : repeats > 0 && seesHidden
    if (verdict === 'usable' && (isSteady || looks === MAX_LOOKS)) return seen
    if (verdict === 'short' && isSteady && lock !== 'held') return seen
    if (looks === MAX_LOOKS) throw replacedError(stem ? quote(stem) : 'the set', skippedAmong(seen.survey.files))

    if (lock === 'held') await pause(scope, WAITS[looks % WAITS.length])
    const isStuck =
      lock === 'abandoned' || (lock === 'held' ? looks + 1 >= WAITS.length : verdict === 'marked' && repeats > 0)
    if (stem && (isStuck || seesHidden)) sources = await withHiddenFiles(given, stem, stores, scope)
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
