// Checks the paths, places and flags that the calls of `arraycodes/node` are given.
import { basename } from 'node:path'
import { fileURLToPath } from 'node:url'
import { checkTaskOptions } from '../../basics/abort.js'
import { quote } from '../../basics/messages.js'
import { ArrayCodeError, checkArgument, checkChoice, checkKeys, classOf, withoutSecrets } from '../../core/internal.js'
import { checkOpenOptions, OPEN_KEYS } from '../find/open.js'
import type { ShardStore } from '../stores/contract.js'
import { type AtOnce, Directory } from '../stores/directory/store.js'
import { ioError } from '../stores/failure.js'
import { HTTP_KEYS } from '../stores/http/endpoint.js'
import { KeyStore } from '../stores/key-store.js'
import { checkLimits, type Limits, Requests } from '../stores/retries.js'
import { isS3, parseS3, type S3Address } from '../stores/s3/address.js'
import { Bucket, clientFor } from '../stores/s3/client.js'
import { s3Driver } from '../stores/s3/store.js'
import { canonicalStores, Store } from '../stores/store.js'
import { checkOptionsObject } from '../write/encode.js'
import type { PlaceOptions, RepairFilesOptions } from './types.js'

/** Matches any `scheme://` but a drive letter, and typing errors such as `s3:/bucket`, so that none becomes a path. */
const SCHEME = /^\s*(?:([a-z][a-z0-9+.-]+):\/\/|(https?|s3):[/\\])/i
const STORE_METHODS = ['list', 'size', 'read', 'write', 'remove'] as const
const FLAGS = ['force', 'preserve', 'missingOnly', 'checksum']

/** The options of a call that its stores go by. */
export type StoreOptions = Pick<PlaceOptions, 'http' | 'signal'>

export const isUrl = (value: unknown): value is URL => classOf(value) === 'URL'

/** The arguments are read again after waits and restarts, by when the caller may be using its own for another call. */
export function copyOf<T>(given: T): T {
  if (Array.isArray(given)) return [...given] as T
  if (typeof given !== 'object' || given === null) return given
  const copy = Object.assign(Object.create(Object.getPrototypeOf(given)), given)
  for (const key of Object.keys(copy)) if (Array.isArray(copy[key])) copy[key] = [...copy[key]]
  return copy
}

export function checkHttp({ http = {} }: StoreOptions): Limits {
  checkKeys('http', http, HTTP_KEYS)
  return checkLimits(http)
}

/** Checks `http`, and the flags among `ownKeys`. Gives a copy. */
export function checkedCopy<Options extends StoreOptions>(options: Options, ...ownKeys: string[]): Options {
  checkOptionsObject(options)
  for (const flag of FLAGS.filter((key) => ownKeys.includes(key)))
    checkChoice(flag, options[flag as keyof Options] ?? false, [true, false])
  checkHttp(options)
  return copyOf(options)
}

/** `checkedCopy` for a call that opens a set, and also takes `ownKeys`. */
export function checkPlaceOptions<Options extends PlaceOptions>(options: Options, ...ownKeys: string[]): Options {
  checkTaskOptions(options, [...OPEN_KEYS, 'onProgress', 'http', ...ownKeys])
  checkOpenOptions(options)
  return checkedCopy(options, ...ownKeys)
}

/** `expected` says what else the argument might have been. */
export function toPath(name: string, path: string | URL, expected: string = 'a path'): string {
  const text = isUrl(path) ? path.href : path
  checkArgument(typeof text === 'string' && text !== '' && !text.includes('\0'), name, expected, path)
  if (/^file:\/\//i.test(text)) return fileURLToPath(text)
  if (!isUrl(path) && !SCHEME.test(text)) return text
  throw new ArrayCodeError('ERR_OPTION', `${name} must be ${expected}, but is the URL ${quote(withoutSecrets(text))}`)
}

/** Windows has a device of such a name in every directory, but Node would make a file that little else can open. */
export function toOutputPath(name: string, given: string | URL, expected?: string): string {
  const path = toPath(name, given, expected)
  if (process.platform !== 'win32' || !/^(con|prn|aux|nul|com\d|lpt\d):?$/i.test(basename(path))) return path
  throw ioError('write', path, 'it is the name of a device, and not a regular file')
}

export const isUsersStore = (place: unknown): place is ShardStore =>
  typeof place === 'object' && place !== null && ('list' in place || 'write' in place)

export function storeOn(argument: string, driver: ShardStore, options: StoreOptions): Store {
  for (const method of STORE_METHODS)
    checkArgument(
      typeof driver[method] === 'function',
      `${argument}.${method}`,
      'a method of the store',
      driver[method],
    )
  const { name } = driver
  checkArgument(typeof name === 'string' && name !== '', `${argument}.name`, 'a string, not empty', name)
  return new KeyStore(driver, new Requests(checkHttp(options), options.signal))
}

export async function s3Folder(address: S3Address, options: StoreOptions): Promise<Store> {
  const { path, endpoint, profile = '' } = address
  const bucket = new Bucket(await clientFor(address), address.bucket, checkHttp(options))
  return storeOn('', s3Driver(bucket, path, `${endpoint ? new URL(endpoint).host : profile} `), options)
}

/** Checks the places to write to. The function that it gives opens them, with one object for each place. */
export function checkDirectories(
  options: Pick<RepairFilesOptions, 'directories'> & StoreOptions,
  atOnce?: AtOnce,
): (() => Promise<Store[]>) | undefined {
  const { directories } = options
  if (directories === undefined) return undefined
  checkArgument(Array.isArray(directories) && directories.length > 0, 'directories', 'an array, not empty', directories)
  const places = Array.from(directories, (place, i): Store | S3Address => {
    const argument = `directories[${i}]`
    if (isUsersStore(place)) return storeOn(argument, place, options)
    if (isS3(String(place))) return parseS3(place)
    return new Directory(toOutputPath(argument, place, 'a path, an s3:// place or a store'), atOnce ?? 'reads')
  })
  const open = (place: Store | S3Address) => (place instanceof Store ? place : s3Folder(place, options))
  return async (): Promise<Store[]> => canonicalStores(await Promise.all(places.map(open)))
}
