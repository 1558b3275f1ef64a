// Reads a part of a file. The file is open only for that long, so that nobody has anything to close, and on Windows no
// reader keeps a writer from replacing it.
import { closeSync, constants, fstatSync, openSync, readSync } from 'node:fs'
import { open, stat } from 'node:fs/promises'
import { codeOf } from '../../../basics/messages.js'
import type { Scope } from '../../runtime/scope.js'
import { fault, isDefect } from '../failure.js'
import type { SizedRead } from '../store.js'
import { isQuick, timed } from './calls.js'
import { withDescriptor } from './descriptors.js'
import { native } from './paths.js'
import { hasCode, isAbsence, isDenied, readFully, systemReason } from './system.js'

/** Should a named pipe have taken the file's place, opening must not wait for a writer. */
export const TO_READ = constants.O_RDONLY | (constants.O_NONBLOCK ?? 0)
/** The disk or the file system has found these very bytes to be bad. */
const DAMAGE = ['EIO', 'EBADMSG', 'ENODATA']

export function throwSystemFault(cause: unknown): never {
  if (isDefect(cause) || codeOf(cause) === 'ERR_SOURCE') throw cause
  throw fault(
    systemReason(cause),
    { kind: isAbsence(cause) ? 'absent' : 'unavailable', isDenied: isDenied(cause) },
    cause,
  )
}

/** Gives `undefined` for all but a plain answer: the other calls can say why. The size holds at offset 0. */
export function readAtOnce(path: string, into: Uint8Array, offset: number): SizedRead | undefined {
  const read = (): SizedRead | undefined => {
    const file = openSync(native(path), TO_READ)
    try {
      const count = readSync(file, into, 0, into.length, offset)
      // Only the end of a file cuts a read short.
      if (offset > 0 || (count > 0 && count < into.length)) return { count, size: count }
      const stats = fstatSync(file)
      return stats.isFile() ? { count, size: stats.size } : undefined
    } finally {
      closeSync(file)
    }
  }
  try {
    return isQuick(into.length) ? timed(read) : undefined
  } catch {
    return undefined
  }
}

export async function sizeOfFile(path: string): Promise<number> {
  const stats = await stat(native(path)).catch(throwSystemFault)
  if (stats.isFile()) return stats.size
  throw fault('not a regular file', { kind: 'other' })
}

export function readFile(path: string, into: Uint8Array, offset: number, scope: Scope): Promise<number> {
  const read = async (): Promise<number> => {
    const file = await open(native(path), TO_READ)
    try {
      return await readFully(file, [into], offset)
    } catch (error) {
      throw hasCode(error, DAMAGE) ? fault(systemReason(error), { kind: 'damaged' }, error) : error
    } finally {
      await file.close().catch(() => {})
    }
  }
  return withDescriptor(read, scope).catch(throwSystemFault)
}
