// Encodes an input into shard files in some stores, in place of the set that had their names.
import { quote } from '../../basics/messages.js'
import { ArrayCodeError, range } from '../../core/internal.js'
import { filesNamed, lockStateIn, lookByName, shardNames } from '../find/by-name.js'
import { Look } from '../find/look.js'
import { setInfo } from '../find/reports.js'
import { Group, groupBySet, type Survey, type SurveyedFile, surveyOf, withRole } from '../find/survey.js'
import { lengthFrom } from '../format/label.js'
import { type Layout, versionAfter } from '../format/layout.js'
import { lockName } from '../format/names.js'
import type { Scope } from '../runtime/scope.js'
import { alreadyExists, busy, type Failure, ioError } from '../stores/failure.js'
import { type Locks, withLocks } from '../stores/lock.js'
import { isAmong, isStored, type StoredFile, sourcesOf, storesOf, Unlisted } from '../stores/source.js'
import type { Store } from '../stores/store.js'
import { nameInRun } from '../stores/tokens.js'
import type { EncodeResult, Warning } from '../types.js'
import { Commit, type PendingShard, type Replaced, type Target } from './commit.js'
import { crowding, emptyPlaceWarnings } from './crowding.js'
import { type EncodeJob, emptyStream, type Input, jobWith, runEncoding } from './encode.js'
import { formerName } from './name-clashes.js'
import { Outputs } from './outputs.js'

const TELLING_SHARDS = 3

export interface Destination {
  /** Shard i goes to store i modulo their number. One object stands for each place. */
  readonly stores: readonly Store[]
  /** Of the original, and the path of that if it is a regular file. */
  readonly name: string
  readonly file?: string
  readonly force: boolean
  /** What the stores hold under that name, if the caller has looked. */
  readonly look?: Look
}

export interface EncodeFileResult extends EncodeResult {
  /** Of the n shard files, in order, whether or not they are among `failed`. */
  paths: string[]
  warnings: Warning[]
  /** Only if the file was unchanged, and its set was kept: the shards that it lacked. */
  repaired?: { index: number; path: string }[]
}

export const filesFor = ({ stores, name }: Pick<Destination, 'stores' | 'name'>, count: number): StoredFile[] =>
  shardNames(name, count).map((fileName, index) => stores[index % stores.length].file(fileName))

/**
 * To go on through a failure could leave two sets behind. But a file that we may not read is left alone, and a directory
 * that we may not list has still answered for each name.
 */
function silentStores({ probes }: Look): Map<Store, Error> {
  const silent = new Map<Store, Error>()
  for (const { source, failure, isUnreachable } of probes) {
    const verb = source instanceof Unlisted ? 'list' : 'read'
    if (!isUnreachable || (failure?.isDenied && (verb === 'read' || source.store?.disk))) continue
    silent.set(source.store as Store, ioError(verb, source.name, (failure as Failure).reason))
  }
  return silent
}

/** The names of a set are free while its shards are set aside, but a run without `force` must not take them. */
async function requireFreeNames(
  { stores, name }: Destination,
  files: StoredFile[],
  job: EncodeJob,
  scope: Scope,
): Promise<Look> {
  // A directory tells of a name that is taken when the file is begun. A set that was dealt otherwise shows by its first.
  const likely = [lockName(name), ...files.slice(0, TELLING_SHARDS).map(({ fileName }) => fileName)]
  const places = [...new Set(stores)].map((store) => filesNamed(name, store, likely, [`${files[0].stem}.`, likely[0]]))
  const look = await new Look().at(places, scope, job.stallTimeout)
  const locked = storesOf(sourcesOf(look.probes).filter(({ kind }) => kind === 'lock'))
  const state = await lockStateIn(locked, name, scope)
  if (state === 'held') throw busy('is replacing the set of', name)
  const taken = look.probes.find(({ source, labels }) => isAmong(files, source) || (labels.length > 0 && !source.tag))
  if (taken) throw alreadyExists(taken.source.name)
  if (state === 'free') return look
  const { probes } = await lookByName(name, stores, { locks: { wereAbandoned: true } }, scope)
  if (probes.some(({ source }) => isStored(source) && source.kind !== 'lock'))
    throw new ArrayCodeError('ERR_EXISTS', `${quote(name)} has a set already, whose replacement was cut short`)
  await withLocks(locked, { name }, scope, async (locks) => Object.assign(locks, { hiddenFiles: 'cleared' }))
  return look
}

/** Whether a reader who reached only the `failing` places might take k old shards there for the newest version. */
function couldBringBack(
  failing: readonly Store[],
  stores: readonly Store[],
  before: Look,
  now: Survey,
  own: Layout,
): boolean {
  const isUnseen = (store: Store): boolean =>
    failing.includes(store) && before.probes.some((probe) => probe.source.store === store && probe.isUnreachable)
  // Whatever lies elsewhere, a place that has not answered may still hold what was dealt to it.
  const couldHoldDealt = ({ k, n }: Layout): boolean =>
    range(n).filter((index) => isUnseen(stores[index % stores.length])).length >= k
  const couldHold = ({ layout, files }: Group): boolean => {
    const copies = groupBySet(before.probes).flatMap((group) => (group.layout.id === layout.id ? group.files : []))
    const there = copies.filter(({ source }) => failing.includes(source.store as Store)).map(({ index }) => index)
    const onlyElsewhere = files.filter(({ index }) => !there.includes(index))
    return new Group(layout, onlyElsewhere).missing.length >= layout.k || couldHoldDealt(layout)
  }
  const old = now.newest.length > 0 ? now.newest : surveyOf(before.probes).newest
  // Of a version that nobody has seen, the best guess is that it has the code of the new one.
  return old.length > 0 ? old.some(couldHold) : couldHoldDealt(own)
}

/** Encodes into n files. They get their names only when all are complete. */
export async function storeSet(
  fresh: EncodeJob,
  input: Input,
  destination: Destination,
  scope: Scope,
): Promise<EncodeFileResult> {
  const { stores, name, force } = destination
  const { n: count } = fresh.layout
  const files = filesFor(destination, count)
  const patience = fresh.stallTimeout
  const looking = () =>
    force ? lookByName(name, stores, { count, patience }, scope) : requireFreeNames(destination, files, fresh, scope)
  const before = destination.look ?? (await looking())
  const version = force ? versionAfter(before.layouts) : undefined
  if (version) await formerName(destination.file, name, before.layouts)
  const job = version ? jobWith(fresh, { version }) : fresh
  const { layout } = job
  const outputs = new Outputs<PendingShard>(scope, job)
  const commit = new Commit(outputs, layout, name, files)
  const silent = silentStores(before)

  function requireQuorum(survey: Survey): void {
    const failing = [...new Set([...storesOf(files), ...silent.keys()])].filter(
      (store) => !commit.stores.includes(store),
    )
    if (failing.length === 0 || !couldBringBack(failing, stores, before, survey, layout)) return
    const places = failing.map((store) => quote(store.name)).join(', ')
    const message = `${quote(name)} is not replaced: ${places} failed, and could hold enough shards to bring the old version back`
    throw Object.assign(outputs.failure(message), { retryable: true })
  }

  /** Looks again under the locks, since another run may have replaced the set meanwhile. */
  async function findReplaced(locks: Locks, isEmptyStream: boolean): Promise<Replaced> {
    // A set of fewer shards leaves places unused. Their old shards are in nobody's way, and go last.
    const unused = stores.filter((store) => !storesOf(files).includes(store) && !silent.has(store))
    const known = before.probes.flatMap(({ source }) => source.fileName || [])
    const look = await lookByName(name, [...commit.stores, ...unused], { count, known, locks, patience }, scope)
    for (const [store, error] of silentStores(look)) {
      silent.set(store, error)
      commit.dropStore(store, error)
    }
    const survey = surveyOf(look.probes, { name })
    const hasBytes = ({ group, probe }: SurveyedFile) =>
      group && probe.allLabels.some((label) => lengthFrom(label) !== 0)
    if (isEmptyStream && survey.files.some(hasBytes))
      throw emptyStream(`would replace the set of ${quote(name)}, which has some`)
    const leftOver = sourcesOf(withRole(survey, 'left over', 'marker')).filter(isStored)
    const shards = survey.files.flatMap(({ source, role, group }) => {
      if (!isStored(source) || role === 'lock' || leftOver.includes(source)) return []
      return group || source.tag || isAmong(files, source) ? { source, name: group?.layout.name } : []
    })
    return { shards, leftOver, requireQuorum: () => requireQuorum(survey) }
  }

  const size = job.size === undefined ? undefined : layout.shardSize(job.size)
  async function create({ index, source }: Omit<Target, 'replaces'>): Promise<PendingShard> {
    if (silent.has(source.store)) throw silent.get(source.store)
    const temporaryName = nameInRun(commit.token, index)
    const options = { replaces: force, access: input.access, size, isExact: job.size === input.size, temporaryName }
    return { index, source, replaces: force, output: await source.store.create(source.fileName, options, scope) }
  }

  return outputs.guard(async (): Promise<EncodeFileResult> => {
    const targets = files.map((source, index) => ({ index, source }))
    await outputs.open(targets, create)
    const length = await runEncoding(job, input, outputs)
    const isEmptyStream = length === 0 && input.size === undefined && job.size !== 0
    await commit.run(force ? (locks) => findReplaced(locks, isEmptyStream) : undefined)
    const filled = version ? emptyPlaceWarnings(commit.stores, storesOf(sourcesOf(before.probes).filter(isStored))) : []
    const warnings = filled.concat(await crowding(layout, outputs.live, stores))
    return Object.assign(setInfo(layout, length), {
      paths: files.map((file) => file.name),
      failed: outputs.failed,
      warnings,
    })
  })
}
