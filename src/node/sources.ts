import { readdir, realpath, stat } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import { checkKeys, demand } from '../options/check.js'
import { type HttpOptions, httpSource } from '../stream/http-source.js'
import { OPEN_KEYS, type OpenSet, openSet } from '../stream/open.js'
import { type Reading, withReading } from '../stream/reading.js'
import type { ShardSource } from '../stream/types.js'
import { FileSource, toPath } from './file-source.js'
import { io } from './io-error.js'
import { isTemporaryName, stemOf } from './names.js'
import type { Place, PlaceOptions } from './types.js'

export const PLACE_KEYS = [...OPEN_KEYS, 'onProgress', 'http']

export interface Located {
  readonly sources: ShardSource[]
  /** The directories named, in order, including those that are gone. */
  readonly directories: string[]
}

const isHttp = (place: unknown): place is string | URL =>
  (typeof place === 'string' || place instanceof URL) && /^https?:\/\//i.test(String(place))

async function filesIn(directory: string): Promise<string[]> {
  const entries = await readdir(directory, { withFileTypes: true })
  // A temporary file was left by a run that was killed, and would pass for a set of its own.
  const files = entries.filter((entry) => (entry.isFile() || entry.isSymbolicLink()) && !isTemporaryName(entry.name))
  return files.map(({ name }) => join(directory, name)).sort()
}

/** The files at a path, and whether it is a directory. One that is gone is judged by its name. */
async function explore(path: string): Promise<{ files: string[]; isDirectory: boolean }> {
  const stats = await stat(path).catch(() => undefined)
  if (!stats) return { files: [path], isDirectory: stemOf(path) === undefined }
  if (!stats.isDirectory()) return { files: [path], isDirectory: false }
  return { files: await filesIn(path), isDirectory: true }
}

const unreadable = (name: string, error: unknown): ShardSource => ({
  name,
  size: () => Promise.reject(error),
  read: () => Promise.reject(error),
})

/** A place that cannot be read stays in the list and fails when it is tried: a dead disk is what the parity is for. */
async function locate(places: readonly Place[], http: HttpOptions | undefined): Promise<Located> {
  demand(Array.isArray(places) && places.length > 0, 'places', 'an array of paths, URLs or sources, not empty', places)
  const sources = new Map<unknown, ShardSource>()
  const add = (identity: unknown, source: ShardSource): unknown =>
    sources.has(identity) || sources.set(identity, source)
  const directories: string[] = []
  for (const [i, place] of places.entries()) {
    if (isHttp(place)) add(String(place), httpSource(place, http))
    else if (typeof place === 'object' && !(place instanceof URL)) add(place, place)
    else {
      const path = toPath(`places[${i}]`, place)
      try {
        const { files, isDirectory } = await io('list', path, explore(path))
        const identities = await Promise.all(files.map((file) => realpath(file).catch(() => resolve(file))))
        for (const [j, file] of files.entries()) add(identities[j], new FileSource(file))
        if (isDirectory) directories.push(path)
      } catch (error) {
        add(path, unreadable(path, error))
      }
    }
  }
  await requireSomePlace(places)
  return { sources: [...sources.values()], directories }
}

/** If no path exists at all, that is a slip of the hand sooner than a loss of every shard. */
async function requireSomePlace(places: readonly Place[]): Promise<void> {
  const paths = places.filter((place): place is string => typeof place === 'string' && !isHttp(place))
  if (paths.length < places.length) return
  await Promise.any(paths.map((path) => io('read', path, stat(path)))).catch(({ errors }: AggregateError) => {
    throw errors[0]
  })
}

/**
 * Sources for `openShards` and `listSets`: every file in each directory (not below it), each file, and each URL.
 * A file reached by two paths is taken once.
 * @throws `ERR_IO` if none of the paths exists.
 */
export async function findSources(
  places: readonly Place[],
  options: Pick<PlaceOptions, 'http'> = {},
): Promise<ShardSource[]> {
  checkKeys('options', options, ['http'])
  return (await locate(places, options.http)).sources
}

export async function closeFiles(sources: readonly ShardSource[]): Promise<void> {
  await Promise.all(sources.map((source) => source instanceof FileSource && source.close()))
}

/** Opens the set at these places for one operation, whose reads `reading` counts from the very first. */
export function withSetAt<T>(
  places: readonly Place[],
  options: PlaceOptions,
  work: (set: OpenSet, reading: Reading, located: Located) => Promise<T>,
): Promise<T> {
  return withReading(options.signal, async (reading) => {
    const located = await locate(places, options.http)
    try {
      return await work(await openSet(reading, located.sources, options), reading, located)
    } finally {
      await closeFiles(located.sources)
    }
  })
}

/** The permissions of a shard of the set, so that what is made from private shards is private too. */
export async function modeOfShards({ members }: OpenSet): Promise<number | undefined> {
  const local = members.find(({ source }) => source instanceof FileSource)
  return local && (await stat(local.source.name).catch(() => undefined))?.mode
}
