// Chooses the files to probe for one original without listing its directories, so that the cost does not grow with the
// store. It tries the names that shards get. Only if there are signs of a run that was cut short does it list after all.
import { range } from '../../core/internal.js'
import {
  commonStartOf,
  fileNameWithId,
  hiddenStart,
  lockName,
  markerName,
  setAsideName,
  shardFileName,
  stemFor,
  stemsOf,
} from '../format/names.js'
import type { Scope } from '../runtime/scope.js'
import type { LockState, Locks } from '../stores/lock.js'
import { sourcesOf, storesOf, Unlisted } from '../stores/source.js'
import type { Store } from '../stores/store.js'
import { Listing } from './listing.js'
import { Look } from './look.js'
import { type Group, groupBySet } from './survey.js'

/** So many indices are tried even if no label tells of them, for what a wider version may have left. */
const USUAL_COUNT = 16
/** The first indices of a set of more than 100 shards, whose names have three digits. */
const WIDE = { count: 256, tried: 2 }

export interface NameSearch {
  /** Of the shards of a set that may have this name. */
  readonly count?: number
  /** Names of files that were seen before. */
  readonly known?: readonly string[]
  /** Those that the caller holds. Otherwise it is the lock files that tell of a run that was cut short. */
  readonly locks?: Pick<Locks, 'wereAbandoned'>
  /** How long a store may stay silent. */
  readonly patience?: number
  /** It is added to. */
  readonly look?: Look
}

/** Whether a set that is wanted by this name or id could have files that are named so. */
export const isFileName = (wanted: string | undefined): wanted is string =>
  wanted !== undefined && !/[/\\:\0]/.test(wanted)

export const shardNames = (name: string, count: number, tried: number = count): string[] =>
  range(tried).map((index) => shardFileName(stemFor(name, count), index, count))

export function likelyNames(name: string, count: number): string[] {
  const wide = shardNames(name, WIDE.count, WIDE.tried)
  return [...new Set([...shardNames(name, count), ...shardNames(name, USUAL_COUNT), ...wide, lockName(name)])]
}

/** The other names that files of a set may have. Releases that took no lock may have left hidden ones. */
function namesToldBy(name: string, { layout, missing }: Group): string[] {
  const { id, n, description } = layout
  const stem = stemFor(name, n)
  const hidden = description.version ? [markerName(stem, id), ...range(n).map((i) => setAsideName(stem, id, i))] : []
  return [...shardNames(name, n), ...missing.map((index) => fileNameWithId(stem, index, layout, 1)), ...hidden]
}

/** Stands for a store, but lists only the files of one original. Without `likely`, a directory is read for them. */
export function filesNamed(name: string, store: Store, likely?: readonly string[], only?: readonly string[]): Unlisted {
  return new Unlisted(store.name, store, async (scope) => {
    const starts = only ?? [commonStartOf(name), lockName(name), ...stemsOf(name).map(hiddenStart)]
    const listing = await new Listing([store], scope).list({ starts, likely })
    for (const { error } of listing.errors.values()) throw error
    return store.files((await listing.take(name)).map(({ fileName }) => fileName))
  })
}

/** Of the locks of an original in some stores together. */
export async function lockStateIn(stores: readonly Store[], name: string, scope: Scope): Promise<LockState> {
  const states = await scope.race(Promise.all(stores.map((store) => store.lockState(name, scope))))
  return (['held', 'abandoned'] as const).find((state) => states.includes(state)) ?? 'free'
}

/** What the stores hold under the name of an original, wherever among them it lies. */
export async function lookByName(
  name: string,
  given: readonly Store[],
  search: NameSearch,
  scope: Scope,
): Promise<Look> {
  const { count = 0, known = [], locks, patience, look = new Look() } = search
  let stores = [...new Set(given)]
  const lookFor = (likely?: string[]): Promise<Look> => {
    const places = stores.map((store) => filesNamed(name, store, likely))
    return look.at(places, scope, patience)
  }
  // These come first even if it lists, since a listing does not show the files that have them in another spelling.
  const tried = new Set([...likelyNames(name, count), ...known])
  await lookFor([...tried])
  // Other stores have been asked for how the names start, which finds all.
  const silent = look.probes.filter(({ source, isUnreachable }) => isUnreachable && source instanceof Unlisted)
  stores = stores.filter((store) => store.disk && !silent.some(({ source }) => source.store === store))
  const told = new Set(groupBySet(look.probes).flatMap((set) => namesToldBy(name, set)))
  for (const each of tried) told.delete(each)
  if (told.size > 0) await lookFor([...told])
  const hidden = sourcesOf(look.probes).filter(({ tag, kind }) => tag && !(locks && kind === 'lock'))
  const hasLock = hidden.some(({ kind }) => kind === 'lock')
  const isLive = hasLock && (await lockStateIn(storesOf(hidden), name, scope)) !== 'abandoned'
  const wasCutShort = locks?.wereAbandoned || (hidden.length > 0 && !isLive)
  return wasCutShort || groupBySet(look.probes).some((set) => set.isCutShort) ? lookFor() : look
}
