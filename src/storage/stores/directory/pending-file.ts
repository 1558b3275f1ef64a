// Writes one file, which appears whole or not at all. The bytes go to a hidden file beside the target, which is synced
// before it gets its name.
import fs, { type Stats } from 'node:fs'
import { type FileHandle, link, lstat, lutimes, open, rename, stat, unlink } from 'node:fs/promises'
import { basename, dirname } from 'node:path'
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
import type { Directory } from './store.js'
import { io, isAbsence, isDenied, unlessAbsent, writeFully } from './system.js'

/** A temporary file that has not been touched for this long was left by a run that is over, on whatever machine. */
export const STALE_MILLISECONDS = 3_600_000
/** About the most that the system holds back for a disk. */
const MAX_UNSYNCED = 2 ** 26
const WINDOWS_TRIES = 20

/** The regular file that a link leads to. */
export async function linkTarget(path: string): Promise<string | undefined> {
  if (!(await unlessAbsent(lstat(native(path))))?.isSymbolicLink()) return undefined
  return (await unlessAbsent(stat(native(path))))?.isFile() ? realPath(path) : undefined
}

/** The file that has the name, with a link followed. */
async function occupantOf(path: string, replaces: boolean): Promise<Stats | undefined> {
  const own = await unlessAbsent(lstat(native(path)))
  const stats = own?.isSymbolicLink() ? await unlessAbsent(stat(native(path))) : own
  // Renaming over a device such as /dev/null would destroy it.
  if (stats && !stats.isFile()) throw ioError('write', path, 'not a regular file')
  if (own && !replaces) throw alreadyExists(path)
  return stats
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

export class TemporaryFile implements PendingFile {
  /** It is new and has a known size, and is written with the short cut if it comes in one piece. */
  isSmall = false
  private state: 'absent' | 'begun' | 'syncing' | 'written at once' = 'absent'
  private readonly path: string
  /** Where it goes once links are followed, and the file that is there. */
  private target: string
  private occupant: Stats | undefined
  private folder: string
  private temporary: string
  private length = 0
  private latest: Promise<unknown> | undefined
  private heartbeat: Timer
  private readonly file: OpenFile

  constructor(
    private readonly directory: Directory,
    fileName: string,
    private readonly options: FileOptions,
    scope: Scope,
  ) {
    this.path = directory.pathOf(fileName)
    this.target = this.path
    this.folder = directory.name
    this.temporary = directory.pathOf(options.temporaryName ?? newToken())
    this.file = new OpenFile(scope, () => this.open())
  }

  /** Makes the file, and with `makesFolder` its directory. */
  async begin(makesFolder: boolean = true): Promise<this> {
    await this.step(this.create(makesFolder))
    return this
  }

  unseenBytes(): number {
    return this.state === 'syncing' ? Math.min(this.length, MAX_UNSYNCED) : 0
  }

  async write(parts: Parts): Promise<void> {
    const offset = this.length
    this.length += totalLength(parts)
    const isWhole = this.isSmall && offset === 0 && this.length === this.options.size
    if (isWhole && atOnce(this.folder, () => this.writeAtOnce(parts))) return
    const append = (): Promise<void> => this.file.use((handle) => writeFully(handle, parts, offset))
    await this.step(this.state === 'absent' ? this.create(true).then(append) : append())
  }

  async finish(): Promise<void> {
    if (this.state !== 'written at once') await this.step(this.close())
  }

  async publish(): Promise<void> {
    if (!this.isSmall || !atOnce(this.folder, () => this.linkAtOnce())) await this.step(this.takeName())
    this.state = 'absent'
  }

  async sync(): Promise<void> {
    if (this.options.skipsSync !== 'all') await syncNames(this.folder)
  }

  async discard(): Promise<void> {
    await this.latest?.catch(() => {})
    clearInterval(this.heartbeat)
    await this.file.close()
    if (this.state !== 'absent') await succeeds(unlink(native(this.temporary)))
  }

  /** A discard waits for the step under way, so each must be one promise from start to end. */
  private step<T>(work: Promise<T>): Promise<T> {
    this.latest = work
    return io('write', this.path, work)
  }

  private async create(makesFolder: boolean): Promise<void> {
    const { path, options, directory } = this
    this.occupant = await occupantOf(path, options.replaces)
    if (this.occupant) {
      this.target = (await linkTarget(path)) ?? path
      this.folder = dirname(this.target)
      this.temporary = prefixOf(this.folder) + basename(this.temporary)
    }
    const touch = (): Promise<void> => this.file.use(async () => {})
    await touch().catch((error) => {
      if (!makesFolder || !isAbsence(error)) throw error
      return directory.make(options.access).then(touch)
    })
  }

  private async close(): Promise<void> {
    clearInterval(this.heartbeat)
    await this.file.use(async (handle) => {
      await grantAccess(handle, native(this.temporary), this.options, this.occupant)
      this.state = 'syncing'
      if (!this.options.skipsSync) await handle.sync()
    })
    await this.file.close()
    if (this.file.closingError) throw this.file.closingError
  }

  private async takeName(): Promise<void> {
    const { path, target, options } = this
    // Nobody has looked yet at what is in the way of a small one.
    if (this.isSmall) await occupantOf(path, false)
    try {
      await (options.replaces ? renameOver : takeFreeName)(native(this.temporary), target)
    } catch (error) {
      throw hasCode(error, ['EEXIST', 'EISDIR']) ? alreadyExists(path) : error
    }
  }

  private async open(): Promise<FileHandle> {
    const temporary = native(this.temporary)
    const flags = this.state === 'absent' ? 'wx' : fs.constants.O_WRONLY | fs.constants.O_NOFOLLOW
    const handle = await open(temporary, flags, initialMode(this.options.access, this.occupant))
    this.state = 'begun'
    this.heartbeat ??= idleInterval(() => succeeds(lutimes(temporary, new Date(), new Date())), STALE_MILLISECONDS / 6)
    return handle
  }

  private linkAtOnce(): boolean {
    fs.linkSync(native(this.temporary), native(this.path))
    fs.unlinkSync(native(this.temporary))
    return true
  }

  private writeAtOnce(parts: Parts): boolean {
    const { access } = this.options
    return withOpen(fs.openSync(native(this.temporary), 'wx', initialMode(access)), (file) => {
      this.state = 'begun'
      if (access && dependsOnGroup(access.mode)) {
        if (fs.fstatSync(file).gid !== access.gid) return false
        fs.fchmodSync(file, finalMode(access))
      }
      if (fs.writevSync(file, parts, 0) < this.length) return false
      fs.fsyncSync(file)
      this.state = 'written at once'
      return true
    })
  }
}
