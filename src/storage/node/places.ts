// Turns the places that a user names into sources and stores.
import { stat } from 'node:fs/promises'
import { basename, dirname, posix } from 'node:path'
import { withoutSecrets } from '../../core/base/basics/text.js'
import { checkArgument } from '../../core/base/options/check.js'
import { placeOfName } from '../find/by-name.js'
import type { Origin } from '../find/look.js'
import { mayBeBack } from '../find/steady.js'
import { stemOf } from '../format/names.js'
import { Scope } from '../runtime/scope.js'
import { adopt } from '../stores/custom.js'
import { canonicalPath, native } from '../stores/directory/paths.js'
import { throwSystemFault } from '../stores/directory/read.js'
import { Directory } from '../stores/directory/store.js'
import { io, isAbsence } from '../stores/directory/system.js'
import { httpSource } from '../stores/http/source.js'
import { checkStore } from '../stores/key-store.js'
import { isS3, parseS3 } from '../stores/s3/address.js'
import { type Listable, type Source, Store, type StoredFile } from '../stores/store.js'
import { checkHttp, isUrl, isUsersStore, type StoreOptions, s3Folder, storeOn, toPath } from './arguments.js'
import type { Place } from './types.js'

/** What a shell leaves as it is when nothing matches. */
const PATTERN = /[*?]|\[.+\]|\{.*(,|\.\.).*\}/

export interface Located {
  /** In order. A path is asked what it is only as it is looked at, since its disk may hang. */
  readonly origins: Origin[]
  /** The stores named, in order, including directories that are gone. */
  stores(): Promise<Store[]>
  /** The other places, which are single files. */
  files(): Promise<Source[]>
}

interface Search {
  /** Only the files that may be of this original are sought in the stores. */
  readonly name?: string
  /** All may be gone already, and a pattern that matches nothing must not stand for the rest of its directory. */
  readonly isRemoval?: boolean
  readonly atOnce?: 'reads' | 'all'
}

const isHttp = (place: unknown): place is string | URL =>
  (typeof place === 'string' || isUrl(place)) && /^https?:\/\//i.test(String(place))

export const fileAt = (path: string, atOnce?: 'reads' | 'all', identity?: string, name: string = path): StoredFile =>
  new Directory(dirname(path), { atOnce }).source(basename(path), name, identity)

/** It may be a URL that was mistyped. */
const identifiedFile = async (path: string): Promise<StoredFile> =>
  fileAt(path, undefined, await canonicalPath(path), withoutSecrets(path))

function pathOrigin(path: string, listingOf: (store: Store) => Listable): Listable {
  const store = new Directory(path)
  async function list(scope: Scope): Promise<Source[]> {
    const stats = await stat(native(path)).catch((error) =>
      isAbsence(error) || stemOf(path) !== undefined ? undefined : throwSystemFault(error),
    )
    return stats?.isDirectory() ? listingOf(store).list(scope) : [await identifiedFile(path)]
  }
  return { name: path, store, list }
}

/** The directory that each path stands for, if any. One that is gone is judged by its name. */
async function directoriesAmong(paths: readonly string[], isRemoval = false): Promise<Map<string, string | undefined>> {
  const found = await Promise.all(paths.map((path) => stat(native(path)).catch(() => undefined)))
  const shapeOf = (path: string): string => basename(path).replace(/\d+/g, '0')
  const fileShapes = new Set(paths.filter((_, i) => found[i]?.isFile()).map(shapeOf))
  const judge = (path: string): string | undefined => {
    if (withoutSecrets(path) !== path || PATTERN.test(dirname(path))) return undefined
    if (PATTERN.test(basename(path))) return isRemoval ? undefined : dirname(path)
    return path.endsWith('.shard') || fileShapes.has(shapeOf(path)) ? undefined : path
  }
  return new Map(paths.map((path, i) => [path, found[i] ? (found[i].isDirectory() ? path : undefined) : judge(path)]))
}

/** If no path exists at all, a typing error is likelier than the loss of every shard. */
async function requireSome(paths: readonly string[]): Promise<void> {
  await Promise.any(paths.map((path) => io('read', withoutSecrets(path), stat(native(path))))).catch(
    async ({ errors }: AggregateError) => {
      if (
        !(await mayBeBack(
          paths.map((path) => fileAt(path)),
          new Scope(),
        ))
      )
        throw errors[0]
    },
  )
}

async function s3Origin(place: string | URL, options: StoreOptions): Promise<Source | Store> {
  const address = parseS3(place)
  if (stemOf(address.path) === undefined) return s3Folder(address, options)
  const path = address.path.includes('/') ? posix.dirname(address.path) : ''
  const store = await s3Folder({ ...address, path }, options)
  return (await store.sourcesFor([posix.basename(address.path)]))[0]
}

/** Asks nothing of any place yet. One that cannot be read fails when it is tried: that is what the parity is for. */
export async function locate(
  places: readonly Place[],
  options: StoreOptions,
  { name, isRemoval, atOnce }: Search = {},
): Promise<Located> {
  checkArgument(
    Array.isArray(places) && places.length > 0,
    'places',
    'an array of paths, URLs or sources, not empty',
    places,
  )
  checkHttp(options)
  const named: (string | Origin)[] = []
  for (const [i, place] of [...places].entries()) {
    const argument = `places[${i}]`
    if (isHttp(place)) named.push({ ...adopt(argument, httpSource(place, options.http)), identity: String(place) })
    else if (isUsersStore(place)) named.push(storeOn(checkStore(argument, place), options))
    else if (typeof place === 'object' && !isUrl(place)) named.push(adopt(argument, place))
    else if (isS3(String(place))) named.push(await s3Origin(place, options))
    else named.push(toPath(argument, place, 'a path, or an http, https or s3 URL'))
  }
  const paths = named.filter((place) => typeof place === 'string')
  if (paths.length === named.length && !isRemoval) await requireSome(paths)
  const listingOf = (store: Store): Listable => (name ? placeOfName(store, name, Math.min(places.length, 256)) : store)
  let judged: ReturnType<typeof directoriesAmong> | undefined
  const directoryOf = async (path: string): Promise<string | undefined> => {
    judged ??= directoriesAmong(paths, isRemoval)
    return (await judged).get(path)
  }
  const storeAt = async (place: string | Origin): Promise<Store[]> => {
    const directory = typeof place === 'string' && (await directoryOf(place))
    return directory ? [new Directory(directory, { atOnce })] : place instanceof Store ? [place] : []
  }
  const fileOf = async (place: string | Origin): Promise<Source[]> =>
    typeof place === 'string'
      ? (await directoryOf(place))
        ? []
        : [await identifiedFile(place)]
      : 'list' in place
        ? []
        : [place]
  return {
    origins: named.map((place) =>
      typeof place === 'string' ? pathOrigin(place, listingOf) : place instanceof Store ? listingOf(place) : place,
    ),
    stores: async () => (await Promise.all(named.map(storeAt))).flat(),
    files: async () => (await Promise.all(named.map(fileOf))).flat(),
  }
}
