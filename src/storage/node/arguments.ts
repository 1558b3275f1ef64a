// Checks the paths, places and flags that the calls of `arraycodes/node` are given.
import { fileURLToPath } from 'node:url'
import { quote } from '../../basics/messages.js'
import { classOf, withoutSecrets } from '../../core/base/basics/text.js'
import { checkArgument, checkChoice, checkKeys } from '../../core/base/options/check.js'
import { ArrayCodeError } from '../../core/base/options/errors.js'
import { Directory } from '../stores/directory/store.js'
import { checkLimits, HTTP_KEYS, type HttpOptions } from '../stores/http/endpoint.js'
import { isS3, parseS3, type S3Address } from '../stores/s3/address.js'
import type { Store } from '../stores/types.js'

/** Matches any `scheme://` but a drive letter, and typing errors such as `s3:/bucket`, so that none becomes a path. */
const SCHEME = /^\s*(?:([a-z][a-z0-9+.-]+):\/\/|(https?|s3):[/\\])/i

export const isUrl = (value: unknown): value is URL => classOf(value) === 'URL'

export const checkFlag = (name: string, value: boolean | undefined): boolean =>
  checkChoice(name, value ?? false, [true, false])

export function checkHttp(http: HttpOptions = {}): HttpOptions {
  checkKeys('http', http, HTTP_KEYS)
  checkLimits(http)
  return http
}

/** `expected` says what else the argument might have been. */
export function toPath(name: string, path: string | URL, expected: string = 'a path'): string {
  const text = isUrl(path) ? path.href : path
  checkArgument(typeof text === 'string' && text !== '' && !text.includes('\0'), name, expected, path)
  if (/^file:\/\//i.test(text)) return fileURLToPath(text)
  if (!isUrl(path) && !SCHEME.test(text)) return text
  throw new ArrayCodeError('ERR_OPTION', `${name} must be ${expected}, but is the URL ${quote(withoutSecrets(text))}`)
}

/** The code for S3 is loaded only by those who use it. */
export async function s3Folder(address: S3Address, http: HttpOptions): Promise<Store> {
  return (await import('../stores/s3/store.js')).openFolder(address, http)
}

/** Checks the places to write to. They are opened by the function that it gives. */
export function checkDirectories(
  directories: readonly (string | URL)[] | undefined,
  http: HttpOptions,
): (() => Promise<Store[]>) | undefined {
  if (directories === undefined) return undefined
  checkArgument(Array.isArray(directories) && directories.length > 0, 'directories', 'an array, not empty', directories)
  const places = Array.from(directories, (place, i) =>
    isS3(String(place)) ? parseS3(place) : toPath(`directories[${i}]`, place, 'a path or an s3:// place'),
  )
  return () =>
    Promise.all(places.map((place) => (typeof place === 'string' ? new Directory(place) : s3Folder(place, http))))
}

/** The arguments are read again after waits and restarts, by when the caller may be using its own for another call. */
export function copyOf<T>(given: T): T {
  if (Array.isArray(given)) return [...given] as T
  if (typeof given !== 'object' || given === null) return given
  const copy = Object.assign(Object.create(Object.getPrototypeOf(given)), given)
  for (const key of Object.keys(copy)) if (Array.isArray(copy[key])) copy[key] = [...copy[key]]
  return copy
}
