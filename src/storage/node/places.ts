// Turns the places that a user names into sources and stores.
import { stat } from 'node:fs/promises'
import { basename, dirname, posix } from 'node:path'
import { withoutSecrets } from '../../core/base/basics/text.js'
import { checkArgument } from '../../core/base/options/check.js'
import { Scope } from '../basics/scope.js'
import { stemOf } from '../format/names.js'
import { listingByName, mayBeBack } from '../sets/discover/by-name.js'
import type { Origin } from '../sets/discover/discovery.js'
import { adopt } from '../stores/custom.js'
import { canonicalPath, native } from '../stores/directory/paths.js'
import { pathSource, throwSourceError } from '../stores/directory/source.js'
import { Directory } from '../stores/directory/store.js'
import { io, isAbsence } from '../stores/directory/system.js'
import type { HttpOptions } from '../stores/http/endpoint.js'
import { httpSource } from '../stores/http/source.js'
import { isS3, parseS3 } from '../stores/s3/address.js'
import type { Listable, Source, Store } from '../stores/types.js'
import { isUrl, s3Folder, toPath } from './arguments.js'
import type { Place } from './types.js'

/** What a shell leaves as it is when nothing matches. */
const PATTERN = /[*?]|\[.+\]|\{.*(,|\.\.).*\}/

export interface Located {
  readonly origins: Origin[]
  /** The stores named, in order, including directories that are gone. */
  stores(): Promise<Store[]>
  /** The other places, which are single files. */
  files(): Promise<Source[]>
}

const isHttp = (place: unknown): place is string | URL =>
  (typeof place === 'string' || isUrl(place)) && /^https?:\/\//i.test(String(place))

const sourceAt = (path: string, identity?: string): Source => pathSource(path, new Directory(dirname(path)), identity)

function pathOrigin(path: string, listingOf: (store: Store) => Listable): Listable {
  const asFile = async (): Promise<Source[]> => [sourceAt(path, await canonicalPath(path))]
  const list = (scope: Scope): Promise<Source[]> =>
    stat(native(path)).then(
      (stats) => (stats.isDirectory() ? listingOf(new Directory(path)).list(scope) : asFile()),
      async (error) => {
        if (!isAbsence(error) && stemOf(path) === undefined) throwSourceError(error)
        // It may be a URL that was mistyped.
        return (await asFile()).map((source) => ({ ...source, name: withoutSecrets(path) }))
      },
    )
  return { name: path, list }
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
      const files = paths.map((path) => sourceAt(path))
      if (!(await mayBeBack(files, new Scope()))) throw errors[0]
    },
  )
}

async function s3Origin(place: string | URL, http: HttpOptions): Promise<Source | Store> {
  const address = parseS3(place)
  if (stemOf(address.path) === undefined) return s3Folder(address, http)
  const folder = address.path.includes('/') ? posix.dirname(address.path) : ''
  return (await s3Folder({ ...address, path: folder }, http)).source(posix.basename(address.path))
}

interface Search {
  /** Only the files of this original are sought in the stores. */
  readonly name?: string
  /** All may be gone already, and a pattern that matches nothing must not stand for the rest of its directory. */
  readonly isRemoval?: boolean
}

/** Asks nothing of any place yet. One that cannot be read fails when it is tried: that is what the parity is for. */
export async function locate(
  places: readonly Place[],
  http: HttpOptions,
  { name, isRemoval }: Search = {},
): Promise<Located> {
  checkArgument(
    Array.isArray(places) && places.length > 0,
    'places',
    'an array of paths, URLs or sources, not empty',
    places,
  )
  const named: (string | Origin)[] = []
  for (const [i, place] of [...places].entries()) {
    const argument = `places[${i}]`
    if (isHttp(place)) named.push({ ...adopt(argument, httpSource(place, http)), identity: String(place) })
    else if (typeof place === 'object' && !isUrl(place)) named.push(adopt(argument, place))
    else if (isS3(String(place))) named.push(await s3Origin(place, http))
    else named.push(toPath(argument, place, 'a path, or an http, https or s3 URL'))
  }
  const paths = named.filter((place) => typeof place === 'string')
  if (paths.length === named.length && !isRemoval) await requireSome(paths)
  const listingOf = (store: Store): Listable =>
    name ? listingByName(store, name, Math.min(places.length, 256)) : store
  // Of the origins, only a `Store` has `plan`, and only a `Source` has `read`.
  return {
    origins: named.map((place) =>
      typeof place === 'string' ? pathOrigin(place, listingOf) : 'plan' in place ? listingOf(place as Store) : place,
    ),
    async stores() {
      const directories = await directoriesAmong(paths, isRemoval)
      return named.flatMap((place) => {
        if (typeof place !== 'string') return 'plan' in place ? (place as Store) : []
        const directory = directories.get(place)
        return directory === undefined ? [] : new Directory(directory)
      })
    },
    async files() {
      const directories = await directoriesAmong(paths, isRemoval)
      return named.flatMap((place) => {
        if (typeof place !== 'string') return 'read' in place ? place : []
        return directories.get(place) === undefined ? { ...sourceAt(place), name: withoutSecrets(place) } : []
      })
    },
  }
}
