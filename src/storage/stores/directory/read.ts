// Reads a part of a file. The file is open only for that long, so that nobody has anything to close, and on Windows no
// reader keeps a writer from replacing it.
import { open, stat } from 'node:fs/promises'
import { codeOf } from '../../../basics/messages.js'
import type { Scope } from '../../runtime/scope.js'
import { fault, isDefect } from '../failure.js'
import { TO_READ } from './at-once.js'
import { withDescriptor } from './descriptors.js'
import { native } from './paths.js'
import { hasCode, isAbsence, isDenied, readFully, systemReason } from './system.js'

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
