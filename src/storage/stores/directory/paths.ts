// Joins and resolves paths. In a name that is not UTF-8, each byte from 0x80 on is the lone surrogate 0xDC00 + byte.
import { isUtf8 } from 'node:buffer'
import type { Stats } from 'node:fs'
import { realpath, stat } from 'node:fs/promises'
import { basename, dirname, join, resolve, sep } from 'node:path'
import { ioError } from '../failure.js'

const ESCAPE = 0xdc00
const ESCAPED_BYTE = /([\udc80-\udcff])/u
/** No system takes a path with this in it. */
const BARRED = '\0'

export const pathFrom = (bytes: Buffer): string =>
  isUtf8(bytes)
    ? bytes.toString()
    : Array.from(bytes, (byte) => String.fromCharCode(byte < 0x80 ? byte : ESCAPE + byte)).join('')

/** Whether it stands for one entry of a directory. S3 keys and URLs can hold names that lead elsewhere. */
export const isPlainName = (name: string): boolean =>
  !(process.platform === 'win32' ? /^[. ]*$|[/\\:\0]/ : /^\.{0,2}$|[/\0]/).test(name)

/**
 * What to put after a directory's path. Any name but a plain one is barred: paths can be made with it, as they are
 * for every place of a search, but none of them can be used. It loses its separators, or `join` could drop the bar.
 */
export const entryName = (name: string): string =>
  isPlainName(name) ? name : BARRED + name.replace(/[/\\]/g, encodeURIComponent)

/** The form that Node's file functions need. @throws `ERR_IO` if a name in it is barred. */
export function native(path: string): string | Buffer {
  const reason = 'it has a name that no directory can hold'
  if (path.includes(BARRED)) throw ioError('write', path.replaceAll(BARRED, ''), { reason, isDenied: true })
  if (process.platform === 'win32' || !ESCAPED_BYTE.test(path)) return path
  const pieces = path.split(ESCAPED_BYTE)
  return Buffer.concat(pieces.map((piece, i) => (i % 2 ? Buffer.of(piece.charCodeAt(0) - ESCAPE) : Buffer.from(piece))))
}

/** Like `join`, but it keeps "..", which after a link leads to the parent of the link's target. Windows differs. */
export function pathIn(folder: string, name: string): string {
  if (sep !== '/' || !folder.split('/').includes('..')) return join(folder, name)
  return `${folder.replace(/\/+$/, '')}/${name}`
}

/** What `pathIn` puts before a name. That is too slow to call for each of very many, and most paths are plain. */
export const prefixOf = (folder: string): string =>
  sep === '/' && !/(^|\/)\.{1,2}(\/|$)|\/\/|\/$/.test(folder) ? `${folder}/` : pathIn(folder, '_').slice(0, -1)

/** Gives `undefined` for any failure. */
export const statOf = (path: string): Promise<Stats | undefined> =>
  (async () => stat(native(path)))().catch(() => undefined)

export const realPath = async (path: string): Promise<string> => pathFrom(await realpath(native(path), 'buffer'))

/** Equal for two ways to one place, even one that is yet to be made. */
export async function canonicalPath(path: string): Promise<string> {
  try {
    return await realPath(path)
  } catch {
    return dirname(path) === path ? resolve(path) : join(await canonicalPath(dirname(path)), basename(path))
  }
}
