// Writes one file, which appears whole or not at all. The bytes go to a hidden file beside the target, which is synced
// before it gets its name.
import fs, { type Stats } from 'node:fs'
import { link, lstat, lutimes, open, rename, stat, unlink } from 'node:fs/promises'
import { dirname } from 'node:path'
import { codeOf } from '../../../basics/messages.js'
import { idleInterval, type Timer } from '../../../basics/timer.js'
import { dependsOnGroup } from '../../format/attributes.js'
import { type Parts, totalLength } from '../../runtime/parts.js'
import { Scope, succeeds } from '../../runtime/scope.js'
import { pause } from '../../runtime/time.js'
import { alreadyExists, hasCode, ioError } from '../failure.js'
import type { FileOptions, PendingFile } from '../store.js'
import { newToken } from '../tokens.js'
import { finalMode, grantAccess, initialMode } from './access.js'
import { atOnce, withOpen } from './at-once.js'
import { OpenFile, withDescriptor } from './descriptors.js'
import { syncNames } from './durable.js'
import { native, pathIn, prefixOf, realPath } from './paths.js'
import { io, isAbsence, isDenied, unlessAbsent, writeFully } from './system.js'

/** A temporary file that has not been touched for this long was left by a run that is over, on whatever machine. */
export const STALE_MILLISECONDS = 3_600_000
/** About the most that the system holds back for a disk. */
const MAX_UNSYNCED = 2 ** 26
const WINDOWS_TRIES = 20

/** Where a file goes once links are followed, and the file that is there. */
async function occupantOf(path: string, replaces: boolean): Promise<{ target: string; stats?: Stats }> {
  const own = await unlessAbsent(lstat(native(path)))
  const stats = own?.isSymbolicLink() ? await unlessAbsent(stat(native(path))) : own
  // Renaming over a device such as /dev/null would destroy it.
  if (stats && !stats.isFile()) throw ioError('write', path, 'not a regular file')
  if (own && !replaces) throw alreadyExists(path)
  return { target: stats && stats !== own ? await realPath(path) : path, stats }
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
    if (tries >= WINDOWS_TRIES / 2 && (await succeeds(rename(path, moved)))) {
      await rename(from, path).catch((error) => rename(moved, path).then(() => Promise.reject(error)))
      return unlink(moved).catch(() => {})
    }
    await pause(new Scope(), tries)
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

/** `make` makes its directory. One that `isSmall` is new, and is written with the short cut if it comes in one piece. */
export async function createFile(
  path: string,
  options: FileOptions & { readonly isSmall?: boolean },
  make: () => Promise<void>,
  scope: Scope,
): Promise<PendingFile> {
  const { replaces, access, skipsSync, isSmall } = options
  const { target, stats } = isSmall ? { target: path } : await io('write', path, occupantOf(path, replaces))
  const directory = dirname(target)
  const temporary = native(prefixOf(directory) + (options.temporaryName ?? newToken()))
  let state: 'absent' | 'begun' | 'syncing' | 'written at once' = 'absent'
  let length = 0
  let latest: Promise<unknown> | undefined
  let heartbeat: Timer

  const file = new OpenFile(scope, async () => {
    const flags = state === 'absent' ? 'wx' : fs.constants.O_WRONLY | fs.constants.O_NOFOLLOW
    const handle = await open(temporary, flags, initialMode(access, stats))
    state = 'begun'
    heartbeat ??= idleInterval(() => succeeds(lutimes(temporary, new Date(), new Date())), STALE_MILLISECONDS / 6)
    return handle
  })
  const step = (work: Promise<void>): Promise<void> => {
    latest = work
    return io('write', path, work)
  }
  const create = (): Promise<void> => file.use(async () => {})
  const begin = () => create().catch((error) => (isAbsence(error) ? make().then(create) : Promise.reject(error)))
  if (!isSmall) await step(begin())

  function writeAtOnce(descriptor: number, parts: Parts): boolean {
    state = 'begun'
    if (access && dependsOnGroup(access.mode)) {
      if (fs.fstatSync(descriptor).gid !== access.gid) return false
      fs.fchmodSync(descriptor, finalMode(access))
    }
    if (fs.writevSync(descriptor, parts, 0) < length) return false
    fs.fsyncSync(descriptor)
    return true
  }

  async function write(parts: Parts): Promise<void> {
    const offset = length
    length += totalLength(parts)
    const whole = () => withOpen(fs.openSync(temporary, 'wx', initialMode(access)), (file) => writeAtOnce(file, parts))
    const append = (): Promise<void> => file.use((handle) => writeFully(handle, parts, offset))
    if (isSmall && offset === 0 && length === options.size && atOnce(directory, whole)) state = 'written at once'
    else await step(state === 'absent' ? begin().then(append) : append())
  }

  async function finish(): Promise<void> {
    clearInterval(heartbeat)
    await file.use(async (handle) => {
      await grantAccess(handle, temporary, options, stats)
      state = 'syncing'
      if (!skipsSync) await handle.sync()
    })
    await file.close()
    if (file.closingError) throw file.closingError
  }

  function publishAtOnce(): boolean {
    fs.linkSync(temporary, native(path))
    fs.unlinkSync(temporary)
    return true
  }

  async function publish(): Promise<void> {
    try {
      if (replaces) await renameOver(temporary, target)
      else if (!isSmall) await takeFreeName(temporary, path)
      else if (!atOnce(directory, publishAtOnce))
        await occupantOf(path, false).then(() => takeFreeName(temporary, path))
      state = 'absent'
    } catch (error) {
      throw hasCode(error, ['EEXIST', 'EISDIR']) ? alreadyExists(path) : error
    }
  }

  return {
    unseenBytes: () => (state === 'syncing' ? Math.min(length, MAX_UNSYNCED) : 0),
    write,
    finish: async () => (state === 'written at once' ? undefined : step(finish())),
    publish: () => step(publish()),
    sync: skipsSync === 'all' ? undefined : () => syncNames(directory),
    async discard() {
      await latest?.catch(() => {})
      clearInterval(heartbeat)
      await file.close()
      if (state !== 'absent') await unlink(temporary).catch(() => {})
    },
  }
}
