import type { Scope } from '../basics/scope.js'
import { mapLimited } from '../basics/tasks.js'
import { type Failure, failureOf, ioError, mayPass } from '../stores/failure.js'
import type { Source, Store } from '../stores/types.js'
import { parseHidden, tagOf } from './hidden-names.js'
import { probeEnds } from './probe.js'
import { Reading } from './reading.js'

const PARALLEL_PROBES = 32
/** What follows the stem in the names that encoding and repair give. */
const ENDING = /^(\.[0-9a-f]{8}(-\d+)?)?\.\d+\.shard$/

export interface StoredFile {
  readonly store: Store
  readonly fileName: string
}

export const isAmong = (files: readonly StoredFile[], { store, fileName }: StoredFile): boolean =>
  files.some((file) => file.store === store && file.fileName === fileName)

export interface Replaced {
  /** The files that must make way. Together they hold all that is there of the old set. */
  readonly shards: readonly StoredFile[]
  /** Hidden files of earlier replacements that were cut short, which are of no more use after this one. */
  readonly litter: readonly StoredFile[]
}

type Listed = StoredFile & { readonly source: Source }

/** What we may not read is left alone. But to go on through a passing failure could leave two sets behind. */
function requireAnswer(name: string, failure: Failure | undefined): void {
  if (failure && mayPass(failure) && !failure.isRefusal) throw ioError('read', name, failure.reason)
}

async function filesIn(store: Store, scope: Scope): Promise<Listed[]> {
  const sources = (await store.list(scope).catch((error) => requireAnswer(store.name, failureOf(error)))) ?? []
  return sources.map((source) => ({ store, fileName: source.fileName as string, source }))
}

/**
 * What a new set replaces: the files that have its names, and the rest of the sets that those belong to, as far as
 * they are in its stores and are named after `stem`. `occupants` are known to be in the way.
 */
export async function findReplaced(
  stores: readonly Store[],
  stem: string,
  names: readonly string[],
  occupants: readonly StoredFile[],
  scope: Scope,
): Promise<Replaced> {
  const listings = await Promise.all(stores.map((store) => filesIn(store, scope)))
  const tag = tagOf(stem)
  const hidden = listings.flat().flatMap((file) => {
    const name = parseHidden(file.fileName)
    return name?.tag === tag ? { ...file, ...name } : []
  })
  const unfinished = new Set(hidden.filter(({ isOld }) => !isOld).map(({ id }) => id))
  const aside = hidden.filter(({ isOld, id }) => isOld && unfinished.has(id))
  const visible = listings
    .flat()
    .filter(({ fileName }) => fileName.startsWith(stem) && ENDING.test(fileName.slice(stem.length)))

  const reading = new Reading(scope)
  const probed = await mapLimited([...aside, ...visible], PARALLEL_PROBES, async (file) => {
    const { labels, displaced, failure } = await probeEnds(reading, file.source)
    await file.source.close?.()
    if (labels.length === 0) requireAnswer(file.source.name, failure)
    const isInTheWay = names.includes(file.fileName) || 'isOld' in file
    return { file, isInTheWay, id: (labels[0] ?? displaced[0])?.framing.id }
  })
  const ids = new Set([...unfinished, ...probed.flatMap(({ isInTheWay, id }) => (isInTheWay && id) || [])])
  const rest = probed.filter(({ file, id }) => !isAmong(occupants, file) && ('isOld' in file || (id && ids.has(id))))
  return {
    shards: [...occupants, ...rest.map(({ file }) => file)],
    litter: hidden.filter((file) => !aside.includes(file)),
  }
}
