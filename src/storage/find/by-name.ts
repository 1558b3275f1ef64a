// Chooses the files to probe for one original without listing its directories, so that the cost does not grow with the
// store. It tries the names that shards get. Only if there are signs of a run that was cut short does it list after all.
import { range } from '../../core/base/basics/numbers.js'
import { hiddenStart, isHidden, lockedStem, lockName, markerName, setAsideName } from '../format/hidden-names.js'
import { shardCount } from '../format/layout.js'
import { commonStartOf, fileNameWithId, shardFileName, stemFor, stemsOf } from '../format/names.js'
import type { Scope } from '../runtime/scope.js'
import { lockStateIn } from '../stores/lock.js'
import { type Listable, type Source, type Store, storesOf } from '../stores/store.js'
import { type Group, groupBySet, hasEnough, missingShards } from './groups.js'
import { Listing } from './listing.js'
import { Look, lookAt } from './look.js'
import { isUnreachable } from './survey.js'

/** So many indices are tried even if no label tells of them, for what a wider version may have left. */
const USUAL_COUNT = 16
/** The first indices of a set of more than 100 shards, whose names have three digits. */
const WIDE = { count: 256, tried: 2 }

interface NameSearch {
  /** Of the shards of a set that may have this name. */
  readonly count?: number
  /** Names of files that were seen before. */
  readonly known?: readonly string[]
  /** There may be files whose names cannot be told. A lock says so too, unless it is ours. */
  readonly needsListing?: boolean
  readonly holdsLocks?: boolean
  /** How long a store may stay silent. */
  readonly patience?: number
}

/** Whether a set that is wanted by this name or id could have files that are named so. */
export const isFileName = (wanted: string | undefined): wanted is string =>
  wanted !== undefined && !/[/\\:\0]/.test(wanted)

const shardNames = (name: string, count: number, tried: number = count): string[] =>
  range(tried).map((index) => shardFileName(stemFor(name, count), index, count))

const likelyNames = (name: string, count: number): string[] => [
  ...new Set([
    ...shardNames(name, count),
    ...shardNames(name, USUAL_COUNT),
    ...shardNames(name, WIDE.count, WIDE.tried),
    lockName(name),
  ]),
]

/** The other names that files of a set may have. Releases that took no lock may have left hidden ones. */
function namesToldBy(name: string, set: Group): string[] {
  const { id, params, version } = set.layout
  const count = shardCount(params)
  const stem = stemFor(name, count)
  return [
    ...shardNames(name, count),
    ...missingShards(set).map((index) => fileNameWithId(stem, index, count, id, 1)),
    ...(version ? [markerName(stem, id), ...range(count).map((number) => setAsideName(stem, id, number))] : []),
  ]
}

/** Whether much may lie under other names: a set lacks so many shards that it is lost, or that they make a set. */
export const isCutShort = (set: Group): boolean =>
  !hasEnough(set) || missingShards(set).length >= set.layout.params.dataShards

/** Stands for a store, but lists only the files of one original. Without `likely`, a directory is read for them. */
export function namedPlace(
  store: Store,
  name: string,
  likely?: readonly string[],
  starts: readonly string[] = [commonStartOf(name), lockName(name), ...stemsOf(name).map(hiddenStart)],
): Listable {
  async function list(scope: Scope): Promise<Source[]> {
    const listing = await Listing.top([store], scope, { starts, likely })
    for (const { error } of listing.errors.values()) throw error
    return store.sourcesFor((await listing.take(name)).map(({ fileName = '' }) => fileName))
  }
  return { name: store.name, store, list }
}

/** A shard may have been renamed, so a small directory gives all of its files. */
export const placeOfName = (store: Store, name: string, count: number): Listable => ({
  name: store.name,
  store,
  list: async (scope) =>
    (await store.disk?.fewFiles(scope)) ?? namedPlace(store, name, likelyNames(name, count)).list(scope),
})

/** What the stores hold under the name of an original, wherever among them it lies. */
export async function lookByName(
  name: string,
  given: readonly Store[],
  search: NameSearch,
  scope: Scope,
  look: Look = new Look(),
): Promise<Look> {
  const { count = 0, known = [], needsListing, holdsLocks, patience } = search
  const stores = [...new Set(given)]
  const tried = new Set([...likelyNames(name, count), ...known])
  // These come first even if it lists, since a listing does not show the files that have them in another spelling.
  await lookAt(
    stores.map((store) => namedPlace(store, name, [...tried])),
    scope,
    patience,
    look,
  )
  // Other stores have been asked for how the names start, which finds all.
  const silent = storesOf(look.probes.filter(isUnreachable).map(({ place }) => place ?? {}))
  const directories = stores.filter((store) => store.disk && !silent.includes(store))
  const lookFurther = (likely?: string[]): Promise<Look> =>
    lookAt(
      directories.map((store) => namedPlace(store, name, likely)),
      scope,
      patience,
      look,
    )
  const told = new Set(
    groupBySet(look.probes)
      .flatMap((set) => namesToldBy(name, set))
      .filter((each) => !tried.has(each)),
  )
  if (told.size > 0) await lookFurther([...told])
  const hidden = look.probes
    .map(({ source }) => source)
    .filter((file) => isHidden(file) && !(holdsLocks && lockedStem(file)))
  const isLive = hidden.some(lockedStem) && (await lockStateIn(storesOf(hidden), name, scope)) !== 'abandoned'
  return needsListing || (hidden.length > 0 && !isLive) || groupBySet(look.probes).some(isCutShort)
    ? lookFurther()
    : look
}
