// Writes one file, which appears whole or not at all.
import type { Stats } from 'node:fs'
import { constants, link, lstat, open, rename, stat, unlink } from 'node:fs/promises'
import { dirname } from 'node:path'
import { codeOf } from '../../../basics/messages.js'
import { totalLength } from '../../basics/parts.js'
import { alreadyExists, ioError } from '../failure.js'
import type { PendingFile, PendingFileOptions, Watcher } from '../types.js'
import { BUFFERED_BYTES, timeoutsFor } from '../watcher.js'
import { grantAccess, initialMode, restoreTime } from './access.js'
import { OpenFile, withDescriptor } from './descriptors.js'
import { native, pathIn, realPath } from './paths.js'
import { hasCode, io, unlessAbsent, writeFully } from './system.js'
import { temporaryName } from './temporary.js'

interface Occupant {
  /** With a link at its end followed. */
  readonly path: string
  /** Absent for a link that leads nowhere. */
  readonly stats?: Stats
}

/** What a pending file needs of its directory. */
interface ParentDirectory {
  /** Called if the directory is not there. */
  make?(): Promise<void>
  /** A name has changed in `directory`, which is another if a link was followed. */
  changed(directory: string): void
}

async function occupantOf(path: string, replace: boolean): Promise<Occupant | undefined> {
  const own = await unlessAbsent(lstat(native(path)))
  if (!own) return undefined
  const stats = own.isSymbolicLink() ? await unlessAbsent(stat(native(path))) : own
  // Renaming over a device such as /dev/null would destroy it.
  if (stats && !stats.isFile()) throw ioError('write', path, 'not a regular file')
  if (!replace) throw alreadyExists(path)
  return { path: stats && stats !== own ? await realPath(path) : path, stats }
}

/** FAT and many network file systems have no hard links. Only the disk knows which names it takes for one. */
async function claimAndRename(temporary: string | Buffer, path: string | Buffer): Promise<void> {
  // Nothing is written to it, so nothing can be lost when it is closed.
  await withDescriptor(async () => (await open(path, 'wx', 0o600)).close().catch(() => {}))
  await rename(temporary, path).catch(async (error) => {
    await unlink(path).catch(() => {})
    throw error
  })
}

/** Unlike a rename, a hard link fails if the name was taken in the meantime. */
async function takeFreeName(temporary: string | Buffer, path: string): Promise<void> {
  try {
    await link(temporary, native(path))
  } catch (error) {
    if (codeOf(error) === 'EEXIST') throw error
    return claimAndRename(temporary, native(path))
  }
  // The file is in place, and a second name does it no harm.
  await unlink(temporary).catch(() => {})
}

/** The bytes go to a hidden file beside the target, which is synced before it gets its name. */
export async function planFile(
  path: string,
  options: PendingFileOptions,
  around: ParentDirectory,
): Promise<PendingFile> {
  const { replace, access, attributes } = options
  const occupant = await io('write', path, occupantOf(path, replace))
  const destination = occupant?.path ?? path
  const temporary = native(pathIn(dirname(destination), temporaryName()))
  let isThere = false
  let length = 0
  let synced = 0
  const watcher: Watcher = {}
  let latest: Promise<unknown> = Promise.resolve()
  const file = new OpenFile(async () => {
    const flags = isThere ? constants.O_WRONLY | constants.O_NOFOLLOW : 'wx'
    const handle = await open(temporary, flags, initialMode(access, occupant?.stats))
    isThere = true
    return handle
  })
  const step = (work: () => Promise<void>): Promise<void> => {
    const result = io('write', path, work())
    latest = result.catch(() => {})
    return result
  }
  const create = (): Promise<void> => file.use(async () => {})

  return {
    replaces: occupant !== undefined,
    watcher,
    open: () =>
      step(() =>
        create().catch((error) =>
          codeOf(error) === 'ENOENT' && around.make ? around.make().then(create) : Promise.reject(error),
        ),
      ),
    write: (parts) =>
      step(async () => {
        await file.use((handle) => writeFully(handle, parts, length))
        length += totalLength(parts)
        if (!watcher.note || length - synced < BUFFERED_BYTES) return
        // A sync shows no progress, so one of the whole file on a slow disk would pass for a stall.
        watcher.note(timeoutsFor(length - synced))
        await file.use((handle) => handle.datasync())
        synced = length
      }),
    finish: () =>
      step(async () => {
        await file.use(async (handle) => {
          await grantAccess(handle, options, occupant?.stats)
          if (attributes) await restoreTime(handle, attributes.mtimeUs)
          watcher.note?.(timeoutsFor(length - synced))
          if (!options.skipsSync) await handle.sync()
        })
        await file.close()
        if (file.closingError) throw file.closingError
      }),
    publish: (overwrites) =>
      step(async () => {
        await (occupant || overwrites ? rename(temporary, native(destination)) : takeFreeName(temporary, path)).catch(
          (error) => Promise.reject(hasCode(error, ['EEXIST', 'EISDIR']) ? alreadyExists(path) : error),
        )
        isThere = false
        around.changed(dirname(destination))
      }),
    async discard() {
      await latest
      await file.close()
      if (isThere) await unlink(temporary).catch(() => {})
    },
  }
}
