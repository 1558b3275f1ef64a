// A local file, as a `Source`.
import { constants, open, stat } from 'node:fs/promises'
import { basename } from 'node:path'
import { idleTimer, type Timer } from '../../../core/basics/time.js'
import { sourceError } from '../failure.js'
import type { Source, Store } from '../types.js'
import { OpenFile } from './descriptors.js'
import { native } from './paths.js'
import { hasCode, isAbsence, isDenied, readFully, systemReason } from './system.js'

const IDLE_MILLISECONDS = 50
/** The disk or the file system has found these very bytes to be bad. */
const DAMAGE = ['EIO', 'EBADMSG', 'ENODATA']

export function throwSourceError(cause: unknown): never {
  throw sourceError(isAbsence(cause) ? 'absent' : 'unavailable', systemReason(cause), cause, {
    isDenied: isDenied(cause),
  })
}

/** Keeps its file open only while reads keep coming, so that callers have nothing to close. */
export function pathSource(path: string, store: Store, identity?: string): Source {
  // Should a named pipe have taken its place, opening must not wait for a writer.
  const file = new OpenFile(() => open(native(path), constants.O_RDONLY | constants.O_NONBLOCK))
  let timer: Timer | undefined
  return {
    name: path,
    fileName: basename(path),
    store,
    identity,
    isLocal: store.isLocal,
    pageSize: 4096,

    async size() {
      // Reads that follow must be of the file that has the path now.
      await file.close()
      const stats = await stat(native(path)).catch(throwSourceError)
      if (stats.isFile()) return stats.size
      throw sourceError('other', 'not a regular file')
    },

    async read(into, offset) {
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
        timer = timer?.refresh() ?? idleTimer(() => file.close(), IDLE_MILLISECONDS)
      }
    },

    access: () =>
      stat(native(path)).then(
        ({ mode, uid, gid }) => ({ mode, gid, owner: { uid, gid } }),
        () => undefined,
      ),

    close() {
      clearTimeout(timer)
      timer = undefined
      return file.close()
    },
  }
}
