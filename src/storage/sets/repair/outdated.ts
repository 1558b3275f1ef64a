// Clears away older versions once the newest is whole, and gives its shards the names that those had.
import type { Scope } from '../../../core/basics/scope.js'
import { allEnded } from '../../../core/basics/tasks.js'
import { failureOf } from '../../stores/failure.js'
import type { ShardFile } from '../discover/grouping.js'
import { parseHidden } from '../discover/markers.js'
import { labelAtEnds } from '../discover/probe.js'
import type { Outdated } from '../discover/versions.js'
import type { StoredFile } from '../write/replaced.js'
import type { Placed, ShardNamer } from './placement.js'

/** A shard of the newest version. */
export interface PlacedFile extends Placed {
  fileName: string
}

export const filesOf = (shardFiles: readonly ShardFile[]): PlacedFile[] =>
  shardFiles.flatMap(({ index, source: { store, fileName } }) => (store && fileName ? { index, store, fileName } : []))

/** Gives false if the store does not allow it. */
const unlessDenied = (work: Promise<unknown>): Promise<boolean> =>
  work.then(
    () => true,
    (error) => (failureOf(error).isDenied ? false : Promise.reject(error)),
  )

/** Gives the files that could not be removed. `shards` get their new names. */
export async function clearOutdated(
  files: readonly Outdated[],
  shards: readonly PlacedFile[],
  namer: ShardNamer,
  scope: Scope,
): Promise<Outdated[]> {
  const left: Outdated[] = []
  const vacated: StoredFile[] = []
  // While a marker is there, readers of an earlier release look for the shards that were set aside.
  const isMarker = ({ source }: Outdated): boolean => parseHidden(source.fileName)?.isOld === false
  const isAside = ({ source }: Outdated): boolean => parseHidden(source.fileName)?.isOld === true
  const rank = (file: Outdated): number => (isAside(file) ? 2 : isMarker(file) ? 1 : 0)
  for (const file of [...files].sort((a, b) => rank(a) - rank(b))) {
    const { store, fileName = '' } = file.source
    // Another run may have put a newer shard there meanwhile.
    const isStillOld = async (): Promise<boolean> =>
      file.id === undefined || (await labelAtEnds(file.source, scope)).label?.layout.id === file.id
    if (store && (await isStillOld()) && (await unlessDenied(store.remove(fileName)))) vacated.push({ store, fileName })
    else left.push(file)
  }
  await allEnded([...new Set(vacated.map(({ store }) => store))].map((store) => store.sync()))
  for (const shard of shards) {
    const { store, index, fileName } = shard
    const usual = namer.usualName(index)
    if (!namer.hasId(fileName) || (await store.has(usual, scope))) continue
    if (!(await unlessDenied(store.setAside(fileName, usual)))) continue
    shard.fileName = usual
    await store.sync()
  }
  return left
}
