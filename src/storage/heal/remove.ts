// Removes a set. What it has replaced goes first, so that no older version is the newest wherever the removal stops.
import { codeOf, messageOf, printable } from '../../basics/messages.js'
import type { SkippedSource } from '../../core/internal.js'
import { isFileName, lookByName } from '../find/by-name.js'
import { Look } from '../find/look.js'
import { manySets, skippedAmong, skippedFor } from '../find/reports.js'
import { lookForSet } from '../find/sift.js'
import { type Group, type Role, type SurveyedFile, surveyOf, withRole } from '../find/survey.js'
import { stemsOf, tagsOf } from '../format/names.js'
import { allEnded, type Scope } from '../runtime/scope.js'
import { detailsOf, errorWith } from '../stores/failure.js'
import { type Locks, readLock, withLocks } from '../stores/lock.js'
import { isStored, type Source, type StoredFile, sourcesOf, storesOf } from '../stores/source.js'
import { canonicalStores, type Store } from '../stores/store.js'

/** With fewer digits, a name that has been removed already would pass for the start of another set's id. */
const ID_START = /^[0-9a-f]{8,}$/i
const HELD_NOTHING = 'held nothing of the set; if it is a disk that is not mounted, a version may come back with it'
const INCOMPLETE =
  'the removal is not complete, and an older version may be among what is left; run it again with every place there, or without those that are gone for good'

export interface RemoveFilesResult {
  /** The paths of the files that are gone. */
  removed: string[]
  skipped: SkippedSource[]
}

interface Removal {
  /** The files and the stores that were named. */
  readonly files: readonly Source[]
  readonly stores: readonly Store[]
  readonly wanted: string | undefined
  readonly isDryRun: boolean
}

interface Plan {
  /** Of the original, if its files have it. */
  readonly name?: string
  /** Each is removed for good before the next. The locks go as they are released. */
  readonly steps: readonly (readonly Source[])[]
  readonly locks: readonly Source[]
  /** Another set has the same name, and keeps the hidden files. */
  readonly isShared: boolean
  readonly skipped: SkippedSource[]
  /** Those among them that may hold a version that would come back. */
  readonly inDoubt: readonly SkippedSource[]
}

/** Looks under the names that were given, and lists the stores only if the set is not there. */
async function search(
  { files, stores, wanted }: Removal,
  all: readonly Store[],
  scope: Scope,
  locks?: Locks,
): Promise<Look> {
  const names = new Set(isFileName(wanted) && stores.length > 0 ? [wanted] : [])
  for (const { kind, stem } of files) if (kind === 'shard') names.add(stem as string)
  const count = Math.min(files.length + stores.length, 256)
  const look = await new Look().useIn(scope).at(files, scope)
  for (const name of names) await lookByName(name, all, { count, locks, look }, scope)
  const isFound = look.probes.some(({ labels }) => labels.some(({ layout }) => layout.name === wanted))
  // A shard may have been renamed.
  const rest = stores.map(async (store) => (isFound ? ((await store.disk?.fewFiles(scope)) ?? []) : [store.unlisted()]))
  await lookForSet(look, (await Promise.all(rest)).flat(), wanted, scope)
  return look.readEnds(scope)
}

/** `wasIncomplete` if an earlier removal has left its locks, to say that it could not account for every place. */
function planFor({ probes }: Look, stores: readonly Store[], wanted: string | undefined, wasIncomplete: boolean): Plan {
  const allLocks = sourcesOf(probes).filter(({ kind }) => kind === 'lock')
  // The locks may be our own, and so must not sway the choice.
  const files = probes.filter(({ source }) => source.kind !== 'lock')
  const isMeant = ({ layout }: Group): boolean => !wanted || ID_START.test(wanted) || layout.name === wanted
  const newest = surveyOf(files, { set: wanted }).newest.filter(isMeant)
  if (newest.length > 1) throw manySets(newest)
  const set = newest.at(0)
  // A removal that was killed near its end has left only its locks to tell the name.
  const name = set ? set.original : (wanted ?? allLocks[0]?.stem)
  const survey = surveyOf(files, { id: set?.layout.id ?? '', name })
  const sourcesIn = (...roles: Role[]): Source[] => sourcesOf(withRole(survey, ...roles))
  const isShared = sourcesIn('rival').length > 0
  const others = [
    ...sourcesIn('outdated', 'remains', 'unfinished'),
    ...(isShared ? [] : sourcesIn('left over', 'marker')),
  ]
  const markers = others.filter(({ kind }) => kind === 'marker')
  const steps = [others.filter((file) => !markers.includes(file)), sourcesIn('current'), markers]
  const locks = allLocks.filter(({ tag }) => !isShared && name && tagsOf(name).includes(tag as string))

  const placesOf = (some: readonly Source[]): Set<string> => new Set(storesOf(some).map(({ key }) => key))
  const holding = placesOf([...steps.flat(), ...locks, ...sourcesIn('rival', 'unreachable')])
  const mayBeElsewhere = set ? set.layout.description.version || !set.isWhole : wasIncomplete
  const emptyStores = stores.filter(({ key }) => mayBeElsewhere && !holding.has(key))
  const empty = emptyStores.map((store) => skippedFor(store.name, { kind: 'absent', reason: HELD_NOTHING }))
  // Shards of older versions, and the locks of a removal that was cut short, stand where shards of the set are missing.
  const accounted = placesOf([...steps.flat(), ...locks]).size - placesOf(steps[1]).size
  const couldComeBack = !set || set.missing.length - accounted >= set.layout.k
  const mayBeShard = ({ role, source, probe }: SurveyedFile): boolean =>
    role === 'unreachable' ||
    (role === 'stray' && probe.failure?.kind === 'damaged' && stemsOf(name ?? '').includes(source.stem as string))
  const isWorthTelling = ({ source, role }: SurveyedFile): boolean =>
    !others.includes(source) &&
    !(role === 'stray' && set?.layout.name === wanted && source.store) &&
    !emptyStores.some((store) => store.name === source.name)
  const skipped = [...empty, ...skippedAmong(survey.files.filter(isWorthTelling))]
  const inDoubt = [...skippedAmong(survey.files.filter(mayBeShard)), ...(couldComeBack ? empty : [])]
  return { name, steps, locks, isShared, skipped, inDoubt }
}

function incomplete(reasons: readonly string[], { skipped }: Plan, cause?: unknown): Error {
  const error = errorWith('ERR_IO', [INCOMPLETE, ...reasons.map(printable)].join('\n  '), {}, cause)
  return Object.assign(error, { skipped, retryable: true })
}

async function carryOut(plan: Plan, locks: Locks): Promise<void> {
  // Until all is gone, the locks stay: they show the next run that these places are empty for a reason.
  async function remove(file: StoredFile): Promise<void> {
    const failure = await file.remove().catch((error) => ({ error }))
    if (!plan.isShared && !detailsOf(failure?.error).isDenied) locks.hiddenFiles = 'left'
    if (failure) throw failure.error
  }
  try {
    for (const files of plan.steps) {
      await locks.confirm()
      await allEnded(files.filter(isStored).map(remove))
    }
  } catch (error) {
    throw codeOf(error) === 'ERR_IO' ? incomplete([messageOf(error)], plan, error) : error
  }
  if (!plan.isShared) locks.hiddenFiles = plan.inDoubt.length === 0 ? 'cleared' : 'left'
}

export async function removeSet(removal: Removal, scope: Scope): Promise<RemoveFilesResult> {
  const stores = [...new Set(await canonicalStores([...removal.stores, ...storesOf(removal.files)]))]
  const first = await search(removal, stores, scope)
  const lockFiles = sourcesOf(first.probes).filter(({ kind }) => kind === 'lock')
  const found = lockFiles
    .filter(isStored)
    .map(({ store, fileName }) => readLock(store, fileName, scope).catch(() => {}))
  const wasIncomplete = (await Promise.all(found)).some((lock) => lock?.time === '0')
  let plan = planFor(first, stores, removal.wanted, wasIncomplete)
  const holding = storesOf([...plan.steps.flat(), ...plan.locks])
  if (!removal.isDryRun && holding.length > 0) {
    await withLocks(plan.name ? holding : [], { name: plan.name ?? '' }, scope, async (locks) => {
      // A writer may have held the locks.
      plan = planFor(await search(removal, stores, scope, locks), stores, removal.wanted, wasIncomplete)
      await carryOut(plan, locks)
    })
  }
  const doubts = plan.inDoubt.map(({ source, reason }) => `${source}: ${reason}`)
  if (doubts.length > 0) throw incomplete(doubts, plan)
  return { removed: [...new Set(plan.steps.flat().map(({ name }) => name))].sort(), skipped: plan.skipped }
}
