// The sets that stand in the way when a file has become a folder, or a folder a file.

import { quote } from '../../../basics/messages.js'
import { range } from '../../../core/base/basics/numbers.js'
import { ArrayCodeError } from '../../../core/base/options/errors.js'
import type { Scope } from '../../basics/scope.js'
import { allEnded } from '../../basics/tasks.js'
import { shardCount } from '../../format/layout.js'
import { shardFileName, stemOf } from '../../format/names.js'
import type { Store } from '../../stores/types.js'
import { isHidden } from '../discover/markers.js'
import { MergedDirectory, type StoredFile, sourceOf } from '../discover/merged-directory.js'
import { labelAtEnds } from '../discover/probe.js'

export interface Obstacle {
  readonly files: StoredFile[]
  /** Each after those below it. */
  readonly folders: MergedDirectory[]
}

/** The sets of a file of this name. A file with no label is ours only if it has the name of one of their shards. */
export async function setsOfFile(directory: MergedDirectory, name: string): Promise<Obstacle> {
  const files = (await directory.take(name)) as StoredFile[]
  const ours = new Set<string>()
  for (const file of files.filter((each) => !isHidden(each))) {
    const { label } = await labelAtEnds(sourceOf(file), directory.scope)
    if (!label) continue
    const count = shardCount(label.layout.params)
    ours.add(file.fileName)
    for (const index of range(count)) ours.add(shardFileName(stemOf(file.fileName) as string, index, count))
  }
  return { files: files.filter((file) => isHidden(file) || ours.has(file.fileName)), folders: [] }
}

const together = (obstacles: readonly Obstacle[]): Obstacle => ({
  files: obstacles.flatMap(({ files }) => files),
  folders: obstacles.flatMap(({ folders }) => folders),
})

/**
 * The sets in and below the folder of this name in each store. A place that lies inside another is left out. Where a
 * link leads to sets, the link is what stands in the way: those sets may be another folder's.
 */
export async function setsOfFolder(stores: readonly Store[], name: string, scope: Scope): Promise<Obstacle> {
  const places = await Promise.all(stores.map((store) => (store.root ?? store).identity()))
  async function collect(parent: Store, folderName: string): Promise<Obstacle> {
    const store = parent.folder(folderName)
    const directory = await MergedDirectory.top([store], scope)
    if (!directory.isListed || places.includes(await store.identity())) return together([])
    const found: Obstacle[] = []
    for (const original of await directory.originals()) found.push(await setsOfFile(directory, original))
    for (const entries of directory.hidden.values()) found.push({ files: entries as StoredFile[], folders: [] })
    for (const folder of directory.folders.keys()) found.push(await collect(store, folder))
    if (!(await store.isLink?.())) return together([...found, { files: [], folders: [directory] }])
    return { files: together(found).files.length > 0 ? [{ store: parent, fileName: folderName }] : [], folders: [] }
  }
  return together(await Promise.all([...new Set(stores)].map((store) => collect(store, name))))
}

export const changedKind = (path: string, was: 'file' | 'folder'): ArrayCodeError =>
  new ArrayCodeError('ERR_EXISTS', `${quote(path)} has changed: it was a ${was} when its shards were written`)

export async function removeObstacle({ files, folders }: Obstacle): Promise<void> {
  for (const { store, fileName } of files) await store.remove(fileName)
  await allEnded([...new Set(files.map(({ store }) => store))].map((store) => store.sync()))
  for (const folder of folders) {
    await folder.removeStaleTempFiles()
    await folder.stores[0].removeIfEmpty?.()
  }
}
