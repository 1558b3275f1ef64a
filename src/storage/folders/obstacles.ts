// The sets that stand in the way when a file has become a folder, or a folder a file.
import { lstat, rmdir } from 'node:fs/promises'
import { quote } from '../../basics/messages.js'
import { shardNames } from '../find/by-name.js'
import { Listing, walk } from '../find/listing.js'
import { probeAfresh } from '../find/probe.js'
import { type Scope, succeeds } from '../runtime/scope.js'
import { native } from '../stores/directory/paths.js'
import { errorWith } from '../stores/failure.js'
import { isStored, type Source } from '../stores/source.js'
import type { Store } from '../stores/store.js'
import type { Destination } from '../write/store-set.js'

export interface Obstacle {
  readonly files: readonly Source[]
  /** Each after those below it. */
  readonly folders?: readonly Listing[]
}

export function changedKind(path: string, was: 'file' | 'folder'): Error {
  const message = `${quote(path)} has changed: it was a ${was} when its shards were written`
  return errorWith('ERR_EXISTS', message, { topic: 'former kind' })
}

/** The sets of a file of this name. A file with no label is ours only if it has the name of one of their shards. */
export async function setsOfFile(listing: Listing, name: string): Promise<Source[]> {
  const files = await listing.take(name)
  const ours = new Set<string>()
  for (const file of files.filter(({ kind }) => kind === 'shard')) {
    const { label } = await probeAfresh(file, listing.scope)
    if (label) for (const each of [file.fileName, ...shardNames(file.stem as string, label.layout.n)]) ours.add(each)
  }
  return files.filter(({ tag, fileName }) => tag || ours.has(fileName))
}

/** A folder in one store, and the outermost link on the way to it. */
interface Folder {
  readonly listing: Listing
  readonly link?: Source
}

/**
 * The sets in and below the folder that has a file's name. A place that lies inside another is left out. Where a link
 * leads to sets, the link is what stands in the way: those sets may be another folder's.
 * @throws `ERR_EXISTS` if there are any, without `force`.
 */
export async function folderInTheWay(
  { stores, name, file, force }: Destination,
  scope: Scope,
): Promise<Obstacle | undefined> {
  const places = await Promise.all(stores.map(({ root }) => root.identity()))
  async function* open(parent: Store, names: Iterable<string>, outerLink?: Source): AsyncGenerator<Folder> {
    for (const each of names) {
      const store = parent.folder(each)
      const listing = await new Listing([store], scope).list()
      if (!listing.isListed || places.includes(await store.identity())) continue
      // In doubt it is a link, since then nothing behind it is removed.
      const isLink = store.disk && !(await lstat(native(store.name)).catch(() => undefined))?.isDirectory()
      yield { listing, link: outerLink ?? (isLink ? parent.file(each) : undefined) }
    }
  }
  const below = ({ listing, link }: Folder) => open(listing.stores[0], listing.folders.keys(), link)
  const [files, folders] = [new Set<Source>(), [] as Listing[]]
  async function collect(store: Store): Promise<void> {
    for await (const { listing, link } of walk(open(store, [name]), below)) {
      for (const original of await listing.originals())
        for (const each of await setsOfFile(listing, original)) files.add(link ?? each)
      for (const each of [...listing.hidden.values()].flat()) files.add(link ?? each)
      if (!link) folders.unshift(listing)
    }
  }
  await Promise.all([...new Set(stores)].map(collect))
  if (files.size > 0 && !force) throw changedKind(file as string, 'folder')
  return files.size > 0 ? { files: [...files], folders } : undefined
}

export async function removeObstacle({ files, folders = [] }: Obstacle): Promise<void> {
  for (const file of files.filter(isStored)) await file.remove()
  for (const folder of folders) {
    await folder.removeStaleTempFiles()
    if (folder.stores[0].disk) await succeeds(rmdir(native(folder.stores[0].name)))
  }
}
