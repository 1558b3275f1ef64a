// A local file, as a `Source`.
import { constants, open, stat } from 'node:fs/promises'
import { basename } from 'node:path'
import { cancelTimer, idleTimer, type Timer } from '../../../basics/timer.js'
import { isDefect, sourceError } from '../failure.js'
import type { SizedRead, Source, Store } from '../types.js'
import { OpenFile } from './descriptors.js'
import { native } from './paths.js'
import { isOnLocalDisk, readFileSync } from './sync-calls.js'
import { hasCode, isAbsence, isDenied, readFully, systemReason } from './system.js'

const IDLE_MILLISECONDS = 50
/** From the system's cache, so many take about as long as handing the read to a thread. */
const MAX_BYTES_AT_ONCE = 2 ** 18
/** The disk or the file system has found these very bytes to be bad. */
const DAMAGE = ['EIO', 'EBADMSG', 'ENODATA']

export function throwSourceError(cause: unknown): never {
  if (isDefect(cause)) throw cause
  throw sourceError(isAbsence(cause) ? 'absent' : 'unavailable', systemReason(cause), cause, {
    isDenied: isDenied(cause),
  })
}

/**
 * Keeps its file open only while reads keep coming, so that callers have nothing to close. With `readsAtOnce`, short
 * reads from a local disk are made without the thread pool.
 */
export function pathSource(path: string, store: Store, identity?: string, readsAtOnce: boolean = false): Source {
  let file: OpenFile | undefined
  let timer: Timer

  function readSync(into: Uint8Array, offset: number): SizedRead | undefined {
    if (into.length > MAX_BYTES_AT_ONCE || isOnLocalDisk(store.name) !== true) return undefined
    // Reads that follow must not be of a file that has been replaced since it was opened.
    void file?.close()
    return readFileSync(path, into, offset)
  }

  async function size(): Promise<number> {
    // Reads that follow must be of the file that has the path now.
    await file?.close()
    const stats = await stat(native(path)).catch(throwSourceError)
    if (stats.isFile()) return stats.size
    throw sourceError('other', 'not a regular file')
  }

  async function read(into: Uint8Array, offset: number): Promise<number> {
    // Should a named pipe have taken its place, opening must not wait for a writer.
    file ??= new OpenFile(() => open(native(path), constants.O_RDONLY | constants.O_NONBLOCK))
    let isOpen = false
    try {
      return await file.use((handle) => {
        isOpen = true
        return readFully(handle, [into], offset)
      })
    } catch (error) {
      if (!isOpen || !hasCode(error, DAMAGE)) return throwSourceError(error)
      throw Object.assign(new Error(systemReason(error), { cause: error }), { code: 'EIO' })
    } finally {
      cancelTimer(timer)
      timer = idleTimer(() => file?.close(), IDLE_MILLISECONDS)
    }
  }

  return {
    name: path,
    fileName: basename(path),
    store,
    identity,
    isLocal: store.isLocal,
    pageSize: 4096,
    size,
    read,
    readSync: readsAtOnce ? readSync : undefined,

    access: () =>
      stat(native(path)).then(
        ({ mode, uid, gid }) => ({ mode, gid, owner: { uid, gid } }),
        () => undefined,
      ),

    async close() {
      cancelTimer(timer)
      await file?.close()
    },
  }
}
