// The driver for a local directory.
import type { BigIntStats, Stats } from 'node:fs'
import { link, lstat, opendir, symlink, unlink } from 'node:fs/promises'
import { basename, dirname, join, sep } from 'node:path'
import { folderPermissionsOf, type Permissions } from '../../format/attributes.js'
import { NamedFile } from '../../format/names.js'
import { allEnded, type Scope, succeeds } from '../../runtime/scope.js'
import { toIoError } from '../failure.js'
import type { SizedRead, Source } from '../source.js'
import {
  type Access,
  type Entries,
  type FileOptions,
  type PendingFile,
  type SetAside,
  Store,
  type Wanted,
} from '../store.js'
import { hasEnded, isTemporaryName, nameInRun } from '../tokens.js'
import { isOnLocalDisk, lstatAtOnce, readAtOnce } from './at-once.js'
import { withDescriptor } from './descriptors.js'
import { makeDirectory, syncNames } from './durable.js'
import { canonicalPath, entryName, native, pathFrom, prefixOf, statOf } from './paths.js'
import { linkTarget, renameOver, STALE_MILLISECONDS, TemporaryFile } from './pending-file.js'
import { entriesOf, readFile, sizeOfFile, throwSystemFault } from './read.js'
import { io, isAbsence, isBadName, unlessAbsent } from './system.js'

const SMALL_DIRECTORY = 1024
const SMALL_FILE = 2 ** 16

/** What is done without the thread pool, on a disk of this machine. Looking for a name always is. */
export type AtOnce = 'reads' | 'all'

export class Directory extends Store {
  override readonly disk: Directory = this
  private prefix: string | undefined
  /** Of the folders that links below the root lead to, each with the path of the link that is followed there. */
  private linked: Map<string, string> | undefined
  private canonical: Promise<string> | undefined
  private making: Promise<void> | undefined

  /** It is made when a file is first written to it. */
  constructor(
    name: string,
    private readonly atOnce?: AtOnce,
    private readonly parent?: Directory,
  ) {
    super(name, name, parent)
  }

  identity(): Promise<string> {
    this.canonical ??= canonicalPath(this.name)
    return this.canonical
  }

  /** The file systems that count as local all have hard links. */
  async weakness(): Promise<'two steps' | undefined> {
    return (await isOnLocalDisk(this.name)) ? undefined : 'two steps'
  }

  folder(name: string): Store {
    return new Directory(this.pathOf(name), this.atOnce, this)
  }

  pathOf(fileName: string): string {
    this.prefix ??= prefixOf(this.name)
    return this.prefix + entryName(fileName)
  }

  async entries(scope: Scope, wanted?: Wanted): Promise<Entries> {
    // Asked now, it is known by the time of the first read.
    await isOnLocalDisk(this.name)
    if (wanted?.likely) {
      const found = await Promise.all(wanted.likely.map((name) => this.lookUp(name))).catch(throwSystemFault)
      return { files: wanted.likely.filter((_, i) => found[i]?.isDirectory() === false), folders: [] }
    }
    const [files, folders, temporaryFiles]: string[][] = [[], [], []]
    for (const entry of await entriesOf(this.name, scope).catch(throwSystemFault)) {
      const isLink = entry.isSymbolicLink()
      if (entry.isDirectory() || (isLink && (await this.isLinkToEnter(entry.name)))) folders.push(entry.name)
      else if (isTemporaryName(entry.name)) temporaryFiles.push(entry.name)
      else if (isLink || entry.isFile()) files.push(entry.name)
    }
    return { files, folders, temporaryFiles }
  }

  async has(fileName: string): Promise<boolean> {
    await isOnLocalDisk(this.name)
    return Boolean(await io('write', this.pathOf(fileName), this.lookUp(fileName)))
  }

  async start(fileName: string, into: Uint8Array): Promise<SizedRead> {
    const path = this.pathOf(fileName)
    return (this.atOnce && readAtOnce(this.name, path, into)) ?? { count: 0, size: await sizeOfFile(path) }
  }

  async read(fileName: string, into: Uint8Array, offset: number, scope: Scope): Promise<number> {
    const path = this.pathOf(fileName)
    return (this.atOnce && readAtOnce(this.name, path, into, offset))?.count ?? readFile(path, into, offset, scope)
  }

  async create(fileName: string, options: FileOptions, scope: Scope): Promise<PendingFile> {
    const { replaces, access, size = Infinity } = options
    const file = new TemporaryFile(this, fileName, options, scope)
    if (this.atOnce !== 'all' || replaces || access?.owner || size > SMALL_FILE) return file.begin()
    if (isOnLocalDisk(this.name) !== true) await succeeds(this.make(access).then(() => isOnLocalDisk(this.name)))
    file.isSmall = isOnLocalDisk(this.name) === true
    return file.isSmall ? file : file.begin()
  }

  setAside(fileName: string, newName: string, mayKeepName: boolean = false): Promise<SetAside> {
    const [path, newPath] = [this.pathOf(fileName), this.pathOf(newName)]
    const moveAway = async (): Promise<SetAside> => {
      // A link stays, for the file that will be written through it. What it leads to is renamed, and gets a new link.
      const target = await linkTarget(path)
      const [from, to] = target ? [target, join(dirname(target), newName)] : [path, newPath]
      const needsLink = target !== undefined && dirname(target) !== (await this.identity())
      const sync = (): Promise<unknown> => allEnded([...new Set([to, newPath].map(dirname))].map(syncNames))
      if (needsLink) await symlink(native(to), native(newPath))
      const hasKeptName = mayKeepName && (await succeeds(link(native(from), native(to))))
      if (!hasKeptName) await renameOver(native(from), to)
      const moveBack = async (): Promise<void> => {
        await renameOver(native(to), from)
        // Renaming one name of a file to another does nothing.
        if (hasKeptName) await unlessAbsent(unlink(native(to)))
        if (needsLink) await unlink(native(newPath))
        await sync()
      }
      await sync().catch((error) => moveBack().then(() => Promise.reject(error)))
      return { hasKeptName, restore: () => io('restore', path, moveBack()) }
    }
    return io('write', path, moveAway())
  }

  async remove(fileName: string, skipsSync: boolean = false): Promise<void> {
    const path = this.pathOf(fileName)
    const removeWithTarget = async (): Promise<void> => {
      // Only `setAside` gives a hidden link and its target one name.
      const target = new NamedFile(fileName).kind === 'set aside' && (await linkTarget(path))
      if (target && basename(target) === fileName) await unlink(native(target))
      await unlink(native(path))
      if (!skipsSync) await syncNames(dirname(path))
    }
    await io('remove', path, unlessAbsent(removeWithTarget()))
  }

  async accessOf(fileName: string): Promise<Access | undefined> {
    const stats = await statOf(this.pathOf(fileName))
    return stats && { mode: stats.mode, gid: stats.gid, owner: { uid: stats.uid, gid: stats.gid } }
  }

  /** Those of this folder and of the folders around it, up to the root. */
  async permissions(): Promise<Permissions[]> {
    const stats = await statOf(this.name)
    return [stats ? folderPermissionsOf(stats) : { mode: 0o777 }, ...((await this.parent?.permissions()) ?? [])]
  }

  make(access: Access | undefined): Promise<void> {
    this.making ??= makeDirectory(this.name, access).finally(() => (this.making = undefined))
    return this.making
  }

  /** Removes a temporary file if the run that made it is over. It never fails. */
  async removeIfStale(fileName: string): Promise<void> {
    const { mtimeMs = Infinity } = (await statOf(this.pathOf(fileName))) ?? {}
    if (hasEnded(fileName) || Date.now() - mtimeMs > STALE_MILLISECONDS) await succeeds(this.remove(fileName, true))
  }

  /** Removes the temporary files of one run, and those that are stale. */
  async removeStaged(token: string, scope: Scope): Promise<void> {
    const listed = await this.entries(scope).catch((error) => Promise.reject(toIoError('list', this.name, error)))
    for (const name of listed.temporaryFiles ?? [])
      await (nameInRun(name, 0) === nameInRun(token, 0) ? this.remove(name) : this.removeIfStale(name))
  }

  /** Its files, if they are so few that all can be probed at little cost. It reads no further than that. */
  fewFiles(scope: Scope): Promise<Source[] | undefined> {
    const read = async (): Promise<Source[] | undefined> => {
      const names: string[] = []
      // Latin-1 keeps the bytes of a name that is not UTF-8.
      for await (const entry of await opendir(native(this.name), { encoding: 'latin1', bufferSize: 256 })) {
        names.push(entry.isDirectory() ? '' : pathFrom(Buffer.from(entry.name, 'latin1')))
        if (names.length > SMALL_DIRECTORY) return undefined
      }
      return this.files(names.filter((name) => name !== '' && !isTemporaryName(name)).sort())
    }
    return withDescriptor(read, scope).catch(() => undefined)
  }

  private async lookUp(fileName: string): Promise<Stats | BigIntStats | null> {
    const path = this.pathOf(fileName)
    const found = lstatAtOnce(this.name, path)
    if (found !== undefined) return found
    return lstat(native(path)).catch((error) => (isAbsence(error) || isBadName(error) ? null : Promise.reject(error)))
  }

  /** A link is not followed to a folder around it, nor to one that another link leads to, so that no walk is endless. */
  private async isLinkToEnter(name: string): Promise<boolean> {
    const path = this.pathOf(name)
    if (!(await statOf(path))?.isDirectory()) return false
    const target = await canonicalPath(path)
    if (join(await this.identity(), sep).startsWith(join(target, sep))) return false
    const root = this.root as Directory
    root.linked ??= new Map()
    if (!root.linked.has(target)) root.linked.set(target, path)
    return root.linked.get(target) === path
  }
}
