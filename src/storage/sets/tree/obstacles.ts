// The sets that stand in the way when a file has become a folder, or a folder a file.
import type { Scope } from '../../../core/basics/scope.js'
import { allEnded } from '../../../core/basics/tasks.js'
import { quote } from '../../../core/basics/text.js'
import { ArrayCodeError } from '../../../core/options/errors.js'
import type { Store } from '../../stores/types.js'
import { isHidden } from '../discover/markers.js'
import { MergedDirectory, type StoredFile, sourceOf } from '../discover/merged-directory.js'
import { labelAtEnds } from '../discover/probe.js'

export interface Obstacle {
  readonly files: StoredFile[]
  /** Each after those below it. */
  readonly folders: Store[]
}

/** The sets of a file of this name. A file that is named like a shard but has no label is not ours. */
export async function setsOfFile(directory: MergedDirectory, name: string): Promise<Obstacle> {
  const files: StoredFile[] = []
  for (const file of (await directory.take(name)) as StoredFile[]) {
    if (isHidden(file) || (await labelAtEnds(sourceOf(file), directory.scope)).label) files.push(file)
  }
  return { files, folders: [] }
}

/** The sets in and below the folder of this name in each store. A place that lies inside another is left out. */
export async function setsOfFolder(stores: readonly Store[], name: string, scope: Scope): Promise<Obstacle> {
  const obstacle: Obstacle = { files: [], folders: [] }
  const identitiesOf = (all: readonly Store[]): Promise<string[]> => Promise.all(all.map((store) => store.identity()))
  const places = await identitiesOf(stores.map((store) => store.root ?? store))
  async function collect(directory: MergedDirectory): Promise<void> {
    if (!directory.isListed || (await identitiesOf(directory.stores)).some((identity) => places.includes(identity)))
      return
    for (const original of await directory.originals())
      obstacle.files.push(...(await setsOfFile(directory, original)).files)
    for (const entries of directory.hidden.values()) obstacle.files.push(...(entries as StoredFile[]))
    for (const folder of directory.folders.keys()) await collect(await directory.below(folder))
    obstacle.folders.push(...directory.stores)
  }
  await collect(
    await MergedDirectory.top(
      [...new Set(stores)].map((store) => store.folder(name)),
      scope,
    ),
  )
  return obstacle
}

export const changedKind = (path: string, was: 'file' | 'folder'): ArrayCodeError =>
  new ArrayCodeError('ERR_EXISTS', `${quote(path)} has changed: it was a ${was} when its shards were written`)

export async function removeObstacle({ files, folders }: Obstacle): Promise<void> {
  for (const { store, fileName } of files) await store.remove(fileName)
  await allEnded([...new Set(files.map(({ store }) => store))].map((store) => store.sync()))
  for (const folder of folders) await folder.removeIfEmpty?.()
}
