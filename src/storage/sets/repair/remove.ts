// Removes a set. What it has replaced goes first, so that no older version is the newest wherever the removal stops.

import { codeOf, messageOf, printable } from '../../../basics/messages.js'
import { ArrayCodeError, type SkippedSource } from '../../../core/base/options/errors.js'
import { allEnded } from '../../basics/tasks.js'
import { shardCount } from '../../format/layout.js'
import { shardFileName, stemFor, stemOf, stemsOf } from '../../format/names.js'
import { supersedes } from '../../format/versions.js'
import type { Source, Store } from '../../stores/types.js'
import { filesNamed, isFileName, lockStateIn } from '../discover/by-name.js'
import { type Discovery, isUnreachable, type Origin, skippedStray } from '../discover/discovery.js'
import { adoptDisplaced, type Group, groupBySet, missingFrom, setsMatching } from '../discover/grouping.js'
import { isHidden, lockedStem, originalName, tagIn, tagOf } from '../discover/markers.js'
import { sourceOf } from '../discover/merged-directory.js'
import { discover, manySets, readAllEnds } from '../discover/open.js'
import type { Probe } from '../discover/probe.js'
import { canonicalStores } from '../places.js'
import type { ReadContext } from '../read-context.js'
import { skippedFor } from '../reports.js'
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
  readonly unreachable: readonly SkippedSource[]
}

type Namesake = 'older' | 'rivals'

/** With fewer digits, a name that has been removed already would pass for the start of another set's id. */
const ID_START = /^[0-9a-f]{8,}$/i
const HELD_NOTHING = 'held nothing of the set; if it is a disk that is not mounted, a version may come back with it'

async function look(origins: readonly Origin[], context: ReadContext): Promise<Discovery> {
  const discovery = await discover(context, origins, Number.POSITIVE_INFINITY, () => false)
  await readAllEnds(context, discovery)
  await discovery.close()
  return discovery
}

/** Looks under the names that were given, and lists the stores only if the set is not there. */
async function search(
  { files, stores, wanted }: Removal,
  all: Store[],
  context: ReadContext,
  locks?: Locks,
): Promise<Discovery> {
  const { scope } = context
  const stems = files.flatMap(({ fileName = '' }) => stemOf(fileName) ?? [])
  const count = Math.min(files.length + stores.length, 256)
  const sources = [...files]
  const unreachable: Origin[] = []
  for (const name of new Set(isFileName(wanted) && stores.length > 0 ? [wanted, ...stems] : stems)) {
    const needsListing = locks?.wereAbandoned || (await lockStateIn(all, name, scope)) === 'abandoned'
    const found = await filesNamed(name, all, { count, needsListing }, scope)
    sources.push(...[...found.files, ...found.locks].map(sourceOf))
    unreachable.push(...found.directory.unreachable)
  }
  const named = await Promise.all(
    sources.map(async (file) => ({ ...file, identity: `${await file.store?.identity()}/${file.fileName}` })),
  )
  const discovery = await look([...named, ...unreachable], context)
  const isFound = discovery.probes.some(({ labels }) => labels.some(({ layout }) => layout.name === wanted))
  return isFound || stores.length === 0 ? discovery : look([...named, ...stores], context)
}

function chooseSet(groups: Group[], { markers, probes }: Discovery, wanted: string | undefined): Group | undefined {
  const allowed = !wanted || ID_START.test(wanted) ? groups : groups.filter(({ layout }) => layout.name === wanted)
  const matches = setsMatching(allowed, markers, wanted)
  if (matches.length > 1) throw manySets(matches)
  for (const set of matches) adoptDisplaced(set, probes)
  return matches[0]
}

/** The shard files that have lost their labels, but have the name and the size of one that the set lacks. */
function remainsOf(set: Group, name: string, { probes }: Discovery): Source[] {
  const count = shardCount(set.layout.params)
  const names = missingFrom(set).map((index) => shardFileName(stemFor(name, count), index, count))
  const isRemnant = ({ source, size, labels, labelError, failure }: Probe): boolean =>
    names.includes(source.fileName ?? '') &&
    labels.length === 0 &&
    !labelError &&
    (failure?.kind ?? 'damaged') === 'damaged' &&
    (size === 0 || set.files.some((file) => file.size === size))
  return probes.filter(isRemnant).map(({ source }) => source)
}

/** Sorts the files of other sets that are named after the original. A copy under another name was made on purpose. */
function namesakesOf(set: Group, name: string, groups: Group[], { markers }: Discovery): Record<Namesake, Source[]> {
  const sorted: Record<Namesake, Source[]> = { older: [], rivals: [] }
  for (const { layout, files } of groups.filter((group) => group !== set)) {
    const hasGivenWay = supersedes(set.layout, layout) || markers.isUnfinished(layout.id)
    for (const { source } of files.filter(({ source }) => originalName(source.fileName, layout) === name)) {
      const wasSetAside = isHidden(source) && !supersedes(layout, set.layout)
      sorted[hasGivenWay || wasSetAside ? 'older' : 'rivals'].push(source)
    }
  }
  return sorted
}

function plan(discovery: Discovery, stores: readonly Store[], wanted: string | undefined): Plan {
  const { markers, candidates } = discovery
  // They may be our own, and so must not sway the choice.
  const locks = markers.locks.splice(0)
  const groups = groupBySet(discovery.probes)
  const set = chooseSet(groups, discovery, wanted)
  const own = set?.files.map(({ source }) => source) ?? []
  // A removal that was killed near its end has left only its locks to tell the name.
  const name = set
    ? own.map(({ fileName }) => originalName(fileName, set.layout)).find(Boolean)
    : (wanted ?? locks.map(lockedStem)[0])
  const { older = [], rivals = [] } = set && name ? namesakesOf(set, name, groups, discovery) : {}
  const remains = set && name ? remainsOf(set, name, discovery) : []

  const tags = name && rivals.length === 0 ? stemsOf(name).map(tagOf) : []
  const isOfName = ({ fileName }: Source): boolean => tags.includes(tagIn(fileName) ?? '')
  const setAside = discovery.all.map(({ origin }) => origin as Source).filter(isOfName)
  const first = new Set([...older, ...remains, ...setAside.filter((file) => !own.includes(file))])
  const steps = [[...first], own, markers.all.map(({ source }) => source).filter(isOfName)]

  const gone = new Set<Origin>(steps.flat())
  const rest = candidates.filter(({ origin }) => !gone.has(origin))
  const unreachable = rest.filter(isUnreachable).map(skippedStray)
  const mayBeElsewhere = set && (set.layout.version || missingFrom(set).length > 0) && unreachable.length === 0
  const isEmpty = ({ name }: Store): boolean => !steps.flat().some(({ store }) => store?.name === name)
  const empty = mayBeElsewhere ? stores.filter(isEmpty).map(({ name }) => name) : []
  const skipped = [
    ...empty.map((source) => skippedFor(source, { kind: 'absent', reason: HELD_NOTHING })),
    ...rest.map(skippedStray).filter(({ source }) => !empty.includes(source)),
  ]
  return { name, steps, locks: locks.filter(isOfName), isShared: rivals.length > 0, skipped, unreachable }
}

async function removeForGood({ store, fileName = '' }: Source): Promise<void> {
  await store?.remove(fileName)
  await store?.sync()
}

function incomplete(reasons: readonly string[], skipped: SkippedSource[], cause?: unknown): ArrayCodeError {
  const heading = 'the removal is not complete, and an older version may be among what is left; run it again'
  const message = [heading, ...reasons.map(printable)].join('\n  ')
  const error = new ArrayCodeError('ERR_IO', message, cause ? { cause } : undefined)
  return Object.assign(error, { skipped, retryable: true })
}

async function carryOut({ steps, isShared, skipped, unreachable }: Plan, locks: Locks): Promise<void> {
  if (steps.flat().some(isHidden)) locks.hiddenFiles = 'left'
  try {
    for (const files of steps) await allEnded(files.map(removeForGood))
  } catch (error) {
    throw codeOf(error) === 'ERR_IO' ? incomplete([messageOf(error)], skipped, error) : error
  }
  if (!isShared && unreachable.length === 0) locks.hiddenFiles = 'cleared'
}

const storesOf = (files: readonly Source[]): Store[] => files.map(({ store }) => store as Store)

export async function removeSet(
  removal: Removal,
  context: ReadContext,
): Promise<{ removed: string[]; skipped: SkippedSource[] }> {
  const stores = [...new Set(await canonicalStores([...removal.stores, ...storesOf(removal.files)]))]
  const planNow = async (locks?: Locks): Promise<Plan> =>
    plan(await search(removal, stores, context, locks), stores, removal.wanted)
  let current = await planNow()
  const holding = storesOf([...current.steps.flat(), ...current.locks])
  if (!removal.isDryRun && holding.length > 0) {
    await withLocks(current.name ? holding : [], current.name ?? '', context.scope, true, async (locks) => {
      // A writer may have held the locks.
      current = await planNow(locks)
      await carryOut(current, locks)
    })
  }
  const { steps, skipped, unreachable } = current
  const reasons = unreachable.map(({ source, reason }) => `${source}: ${reason}`)
  if (reasons.length > 0) throw incomplete(reasons, skipped)
  return { removed: [...new Set(steps.flat().map(({ name }) => name))].sort(), skipped }
}
