// The driver for a local directory.
import type { Dirent } from 'node:fs'
import { link, lstat, opendir, rmdir, stat, symlink, unlink } from 'node:fs/promises'
import { basename, dirname, join, sep } from 'node:path'
import { folderPermissionsOf, type Permissions } from '../../format/attributes.js'
import type { Scope } from '../../runtime/scope.js'
import { allEnded } from '../../runtime/tasks.js'
import { isTemporaryName } from '../run-names.js'
import {
  type Access,
  type Disk,
  type Entries,
  type FileOptions,
  type PendingFile,
  type SetAside,
  type SizedRead,
  type Source,
  Store,
  type Wanted,
} from '../store.js'
import { restrictFolder } from './access.js'
import { isOnLocalDisk, lstatAtOnce, readAtOnce, smallFile } from './at-once.js'
import { withDescriptor } from './descriptors.js'
import { makeDirectory, syncNames } from './durable.js'
import { entriesOf } from './entries.js'
import { canonicalPath, entryName, native, pathFrom, prefixOf, realPath } from './paths.js'
import { createFile, renameOver, STALE_MILLISECONDS } from './pending-file.js'
import { hasEnded } from './process.js'
import { readFile, sizeOfFile, throwSystemFault } from './read.js'
import { io, isAbsence, isBadName, unlessAbsent } from './system.js'

const SMALL_DIRECTORY = 1024
const SMALL_FILE = 2 ** 16

interface Settings {
  /** Otherwise it is made when a file is first written to it. */
  readonly mustExist?: boolean
  /** What is done without the thread pool, on a disk of this machine. Looking for a name always is. */
  readonly atOnce?: 'reads' | 'all'
}

export class Directory extends Store implements Disk {
  override readonly disk: Disk = this
  private prefix: string | undefined
  /** Of the folders that links below the root lead to, each with the path of the link that is followed there. */
  private linked: Map<string, string> | undefined
  private canonical: Promise<string> | undefined
  private making: Promise<void> | undefined

  constructor(
    name: string,
    private readonly settings: Settings = {},
    private readonly parent?: Directory,
  ) {
    super(name, parent)
  }

  identity(): Promise<string> {
    this.canonical ??= canonicalPath(this.name)
    return this.canonical
  }

  /** The file systems that count as local all have hard links. */
  async weakness(): Promise<'two steps' | undefined> {
    return (await isOnLocalDisk(this.name)) ? undefined : 'two steps'
  }

  hasEnded(token: string): boolean {
    return hasEnded(token)
  }

  folder(name: string): Store {
    return new Directory(this.pathOf(name), this.settings, this)
  }

  pathOf(fileName: string): string {
    this.prefix ??= prefixOf(this.name)
    return this.prefix + entryName(fileName)
  }

  async entries(scope: Scope, wanted?: Wanted): Promise<Entries> {
    if (wanted?.likely) {
      const found = await this.lookUp(wanted.likely).catch(throwSystemFault)
      return { files: wanted.likely.filter((_, i) => found[i]?.isDirectory() === false), folders: [] }
    }
    const [files, folders, temporaryFiles]: string[][] = [[], [], []]
    for (const entry of await entriesOf(this.name, scope).catch(throwSystemFault)) {
      const isLink = entry.isSymbolicLink()
      if (entry.isDirectory() || (isLink && (await this.isLinkToEnter(entry)))) folders.push(entry.name)
      else if (isTemporaryName(entry.name)) temporaryFiles.push(entry.name)
      else if (isLink || entry.isFile()) files.push(entry.name)
    }
    // Asked now, it is known by the time of the first read.
    if (this.settings.atOnce) await isOnLocalDisk(this.name)
    return { files, folders, temporaryFiles }
  }

  async has(fileName: string): Promise<boolean> {
    return (await io('write', this.pathOf(fileName), this.lookUp([fileName])))[0] !== undefined
  }

  size(fileName: string): Promise<number> {
    return sizeOfFile(this.pathOf(fileName))
  }

  async read(fileName: string, into: Uint8Array, offset: number, scope: Scope): Promise<number> {
    const path = this.pathOf(fileName)
    const answer = this.settings.atOnce && readAtOnce(this.name, path, into, offset, false)
    return answer ? answer.count : readFile(path, into, offset, scope)
  }

  async readStart(fileName: string, into: Uint8Array): Promise<SizedRead | undefined> {
    return this.settings.atOnce && readAtOnce(this.name, this.pathOf(fileName), into, 0, true)
  }

  async create(fileName: string, options: FileOptions, scope: Scope): Promise<PendingFile> {
    const path = this.pathOf(fileName)
    const make = this.settings.mustExist ? undefined : () => this.makeOnce(options.access)
    const usual = (): Promise<PendingFile> => createFile(path, options, make, scope)
    const isPlain = !options.replaces && !options.access?.owner && (options.size ?? Infinity) <= SMALL_FILE
    if (this.settings.atOnce !== 'all' || !isPlain) return usual()
    if (isOnLocalDisk(this.name) !== true) await this.make(options.access).then(() => isOnLocalDisk(this.name))
    return isOnLocalDisk(this.name) === true ? smallFile(this.name, path, options, usual) : usual()
  }

  /** A link stays, for the file that will be written through it. What it leads to is renamed, and gets a new link. */
  setAside(fileName: string, newName: string, mayKeepName: boolean = false): Promise<SetAside> {
    const [path, newPath] = [this.pathOf(fileName), this.pathOf(newName)]
    const moveAway = async (): Promise<SetAside> => {
      const target = await this.linkTarget(path)
      const [from, to] = target ? [target, join(dirname(target), newName)] : [path, newPath]
      const needsLink = target !== undefined && dirname(target) !== (await this.identity())
      const sync = (): Promise<unknown> =>
        allEnded([...new Set([to, newPath].map(dirname))].map((each) => syncNames(each)))
      if (needsLink) await symlink(native(to), native(newPath))
      const hasKeptName =
        mayKeepName &&
        (await link(native(from), native(to)).then(
          () => true,
          () => false,
        ))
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
      const target = /^\.arraycodes-.*\.old$/.test(fileName) && (await this.linkTarget(path))
      if (target && basename(target) === fileName) await unlink(native(target))
      await unlink(native(path))
      if (!skipsSync) await syncNames(dirname(path))
    }
    await io('remove', path, unlessAbsent(removeWithTarget()))
  }

  accessOf(fileName: string): Promise<Access | undefined> {
    return stat(native(this.pathOf(fileName))).then(
      ({ mode, uid, gid }) => ({ mode, gid, owner: { uid, gid } }),
      () => undefined,
    )
  }

  async permissions(): Promise<Permissions[]> {
    const own = await stat(native(this.name)).then(folderPermissionsOf, () => ({ mode: 0o777 }))
    return [own, ...((await this.parent?.permissions()) ?? [])]
  }

  /** A place that is down fails when it is written to, if that matters. */
  restrict(permissions: Permissions): Promise<void> {
    return restrictFolder(this.name, permissions).catch(() => {})
  }

  make(access: Access | undefined): Promise<void> {
    return this.makeOnce(access).catch(() => {})
  }

  async removeIfEmpty(): Promise<void> {
    await rmdir(native(this.name)).catch(() => {})
  }

  isLink(): Promise<boolean> {
    // In doubt it is one, since then nothing behind it is removed.
    return lstat(native(this.name)).then(
      (stats) => stats.isSymbolicLink(),
      () => true,
    )
  }

  async removeIfStale(fileName: string): Promise<void> {
    const path = native(this.pathOf(fileName))
    const isOld = (): Promise<boolean> =>
      lstat(path).then(
        ({ mtimeMs }) => Date.now() - mtimeMs > STALE_MILLISECONDS,
        () => false,
      )
    if (hasEnded(fileName) || (await isOld())) await unlink(path).catch(() => {})
  }

  fewFiles(scope: Scope): Promise<Source[] | undefined> {
    const read = async (): Promise<Source[] | undefined> => {
      const names: string[] = []
      // Latin-1 keeps the bytes of a name that is not UTF-8.
      for await (const entry of await opendir(native(this.name), { encoding: 'latin1', bufferSize: 256 }))
        if (names.push(entry.isDirectory() ? '' : pathFrom(Buffer.from(entry.name, 'latin1'))) > SMALL_DIRECTORY)
          return undefined
      return this.sourcesFor(names.filter((name) => name !== '' && !isTemporaryName(name)).sort())
    }
    return withDescriptor(read, scope).catch(() => undefined)
  }

  private makeOnce(access: Access | undefined): Promise<void> {
    this.making ??= makeDirectory(this.name, access).finally(() => {
      this.making = undefined
    })
    return this.making
  }

  private async lookUp(names: readonly string[]): Promise<({ isDirectory(): boolean } | undefined)[]> {
    await isOnLocalDisk(this.name)
    const unlessFree = (error: unknown): undefined | Promise<never> =>
      isAbsence(error) || isBadName(error) ? undefined : Promise.reject(error)
    const lookUp = (path: string) => {
      const found = lstatAtOnce(this.name, path)
      return found === undefined ? lstat(native(path)).catch(unlessFree) : (found ?? undefined)
    }
    return Promise.all(names.map((name) => lookUp(this.pathOf(name))))
  }

  /** A link is not followed to a folder around it, nor to one that another link leads to, so that no walk is endless. */
  private async isLinkToEnter({ name }: Dirent): Promise<boolean> {
    const path = this.pathOf(name)
    if (!(await stat(native(path)).catch(() => undefined))?.isDirectory()) return false
    const target = await canonicalPath(path)
    if (join(await this.identity(), sep).startsWith(join(target, sep))) return false
    const root = this.root as Directory
    root.linked ??= new Map()
    if (!root.linked.has(target)) root.linked.set(target, path)
    return root.linked.get(target) === path
  }

  private async linkTarget(path: string): Promise<string | undefined> {
    if (!(await lstat(native(path))).isSymbolicLink()) return undefined
    return (await unlessAbsent(stat(native(path))))?.isFile() ? realPath(path) : undefined
  }
}
