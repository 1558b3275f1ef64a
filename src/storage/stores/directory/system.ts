// Wraps the system's file calls: words their errors, and finishes reads and writes that were cut short.
import { basename } from 'node:path'
import { codeOf, messageOf, quote } from '../../../basics/messages.js'
import { ArrayCodeError } from '../../../core/internal.js'
import { type Parts, sliceParts, totalLength } from '../../runtime/parts.js'
import { hasCode, ioError } from '../failure.js'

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
    throw ioError(verb, path, { reason: systemReason(cause) + hint, isDenied: isDenied(cause) }, cause)
  }
}

/** Gives `undefined` in place of the error that there is no such file. */
export const unlessAbsent = <T>(work: Promise<T>): Promise<T | undefined> =>
  work.catch((error) => (codeOf(error) === 'ENOENT' ? undefined : Promise.reject(error)))

/** As much of a `FileHandle` as is used. Without an offset, it goes on from the file's own position. */
interface Descriptor {
  read(into: Uint8Array, from: number, length: number, offset: number | null): Promise<{ bytesRead: number }>
  writev(parts: Uint8Array[], offset?: number): Promise<{ bytesWritten: number }>
}

/** Reads until `into` is full or the file ends. */
export async function readFully(file: Pick<Descriptor, 'read'>, into: Uint8Array, offset?: number): Promise<number> {
  let filled = 0
  for (let count = 1; count > 0 && filled < into.length; filled += count)
    count = (await file.read(into, filled, into.length - filled, offset === undefined ? null : offset + filled))
      .bytesRead
  return filled
}

/** A filling disk cuts a write short, and gives its error only to the next. */
export async function writeFully(file: Pick<Descriptor, 'writev'>, parts: Parts, offset?: number): Promise<void> {
  for (let written = 0; written < totalLength(parts); ) {
    const at = offset === undefined ? undefined : offset + written
    const { bytesWritten } = await file.writev(sliceParts(parts, written), at)
    if (bytesWritten === 0) throw new Error('the file takes no more bytes')
    written += bytesWritten
  }
}
