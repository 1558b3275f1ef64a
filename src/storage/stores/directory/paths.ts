// Joins and resolves paths. In a name that is not UTF-8, each byte from 0x80 on is the lone surrogate 0xDC00 + byte.
import { isUtf8 } from 'node:buffer'
import { realpath } from 'node:fs/promises'
import { basename, dirname, join, resolve, sep } from 'node:path'

const ESCAPE = 0xdc00
const ESCAPED_BYTE = /([\udc80-\udcff])/u

export const pathFrom = (bytes: Buffer): string =>
  isUtf8(bytes)
    ? bytes.toString()
    : Array.from(bytes, (byte) => String.fromCharCode(byte < 0x80 ? byte : ESCAPE + byte)).join('')

/** The form that Node's file functions need. */
export function native(path: string): string | Buffer {
  if (process.platform === 'win32' || !ESCAPED_BYTE.test(path)) return path
  const pieces = path.split(ESCAPED_BYTE)
  return Buffer.concat(pieces.map((piece, i) => (i % 2 ? Buffer.of(piece.charCodeAt(0) - ESCAPE) : Buffer.from(piece))))
}

/** Like `join`, but it keeps "..", which after a link leads to the parent of the link's target. Windows differs. */
export function pathIn(folder: string, name: string): string {
  if (sep !== '/' || !folder.split('/').includes('..')) return join(folder, name)
  return `${folder.replace(/\/+$/, '')}/${name}`
}

export const realPath = async (path: string): Promise<string> => pathFrom(await realpath(native(path), 'buffer'))

/** Equal for two ways to one place, even one that is yet to be made. */
export async function canonicalPath(path: string): Promise<string> {
  try {
    return await realPath(path)
  } catch {
    return dirname(path) === path ? resolve(path) : join(await canonicalPath(dirname(path)), basename(path))
  }
}
