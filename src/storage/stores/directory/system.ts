// Wraps the system's file calls: words their errors, and finishes reads and writes that were cut short.
import type { FileHandle } from 'node:fs/promises'
import { basename } from 'node:path'
import { codeOf, messageOf, quote } from '../../../basics/messages.js'
import { ArrayCodeError } from '../../../core/base/options/errors.js'
import { type Parts, sliceParts, totalLength } from '../../runtime/parts.js'
import { ioError } from '../failure.js'

const DENIALS = ['EROFS', 'EACCES', 'EPERM', 'EBUSY', 'ERR_ACCESS_DENIED']
/** Node's own list of these cannot be imported in Deno and Bun. */
const REASONS: Record<string, string | undefined> = {
  EACCES: 'permission denied',
  EBUSY: 'resource busy or locked',
  EDQUOT: 'disk quota exceeded',
  EFBIG: 'file too large',
  EINVAL: 'invalid argument',
  EIO: 'i/o error',
  EISDIR: 'illegal operation on a directory',
  ELOOP: 'too many symbolic links encountered',
  EMFILE: 'too many open files',
  ENAMETOOLONG: 'name too long',
  ENOENT: 'no such file or directory',
  ENOSPC: 'no space left on device',
  ENOTDIR: 'not a directory',
  EPERM: 'operation not permitted',
  EPIPE: 'broken pipe',
  EROFS: 'read-only file system',
}

export const hasCode = (error: unknown, codes: readonly string[]): boolean => codes.includes(codeOf(error) as string)

export const isDenied = (error: unknown): boolean => hasCode(error, DENIALS)

export const isAbsence = (error: unknown): boolean => hasCode(error, ['ENOENT', 'ENOTDIR'])

/** The file system can have no file of that name. */
export const isBadName = (error: unknown): boolean => hasCode(error, ['ENAMETOOLONG', 'EILSEQ', 'EINVAL'])

/** FAT, exFAT and Windows forbid these, and refuse them as if a folder were missing, or with no reason at all. */
function forbiddenCharacterHint(error: unknown): string {
  const { path, dest = path, syscall } = Object(error) as NodeJS.ErrnoException & { dest?: string }
  const [character] = /["*:<>?\\|\p{Cc}]/u.exec(basename(String(dest))) ?? []
  const mayBeCause = hasCode(error, ['ENOENT', 'EINVAL']) && ['open', 'mkdir', 'link', 'rename'].includes(syscall ?? '')
  if (character && mayBeCause) return `; the disk seems to forbid the character ${quote(character)} in names`
  return codeOf(error) === 'EILSEQ' ? '; the disk forbids a character in this name, such as one that is not UTF-8' : ''
}

/** Such as "no space left on device (ENOSPC)": the system's words, without the call and the temporary name. */
export function systemReason(error: unknown): string {
  const { errno, code = '', path } = Object(error) as NodeJS.ErrnoException
  if (errno === undefined) return messageOf(error)
  const wasMangled = isAbsence(error) && String(path).includes('\ufffd')
  const hint = wasMangled ? '; a name that is not UTF-8 seems to have lost bytes on its way here' : ''
  return `${REASONS[code] ?? 'the system refused'} (${code})${hint}`
}

/** Turns a failure of `work` into `ERR_IO`: "cannot <verb> <path>: <reason>". */
export async function io<T>(verb: string, path: string, work: Promise<T>): Promise<T> {
  try {
    return await work
  } catch (cause) {
    if (cause instanceof ArrayCodeError) throw cause
    const hint = verb === 'write' ? forbiddenCharacterHint(cause) : ''
    throw ioError(verb, path, systemReason(cause) + hint, cause, { isDenied: isDenied(cause) })
  }
}

/** Gives `undefined` in place of the error that there is no such file. */
export const unlessAbsent = <T>(work: Promise<T>): Promise<T | undefined> =>
  work.catch((error) => (codeOf(error) === 'ENOENT' ? undefined : Promise.reject(error)))

/** Reads until `into` is full or the file ends. Without `offset`, it reads on from the file's own position. */
export async function readFully(
  file: Partial<Pick<FileHandle, 'read'>> & {
    readv(parts: Uint8Array[], offset?: number): Promise<{ bytesRead: number }>
  },
  into: Parts,
  offset?: number,
): Promise<number> {
  const length = totalLength(into)
  let filled = 0
  while (filled < length) {
    const rest = sliceParts(into, filled)
    const at = offset === undefined ? undefined : offset + filled
    // In Deno 2.8, a `readv` that meets the end of the file never returns.
    const first = process.versions.deno && rest.find((part) => part.length > 0)
    const { bytesRead } = await (first && file.read ? file.read(first, 0, first.length, at) : file.readv(rest, at))
    if (bytesRead === 0) break
    filled += bytesRead
  }
  return filled
}

/** A filling disk cuts a write short, and gives its error only to the next. */
export async function writeFully(
  file: { writev(parts: Uint8Array[], offset?: number): Promise<{ bytesWritten: number }> },
  parts: Parts,
  offset?: number,
): Promise<void> {
  const length = totalLength(parts)
  for (let written = 0; written < length; ) {
    const { bytesWritten } = await file.writev(
      sliceParts(parts, written),
      offset === undefined ? undefined : offset + written,
    )
    if (bytesWritten === 0) throw new Error('the file takes no more bytes')
    written += bytesWritten
  }
}
