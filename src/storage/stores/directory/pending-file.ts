// Writes one file, which appears whole or not at all.
import { constants, type Stats } from 'node:fs'
import { link, lstat, lutimes, open, rename, stat, unlink } from 'node:fs/promises'
import { dirname } from 'node:path'
import { codeOf } from '../../../basics/messages.js'
import { idleInterval } from '../../../basics/timer.js'
import { totalLength } from '../../runtime/parts.js'
import { Scope } from '../../runtime/scope.js'
import { inBackground } from '../../runtime/tasks.js'
import { pause } from '../../runtime/time.js'
import { alreadyExists, ioError } from '../failure.js'
import type { FileOptions, PendingFile } from '../store.js'
import { grantAccess, initialMode } from './access.js'
import { OpenFile, withDescriptor } from './descriptors.js'
import { syncNames } from './durable.js'
import { native, pathIn, prefixOf, realPath } from './paths.js'
import { newToken } from './process.js'
import { hasCode, io, isDenied, unlessAbsent, writeFully } from './system.js'

/** A temporary file that has not been touched for this long was left by a run that is over, on whatever machine. */
export const STALE_MILLISECONDS = 3_600_000
/** About the most that the system holds back for a disk. */
const MAX_UNSYNCED = 2 ** 26
const WINDOWS_TRIES = 20

/** The file that has the name, with a link followed. `stats` is absent for a link that leads nowhere. */
async function occupantOf(path: string, replaces: boolean): Promise<{ path: string; stats?: Stats } | undefined> {
  const own = await unlessAbsent(lstat(native(path)))
  if (!own) return undefined
  const stats = own.isSymbolicLink() ? await unlessAbsent(stat(native(path))) : own
  // Renaming over a device such as /dev/null would destroy it.
  if (stats && !stats.isFile()) throw ioError('write', path, 'not a regular file')
  if (!replaces) throw alreadyExists(path)
  return { path: stats && stats !== own ? await realPath(path) : path, stats }
}

/** Windows does not rename over a file that is open. It lets one be moved away, unless another program holds it. */
export async function renameOver(from: string | Buffer, path: string): Promise<void> {
  for (let tries = 1; ; tries++) {
    try {
      return await rename(from, native(path))
    } catch (error) {
      if (process.platform !== 'win32' || !isDenied(error) || tries > WINDOWS_TRIES) throw error
    }
    // A folder in the way is refused with the same error, and must not be moved.
    if ((await lstat(path).catch(() => undefined))?.isDirectory()) throw alreadyExists(path)
    const moved = pathIn(dirname(path), newToken())
    if (
      tries < WINDOWS_TRIES / 2 ||
      !(await rename(path, moved).then(
        () => true,
        () => false,
      ))
    )
      await pause(new Scope(), tries)
    else {
      await rename(from, path).catch((error) => rename(moved, path).then(() => Promise.reject(error)))
      return unlink(moved).catch(() => {})
    }
  }
}

/** Unlike a rename, a hard link fails if the name was taken in the meantime. */
async function takeFreeName(temporary: string | Buffer, path: string): Promise<void> {
  try {
    await link(temporary, native(path))
    // The file is in place, and a second name does it no harm.
    return await unlink(temporary).catch(() => {})
  } catch (error) {
    if (codeOf(error) === 'EEXIST') throw error
  }
  // FAT and many network file systems have no hard links, so an empty file claims the name.
  await withDescriptor(async () => (await open(native(path), 'wx', 0o600)).close().catch(() => {}))
  await renameOver(temporary, path).catch(async (error) => {
    if ((await lstat(native(path)).catch(() => undefined))?.size === 0) await unlink(native(path)).catch(() => {})
    throw error
  })
}

/** The bytes go to a hidden file beside the target, synced before it gets its name. `make` makes its directory. */
export async function createFile(
  path: string,
  options: FileOptions,
  make: (() => Promise<void>) | undefined,
  scope: Scope,
): Promise<PendingFile> {
  const { replaces, access, skipsSync } = options
  const occupant = await io('write', path, occupantOf(path, replaces))
  const destination = occupant?.path ?? path
  const directory = dirname(destination)
  const temporary = native(prefixOf(directory) + (options.temporaryName ?? newToken()))
  let isThere = false
  let length = 0
  let isSyncing = false
  let latest: Promise<unknown> | undefined
  const file = new OpenFile(scope, async () => {
    const flags = isThere ? constants.O_WRONLY | constants.O_NOFOLLOW : 'wx'
    const handle = await open(temporary, flags, initialMode(access, occupant?.stats))
    isThere = true
    return handle
  })
  const step = (work: Promise<void>): Promise<void> => {
    latest = work
    return io('write', path, work)
  }
  const create = (): Promise<void> => file.use(async () => {})
  await step(
    create().catch((error) => (codeOf(error) === 'ENOENT' && make ? make().then(create) : Promise.reject(error))),
  )
  const touch = (): unknown => inBackground(lutimes(temporary, new Date(), new Date()))
  const heartbeat = idleInterval(touch, STALE_MILLISECONDS / 6)

  async function finish(): Promise<void> {
    clearInterval(heartbeat)
    await file.use(async (handle) => {
      await grantAccess(handle, temporary, options, occupant?.stats)
      isSyncing = true
      if (!skipsSync) await handle.sync()
    })
    await file.close()
    if (file.closingError) throw file.closingError
  }

  async function publish(): Promise<void> {
    await (replaces ? renameOver(temporary, destination) : takeFreeName(temporary, path)).catch((error) =>
      Promise.reject(hasCode(error, ['EEXIST', 'EISDIR']) ? alreadyExists(path) : error),
    )
    isThere = false
  }

  return {
    unseenBytes: () => (isSyncing ? Math.min(length, MAX_UNSYNCED) : 0),
    write(parts) {
      const offset = length
      length += totalLength(parts)
      return step(file.use((handle) => writeFully(handle, parts, offset)))
    },
    finish: () => step(finish()),
    publish: () => step(publish()),
    sync: skipsSync === 'all' ? undefined : () => syncNames(directory),
    async discard() {
      clearInterval(heartbeat)
      await latest?.catch(() => {})
      await file.close()
      if (isThere) await unlink(temporary).catch(() => {})
    },
  }
}
