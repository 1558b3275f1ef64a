// The sets that stand in the way when a file has become a folder, or a folder a file.

import { quote } from '../../basics/messages.js'
import { range } from '../../core/base/basics/numbers.js'
import { ArrayCodeError } from '../../core/base/options/errors.js'
import { Listing } from '../find/listing.js'
import { labelAtEnds } from '../find/probe.js'
import { isHidden } from '../format/hidden-names.js'
import { shardCount } from '../format/layout.js'
import { shardFileName, stemOf } from '../format/names.js'
import type { Scope } from '../runtime/scope.js'
import { withDetails } from '../stores/failure.js'
import type { Store, StoredFile } from '../stores/store.js'
import { walk } from './walk.js'

export interface Obstacle {
  readonly files: StoredFile[]
  /** Each after those below it. */
  readonly folders: Listing[]
}

/** The sets of a file of this name. A file with no label is ours only if it has the name of one of their shards. */
export async function setsOfFile(listing: Listing, name: string): Promise<Obstacle> {
  const files = (await listing.take(name)) as StoredFile[]
  const ours = new Set<string>()
  for (const file of files.filter((each) => !isHidden(each))) {
    const { label } = await labelAtEnds(file, listing.scope)
    if (!label) continue
    const count = shardCount(label.layout.params)
    ours.add(file.fileName)
    for (const index of range(count)) ours.add(shardFileName(stemOf(file.fileName) as string, index, count))
  }
  return { files: files.filter((file) => isHidden(file) || ours.has(file.fileName)), folders: [] }
}

/** A folder in one store, and the outermost link on the way to it. */
interface Folder {
  readonly listing: Listing
  readonly link?: StoredFile
}

/**
 * The sets in and below the folder of this name in each store. A place that lies inside another is left out. Where a
 * link leads to sets, the link is what stands in the way: those sets may be another folder's.
 */
export async function setsOfFolder(stores: readonly Store[], name: string, scope: Scope): Promise<Obstacle> {
  const places = await Promise.all(stores.map(({ root }) => root.identity()))
  async function* open(parent: Store, names: Iterable<string>, outerLink?: StoredFile): AsyncGenerator<Folder> {
    for (const each of names) {
      const store = parent.folder(each)
      const listing = await Listing.top([store], scope)
      if (listing.isListed && !places.includes(await store.identity()))
        yield { listing, link: outerLink ?? ((await store.disk?.isLink()) ? parent.source(each) : undefined) }
    }
  }
  const below = ({ listing, link }: Folder): AsyncGenerator<Folder> =>
    open(listing.stores[0], listing.folders.keys(), link)
  const [files, folders] = [new Set<StoredFile>(), [] as Listing[]]
  async function collect(store: Store): Promise<void> {
    for await (const { listing, link } of walk(open(store, [name]), below)) {
      for (const original of await listing.originals())
        for (const file of (await setsOfFile(listing, original)).files) files.add(link ?? file)
      for (const file of [...listing.hidden.values()].flat()) files.add(link ?? (file as StoredFile))
      if (!link) folders.unshift(listing)
    }
  }
  await Promise.all([...new Set(stores)].map(collect))
  return { files: [...files], folders }
}

export const changedKind = (path: string, was: 'file' | 'folder'): ArrayCodeError =>
  withDetails(
    new ArrayCodeError('ERR_EXISTS', `${quote(path)} has changed: it was a ${was} when its shards were written`),
    { topic: 'former kind' },
  )

export async function removeObstacle({ files, folders }: Obstacle): Promise<void> {
  for (const { store, fileName } of files) await store.remove(fileName)
  for (const folder of folders) {
    await folder.removeStaleTempFiles()
    await folder.stores[0].disk?.removeIfEmpty()
  }
}
