// Removes a set. What it has replaced goes first, so that no older version is the newest wherever the removal stops.

import { codeOf, messageOf, printable } from '../../basics/messages.js'
import { ArrayCodeError, type SkippedSource } from '../../core/base/options/errors.js'
import { isFileName, lookByName } from '../find/by-name.js'
import { type Group, missingShards, nameOfSet } from '../find/groups.js'
import { type Look, lookAt, stoppingOnError } from '../find/look.js'
import { manySets } from '../find/open.js'
import { skippedFor } from '../find/reports.js'
import { type Role, type SurveyedFile, skippedAmong, surveyOf, withRole } from '../find/survey.js'
import { lockedStem, markedId, tagIn, tagsOf } from '../format/hidden-names.js'
import { stemOf, stemsOf } from '../format/names.js'
import type { Scope } from '../runtime/scope.js'
import { allEnded } from '../runtime/tasks.js'
import { detailsOf } from '../stores/failure.js'
import { readLock } from '../stores/lock.js'
import { canonicalStores, isStored, type Source, type Store, type StoredFile, storesOf } from '../stores/store.js'
import { type Locks, withLocks } from '../write/locks.js'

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
  /** Each is removed for good before the next. */
  readonly steps: readonly (readonly Source[])[]
  /** They go as they are released. */
  readonly locks: readonly Source[]
  /** Another set has the same name, and keeps the hidden files. */
  readonly isShared: boolean
  readonly skipped: SkippedSource[]
  /** Those among them that may hold a version that would come back. */
  readonly inDoubt: readonly SkippedSource[]
}

/** With fewer digits, a name that has been removed already would pass for the start of another set's id. */
const ID_START = /^[0-9a-f]{8,}$/i
const HELD_NOTHING = 'held nothing of the set; if it is a disk that is not mounted, a version may come back with it'

/** Looks under the names that were given, and lists the stores only if the set is not there. */
async function search(
  { files, stores, wanted }: Removal,
  all: readonly Store[],
  scope: Scope,
  locks?: Locks,
): Promise<Look> {
  const stems = files.flatMap(({ fileName = '' }) => stemOf(fileName) ?? [])
  const count = Math.min(files.length + stores.length, 256)
  const look = await lookAt(files, scope)
  for (const name of new Set(isFileName(wanted) && stores.length > 0 ? [wanted, ...stems] : stems))
    await lookByName(
      name,
      all,
      { count, needsListing: locks?.wereAbandoned, holdsLocks: locks !== undefined },
      scope,
      look,
    )
  const isFound = look.probes.some(({ labels }) => labels.some(({ layout }) => layout.name === wanted))
  // A shard may have been renamed.
  const rest = isFound
    ? (await Promise.all(stores.map(({ disk }) => disk?.fewFiles(scope)))).flatMap((few) => few ?? [])
    : stores
  await lookAt(rest, scope, undefined, look)
  return stoppingOnError(look, look.readEnds(scope))
}

/** `wasIncomplete` if an earlier removal has left its locks, to say that it could not account for every place. */
function planFor({ probes }: Look, stores: readonly Store[], wanted: string | undefined, wasIncomplete: boolean): Plan {
  const allLocks = probes.map(({ source }) => source).filter(lockedStem)
  // The locks may be our own, and so must not sway the choice.
  const files = probes.filter(({ source }) => !allLocks.includes(source))
  const { newest: matches } = surveyOf(files, { wanted })
  const newest = !wanted || ID_START.test(wanted) ? matches : matches.filter(({ layout }) => layout.name === wanted)
  if (newest.length > 1) throw manySets(newest)
  const [set] = newest as (Group | undefined)[]
  // A removal that was killed near its end has left only its locks to tell the name.
  const name = set ? nameOfSet(set) : (wanted ?? allLocks.map(lockedStem)[0])
  const survey = surveyOf(files, { id: set?.layout.id ?? '', name })
  const sourcesIn = (...roles: Role[]): Source[] => withRole(survey, ...roles).map(({ source }) => source)

  const isShared = withRole(survey, 'rival').length > 0
  const others = sourcesIn('outdated', 'remains', 'unfinished', ...(isShared ? [] : (['left over', 'marker'] as const)))
  const steps = [others.filter((file) => !markedId(file)), sourcesIn('current'), others.filter(markedId)]
  const locks = isShared || !name ? [] : allLocks.filter((lock) => tagsOf(name).includes(tagIn(lock) as string))

  const rest = survey.files.filter(
    ({ source, role }) =>
      !others.includes(source) && !(role === 'stray' && set?.layout.name === wanted && source.store),
  )
  const mayBeShard = ({ role, source, probe }: SurveyedFile): boolean =>
    role === 'stray' &&
    probe.failure?.kind === 'damaged' &&
    stemsOf(name ?? '').includes(stemOf(source.fileName ?? '') as string)
  const unreachable = skippedAmong(survey.files.filter((file) => file.role === 'unreachable' || mayBeShard(file)))
  const holding = storesOf([...steps.flat(), ...locks, ...sourcesIn('rival', 'unreachable')]).map(({ key }) => key)
  const mayBeElsewhere = set ? set.layout.version || missingShards(set).length > 0 : wasIncomplete
  const empty = (mayBeElsewhere ? stores : [])
    .filter(({ key }) => !holding.includes(key))
    .map(({ name }) => skippedFor(name, { kind: 'absent', reason: HELD_NOTHING }))
  // Shards of older versions, and the locks of a removal that was cut short, stand where shards of the set are missing.
  const accounted =
    new Set([...steps.flat(), ...locks].map(({ store }) => store?.key)).size -
    new Set(steps[1].map(({ store }) => store?.key)).size
  const couldComeBack = !set || missingShards(set).length - accounted >= set.layout.params.dataShards
  const skipped = [
    ...empty,
    ...skippedAmong(rest).filter(({ source }) => !empty.some((place) => place.source === source)),
  ]
  return { name, steps, locks, isShared, skipped, inDoubt: [...unreachable, ...(couldComeBack ? empty : [])] }
}

function incomplete(reasons: readonly string[], skipped: SkippedSource[], cause?: unknown): ArrayCodeError {
  const heading =
    'the removal is not complete, and an older version may be among what is left; run it again with every place there, or without those that are gone for good'
  const error = new ArrayCodeError(
    'ERR_IO',
    [heading, ...reasons.map(printable)].join('\n  '),
    cause ? { cause } : undefined,
  )
  return Object.assign(error, { skipped, retryable: true })
}

async function carryOut({ steps, isShared, skipped, inDoubt }: Plan, locks: Locks): Promise<void> {
  // Until all is gone, the locks stay: they show the next run that these places are empty for a reason.
  async function remove({ store, fileName }: StoredFile): Promise<void> {
    const failure = await store.remove(fileName).catch((error) => ({ error }))
    if (!isShared && !detailsOf(failure?.error).isDenied) locks.hiddenFiles = 'left'
    if (failure) throw failure.error
  }
  try {
    for (const files of steps) {
      await locks.confirm()
      await allEnded(files.filter(isStored).map(remove))
    }
  } catch (error) {
    throw codeOf(error) === 'ERR_IO' ? incomplete([messageOf(error)], skipped, error) : error
  }
  if (!isShared) locks.hiddenFiles = inDoubt.length === 0 ? 'cleared' : 'left'
}

export async function removeSet(
  removal: Removal,
  scope: Scope,
): Promise<{ removed: string[]; skipped: SkippedSource[] }> {
  const stores = [...new Set(await canonicalStores([...removal.stores, ...storesOf(removal.files)]))]
  const first = await search(removal, stores, scope)
  const lockFiles = first.probes
    .map(({ source }) => source)
    .filter(lockedStem)
    .filter(isStored)
  const times = await Promise.all(
    lockFiles.map(async ({ store, fileName }) => (await readLock(store, fileName, scope).catch(() => undefined))?.time),
  )
  let plan = planFor(first, stores, removal.wanted, times.includes(0))
  const holding = storesOf([...plan.steps.flat(), ...plan.locks])
  if (!removal.isDryRun && holding.length > 0) {
    await withLocks(plan.name ? holding : [], plan.name ?? '', scope, async (locks) => {
      // A writer may have held the locks.
      plan = planFor(await search(removal, stores, scope, locks), stores, removal.wanted, times.includes(0))
      await carryOut(plan, locks)
    })
  }
  const { steps, skipped, inDoubt } = plan
  if (inDoubt.length > 0)
    throw incomplete(
      inDoubt.map(({ source, reason }) => `${source}: ${reason}`),
      skipped,
    )
  return { removed: [...new Set(steps.flat().map(({ name }) => name))].sort(), skipped }
}
