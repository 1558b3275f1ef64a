// Encodes an input into shard files in some stores, in place of the set that had their names.

import { quote } from '../../basics/messages.js'
import { range } from '../../core/base/basics/numbers.js'
import { ArrayCodeError } from '../../core/base/options/errors.js'
import { lookByName, namedPlace } from '../find/by-name.js'
import { type Group, groupBySet, missingShards } from '../find/groups.js'
import { type Look, layoutsIn, lookAt } from '../find/look.js'
import { allLabels, type Probe } from '../find/probe.js'
import { setInfo } from '../find/reports.js'
import { isUnreachable, type Survey, type SurveyedFile, surveyOf } from '../find/survey.js'
import { isHidden, lockedStem, lockName } from '../format/hidden-names.js'
import { lengthFrom } from '../format/label.js'
import { type SetLayout, shardCount, shardFileSize } from '../format/layout.js'
import { shardFileName, stemFor } from '../format/names.js'
import type { Scope } from '../runtime/scope.js'
import { newToken } from '../stores/directory/process.js'
import { alreadyExists, busy, type Failure, ioError } from '../stores/failure.js'
import { lockStateIn } from '../stores/lock.js'
import { nameInRun } from '../stores/run-names.js'
import {
  type Access,
  isAmong,
  isStored,
  type Listable,
  type PendingFile,
  type Store,
  type StoredFile,
  storesOf,
} from '../stores/store.js'
import type { EncodeResult, Warning } from '../types.js'
import { commit, type NewSet, type Replaced } from './commit.js'
import { crowding, emptyPlaceWarnings } from './crowding.js'
import { type EncodeJob, emptyStream, type Input, outputsFor, replacing, runEncoding } from './encode.js'
import { type Locks, withLocks } from './locks.js'
import type { Outputs } from './outputs.js'

const TELLING_SHARDS = 3

export interface Destination {
  /** Shard i goes to store i modulo their number. One object stands for each place. */
  readonly stores: readonly Store[]
  /** Of the original. */
  readonly name: string
  readonly force: boolean
  /** What the stores hold under that name, if the caller has looked. */
  readonly look?: Look
  readonly access?: Access
  /** Sees the sets that are to be replaced, and may refuse. */
  approve?(sets: readonly SetLayout[]): Promise<unknown>
}

export interface StoredSet extends EncodeResult {
  /** Of the n shard files, in order, whether or not they are among `failed`. */
  paths: string[]
  warnings: Warning[]
}

export const filesFor = (stores: readonly Store[], stem: string, count: number): StoredFile[] =>
  range(count).map((index) => stores[index % stores.length].source(shardFileName(stem, index, count)))

/**
 * To go on through a failure could leave two sets behind. But a file that we may not read is left alone, and a directory
 * that we may not list has still answered for each name.
 */
function silentStores({ probes }: Look): Map<Store | undefined, unknown> {
  const isClosed = ({ failure, place }: Probe): unknown => failure?.isDenied && (!place || place.store?.disk)
  const silent = probes.filter((probe) => isUnreachable(probe) && !isClosed(probe))
  return new Map(
    silent.map(({ source, place, failure }) => [
      source.store,
      ioError(place ? 'list' : 'read', source.name, (failure as Failure).reason),
    ]),
  )
}

/** The names of a set are free while its shards are set aside, but a run without `force` must not take them. */
async function requireFreeNames(
  { stores, name }: Destination,
  files: readonly StoredFile[],
  stem: string,
  job: EncodeJob,
  scope: Scope,
): Promise<Look> {
  // A directory tells of a name that is taken when the file is begun. A set that was dealt otherwise shows by its first.
  const likely = [lockName(name), ...files.slice(0, TELLING_SHARDS).map(({ fileName }) => fileName)]
  const placeOf = (store: Store): Listable => namedPlace(store, name, likely, [`${stem}.`, lockName(name)])
  const look = await lookAt([...new Set(stores)].map(placeOf), scope, job.stallTimeout)
  const seen = look.probes.map(({ source }) => source)
  const locked = storesOf(seen.filter(lockedStem))
  const state = await lockStateIn(locked, name, scope)
  if (state === 'held') throw busy('is replacing the set of', name)
  const taken = look.probes.find(
    ({ source, labels }) => isAmong(files, source) || (labels.length > 0 && !isHidden(source)),
  )
  if (taken) throw alreadyExists(taken.source.name)
  if (state === 'free') return look
  const { probes } = await lookByName(name, stores, { needsListing: true }, scope)
  if (probes.some(({ source, place }) => !place && !lockedStem(source)))
    throw new ArrayCodeError('ERR_EXISTS', `${quote(name)} has a set already, whose replacement was cut short`)
  await withLocks(locked, name, scope, async (locks) => Object.assign(locks, { hiddenFiles: 'cleared' }))
  return look
}

const hasBytes = ({ files }: Group): boolean =>
  files.some(({ probe }) => allLabels(probe).some((label) => lengthFrom(label) !== 0))

/** A reader who reached only the places that have failed would take k old shards there for the newest version. */
function requireQuorum(
  outputs: Outputs,
  set: NewSet,
  stores: readonly Store[],
  before: Look,
  { newest }: Survey,
  silent: readonly unknown[],
): void {
  const live = storesOf(outputs.live.map(({ index }) => set.files[index]))
  const failing = storesOf([...set.files, ...stores.filter((store) => silent.includes(store))]).filter(
    (store) => !live.includes(store),
  )
  if (failing.length === 0) return
  const old = newest.length > 0 ? newest : surveyOf(before.probes).newest
  const isUnseen = (store: Store): boolean =>
    failing.includes(store) && before.probes.some((probe) => probe.source.store === store && isUnreachable(probe))
  // Whatever lies elsewhere, a place that has not answered may still hold what was dealt to it.
  const couldHoldDealt = ({ params }: SetLayout): boolean =>
    range(shardCount(params)).filter((index) => isUnseen(stores[index % stores.length])).length >= params.dataShards
  const couldHold = ({ layout, files }: Group): boolean => {
    const copies = groupBySet(before.probes).flatMap((group) => (group.layout.id === layout.id ? group.files : []))
    const there = copies.filter(({ source }) => failing.includes(source.store as Store)).map(({ index }) => index)
    const onlyElsewhere = files.filter(({ index }) => !there.includes(index))
    return missingShards({ layout, files: onlyElsewhere }).length >= layout.params.dataShards || couldHoldDealt(layout)
  }
  // Of a version that nobody has seen, the best guess is that it has the code of the new one.
  if (old.length > 0 ? !old.some(couldHold) : !couldHoldDealt(set.layout)) return
  const places = failing.map(({ name }) => quote(name)).join(', ')
  throw outputs.failure(
    `${quote(set.name)} is not replaced: ${places} failed, and could hold enough shards to bring the old version back`,
    true,
  )
}

/** Encodes into n files. They get their names only when all are complete. */
export async function storeSet(
  fresh: EncodeJob,
  input: Input,
  destination: Destination,
  scope: Scope,
): Promise<StoredSet> {
  const { stores, name, force, access, approve } = destination
  const count = shardCount(fresh.layout.params)
  const stem = stemFor(name, count)
  const files = filesFor(stores, stem, count)
  const patience = fresh.stallTimeout
  const before =
    destination.look ??
    (await (force
      ? lookByName(name, stores, { count, patience }, scope)
      : requireFreeNames(destination, files, stem, fresh, scope)))
  const replaced = force ? layoutsIn(before) : []
  await approve?.(replaced)
  const job = replaced.length > 0 ? replacing(fresh, replaced) : fresh
  const { layout } = job
  const set = { layout, name, stem, files, token: newToken() }
  const outputs = outputsFor<PendingFile>(job, scope)
  const silent = silentStores(before)

  /** Looks again under the locks, since another run may have replaced the set meanwhile. */
  async function findReplaced(live: Store[], locks: Locks, isEmptyStream: boolean): Promise<Replaced> {
    // A set of fewer shards leaves places unused. Their old shards are in nobody's way, and go last.
    const unused = stores.filter((store) => !storesOf(files).includes(store) && !silent.has(store))
    const known = before.probes.flatMap(({ source }) => source.fileName ?? [])
    const look = await lookByName(
      name,
      [...live, ...unused],
      { count, known, needsListing: locks.wereAbandoned, holdsLocks: true, patience },
      scope,
    )
    for (const [store, error] of silentStores(look)) {
      silent.set(store, error)
      for (const { index } of outputs.live) if (files[index].store === store) outputs.fail(index, error)
    }
    const survey = surveyOf(look.probes, { name })
    if (isEmptyStream && survey.sets.some(hasBytes))
      throw emptyStream(`would replace the set of ${quote(name)}, which has some`)
    const found = survey.files.filter(({ source, role }) => isStored(source) && role !== 'lock')
    const isOver = ({ role }: SurveyedFile): boolean => role === 'left over' || role === 'marker'
    const old = found.filter(
      (file) => !isOver(file) && (file.group || isHidden(file.source) || isAmong(files, file.source)),
    )
    const shards = old.map(({ source, group }) => ({ file: source as StoredFile, name: group?.layout.name }))
    const leftOver = found.filter(isOver).map(({ source }) => source as StoredFile)
    return {
      shards,
      leftOver,
      requireQuorum: () => requireQuorum(outputs, set, stores, before, survey, [...silent.keys()]),
    }
  }

  return outputs.guard(async () => {
    const size = job.size === undefined ? undefined : shardFileSize(layout, job.size)
    await outputs.open(range(count), (index) => {
      const { store, fileName } = files[index]
      if (silent.has(store)) return Promise.reject(silent.get(store))
      return store.create(
        fileName,
        { replaces: force, access, size, isExact: job.size === input.size, temporaryName: nameInRun(set.token, index) },
        scope,
      )
    })
    const length = await runEncoding(job, input, outputs)
    const isEmptyStream = length === 0 && input.size === undefined && job.size !== 0
    await commit(outputs, set, force ? (live, locks) => findReplaced(live, locks, isEmptyStream) : undefined)

    const written = files.map((source, index) => ({ index, source })).filter(({ index }) => !outputs.hasFailed(index))
    const holding = storesOf(before.probes.filter(({ place }) => !place).map(({ source }) => source))
    const filled = layout.version ? emptyPlaceWarnings(storesOf(written.map(({ source }) => source)), holding) : []
    return Object.assign(setInfo(layout, length), {
      paths: files.map((file) => file.name),
      failed: outputs.failed,
      warnings: [...filled, ...(await crowding(layout.params, written, stores))],
    })
  })
}
