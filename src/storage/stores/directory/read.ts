// Reads a directory, or a part of a file. The file is open only for that long, so that nobody has anything to close, and
// on Windows no reader keeps a writer from replacing it.
import type { Dirent } from 'node:fs'
import { lstat, open, readdir, stat } from 'node:fs/promises'
import { dirname } from 'node:path'
import pMap from 'p-map'
import { codeOf } from '../../../basics/messages.js'
import type { Scope } from '../../runtime/scope.js'
import { fault, hasCode, isDefect } from '../failure.js'
import { readOpenedAtOnce, TO_READ } from './at-once.js'
import { withDescriptor } from './descriptors.js'
import { native, pathFrom, pathIn } from './paths.js'
import { isAbsence, isDenied, readFully, systemReason } from './system.js'

/** The disk or the file system has found these very bytes to be bad. */
const DAMAGE = ['EIO', 'EBADMSG', 'ENODATA']
const PARALLEL_STATS = 16

export function throwSystemFault(cause: unknown): never {
  if (isDefect(cause) || codeOf(cause) === 'ERR_SOURCE') throw cause
  const kind = isAbsence(cause) ? 'absent' : 'unavailable'
  throw fault(systemReason(cause), { kind, isDenied: isDenied(cause) }, cause)
}

export async function sizeOfFile(path: string): Promise<number> {
  const stats = await stat(native(path)).catch(throwSystemFault)
  if (stats.isFile()) return stats.size
  throw fault('not a regular file', { kind: 'other' })
}

export function readFile(path: string, into: Uint8Array, offset: number, scope: Scope): Promise<number> {
  const read = async (): Promise<number> => {
    if (await readOpenedAtOnce(dirname(path), path, into, offset)) return into.length
    const file = await open(native(path), TO_READ)
    try {
      return await readFully(file, into, offset)
    } catch (error) {
      throw hasCode(error, DAMAGE) ? fault(systemReason(error), { kind: 'damaged' }, error) : error
    } finally {
      await file.close().catch(() => {})
    }
  }
  return withDescriptor(read, scope).catch(throwSystemFault)
}

/** What a directory holds, by name. Links are not followed. */
export async function entriesOf(path: string, scope?: Scope): Promise<Dirent[]> {
  const read = (encoding: string): Promise<Dirent[]> =>
    withDescriptor(() => readdir(native(path), { withFileTypes: true, encoding: encoding as BufferEncoding }), scope)
  let entries = await read('utf8')
  // A buffer for every name would take several times the memory.
  if (entries.some(({ name }) => name.includes('\ufffd'))) {
    entries = await read('buffer')
    for (const entry of entries) entry.name = pathFrom(entry.name as unknown as Buffer)
  }
  // Windows lists every reparse point as a link, even a file or folder that OneDrive or deduplication looks after.
  async function correctKind(link: Dirent): Promise<void> {
    const stats = await lstat(native(pathIn(path, link.name))).catch(() => undefined)
    for (const test of ['isSymbolicLink', 'isFile', 'isDirectory'] as const) if (stats) link[test] = () => stats[test]()
  }
  const links = entries.filter((entry) => entry.isSymbolicLink())
  await pMap(links, correctKind, { concurrency: PARALLEL_STATS })
  return entries.sort((a, b) => (a.name < b.name ? -1 : 1))
}
