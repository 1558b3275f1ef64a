// Turns the places that a user names into sources and stores.
import type { Stats } from 'node:fs'
import { stat } from 'node:fs/promises'
import { basename, dirname, posix } from 'node:path'
import { checkArgument, checkKeys, withoutSecrets } from '../../core/internal.js'
import { filesNamed, likelyNames } from '../find/by-name.js'
import { mayBeBack } from '../find/steady.js'
import { stemOf } from '../format/names.js'
import { Scope } from '../runtime/scope.js'
import type { ShardSource } from '../stores/contract.js'
import { adopt, expose, giveOut } from '../stores/custom.js'
import { canonicalPath, native, statOf } from '../stores/directory/paths.js'
import { throwSystemFault } from '../stores/directory/read.js'
import { type AtOnce, Directory } from '../stores/directory/store.js'
import { io, isAbsence } from '../stores/directory/system.js'
import { httpSource } from '../stores/http/source.js'
import { isS3, parseS3 } from '../stores/s3/address.js'
import { Source, StoredFile, Unlisted } from '../stores/source.js'
import { Store } from '../stores/store.js'
import { checkHttp, isUrl, isUsersStore, type StoreOptions, s3Folder, storeOn, toPath } from './arguments.js'
import type { Place, PlaceOptions } from './types.js'

/** What a shell leaves as it is when nothing matches. */
const PATTERN = /[*?]|\[.+\]|\{.*(,|\.\.).*\}/

/** A path is asked what it is only as it is looked at, since its disk may hang. */
type Located = string | Store | Source

const fileAt = (path: string, atOnce?: AtOnce, name: string = path): StoredFile =>
  new StoredFile(new Directory(dirname(path), atOnce), basename(path), name)

/** It may be a URL that was mistyped. */
const identifiedFile = async (path: string): Promise<StoredFile> =>
  Object.assign(fileAt(path, undefined, withoutSecrets(path)), { identity: await canonicalPath(path) })

async function locateOne(argument: string, place: Place, options: StoreOptions): Promise<Located> {
  if (isUsersStore(place)) return storeOn(argument, place, options)
  if (typeof place === 'object' && !isUrl(place)) return adopt(argument, place)
  if (/^https?:\/\//i.test(String(place)))
    return Object.assign(adopt(argument, httpSource(place, options.http)), { identity: String(place) })
  if (!isS3(String(place))) return toPath(argument, place, 'a path, or an http, https or s3 URL')
  const address = parseS3(place)
  if (stemOf(address.path) === undefined) return s3Folder(address, options)
  const store = await s3Folder({ ...address, path: address.path.replace(/\/?[^/]*$/, '') }, options)
  return (await store.files([posix.basename(address.path)]))[0]
}

/** Asks nothing of any place yet. One that cannot be read fails when it is tried: that is what the parity is for. */
export async function locate(places: readonly Place[], options: StoreOptions, mayBeGone = false): Promise<Located[]> {
  const expected = 'an array of paths, URLs or sources, not empty'
  checkArgument(Array.isArray(places) && places.length > 0, 'places', expected, places)
  checkHttp(options)
  const located = await Promise.all(Array.from(places, (place, i) => locateOne(`places[${i}]`, place, options)))
  if (mayBeGone || !located.every((place) => typeof place === 'string')) return located
  // If no path exists at all, a typing error is likelier than the loss of every shard.
  const search = Promise.any(located.map((path) => io('read', withoutSecrets(path), stat(native(path)))))
  const files = (): Source[] => located.map((path) => fileAt(path))
  await search.catch(async ({ errors }) => (await mayBeBack(files(), new Scope())) || Promise.reject(errors[0]))
  return located
}

/** With `name`, only the files that may be of that original are sought in the stores. */
export function sourcesAt(places: readonly Located[], name?: string): Source[] {
  function filesIn(store: Store): Unlisted {
    if (!name) return store.unlisted()
    const named = filesNamed(name, store, likelyNames(name, Math.min(places.length, 256)))
    // A shard may have been renamed, so a small directory gives all of its files.
    return new Unlisted(store.name, store, async (scope) => (await store.disk?.fewFiles(scope)) ?? named.list(scope))
  }
  return places.map((place) => {
    if (typeof place !== 'string') return place instanceof Store ? filesIn(place) : place
    const store = new Directory(place)
    const unlessFile = (error: unknown) => (isAbsence(error) || stemOf(place) ? undefined : throwSystemFault(error))
    return new Unlisted(place, store, async (scope) => {
      const stats = await stat(native(place)).catch(unlessFile)
      return stats?.isDirectory() ? filesIn(store).list(scope) : [await identifiedFile(place)]
    })
  })
}

/**
 * Tells the stores from the single files. A path that is gone is judged by its name. In a removal, a pattern that
 * matches nothing must not stand for the rest of its directory.
 */
export async function storesAndFiles(
  places: readonly Located[],
  atOnce?: AtOnce,
  isRemoval: boolean = false,
): Promise<{ stores: Store[]; files: Source[] }> {
  const found = await Promise.all(places.map((place) => (typeof place === 'string' ? statOf(place) : undefined)))
  const shapeOf = (path: string): string => basename(path).replace(/\d+/g, '0')
  const fileShapes = new Set(places.flatMap((place, i) => (found[i]?.isFile() ? shapeOf(place as string) : [])))
  function directoryOf(path: string, stats: Stats | undefined): string | false {
    if (stats) return stats.isDirectory() && path
    if (withoutSecrets(path) !== path || PATTERN.test(dirname(path))) return false
    if (PATTERN.test(basename(path))) return !isRemoval && dirname(path)
    return !path.endsWith('.shard') && !fileShapes.has(shapeOf(path)) && path
  }
  async function resolve(place: Located, i: number): Promise<Store | Source> {
    if (typeof place !== 'string') return place
    const directory = directoryOf(place, found[i])
    return directory ? new Directory(directory, atOnce) : identifiedFile(place)
  }
  const all = await Promise.all(places.map(resolve))
  const files = all.filter((each): each is Source => each instanceof Source && !(each instanceof Unlisted))
  return { stores: all.filter((each) => each instanceof Store), files }
}

/** A shard file on disk. The file is open only while it is being read. */
export const fileSource = (path: string | URL): ShardSource => expose(fileAt(toPath('path', path), 'reads'))

/**
 * Sources for `openShards` and `listSets`: every file in each directory or store (not below it), each file, and each URL.
 * A file reached by two paths is taken once.
 * @throws `ERR_IO` if none of the paths exists.
 */
export async function findSources(
  places: readonly Place[],
  options: Pick<PlaceOptions, 'http'> = {},
): Promise<ShardSource[]> {
  checkKeys('options', options, ['http'])
  // A place that fails is asked again when the set is opened, and is reported like a file.
  const list = (source: Source) => (source instanceof Unlisted ? source.list(new Scope()).catch(() => source) : source)
  const found = new Map<unknown, Source>()
  for (const source of (await Promise.all(sourcesAt(await locate(places, options)).map(list))).flat())
    if (!found.has(source.identity)) found.set(source.identity, source)
  return [...found.values()].map(giveOut)
}
