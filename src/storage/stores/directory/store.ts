// A local directory, as a `Store`.
import type { Dirent, Stats } from 'node:fs'
import { link, lstat, rename, rmdir, stat, symlink, unlink } from 'node:fs/promises'
import { basename, dirname, join, sep } from 'node:path'
import { type Permissions, permissionsOf } from '../../basics/attributes.js'
import type { Scope } from '../../basics/scope.js'
import { allEnded } from '../../basics/tasks.js'
import { lockState, takeLock } from '../lock.js'
import type {
  Access,
  Entries,
  Lock,
  LockState,
  PendingFile,
  PendingFileOptions,
  Source,
  Staged,
  Store,
  Wanted,
} from '../types.js'
import { restrictFolder } from './access.js'
import { makeDirectory, syncDirectory } from './durable.js'
import { entriesOf } from './entries.js'
import { canonicalPath, entryName, native, pathIn, realPath } from './paths.js'
import { planFile } from './pending-file.js'
import { pathSource, throwSourceError } from './source.js'
import { isFileSync, isOnLocalDisk, readFileSync, stageSync } from './sync-calls.js'
import { io, isAbsence, isBadName, unlessAbsent } from './system.js'
import { isAbandoned, isTemporaryName, temporaryName } from './temporary.js'

/** A temporary file was left by a run that was killed, and would pass for a set of its own. */
const mayBeShard = (entry: Dirent): boolean =>
  (entry.isFile() || entry.isSymbolicLink()) && !isTemporaryName(entry.name)

const lookUp = (path: string): Promise<Stats | undefined> =>
  lstat(native(path)).catch((error) => (isAbsence(error) || isBadName(error) ? undefined : Promise.reject(error)))

export class Directory implements Store {
  readonly isLocal = true
  readonly root: Store | undefined
  private readonly unsynced = new Set<string>()
  /** What `pathIn` would put before a file's name. It is too slow to call for each of very many. */
  private prefix: string | undefined
  /** Of the folders that links below the root lead to, each with the path of the link that is followed there. */
  private readonly linked: Map<string, string>
  private made: Promise<void> | undefined
  private isSyncDue = false
  private canonical: Promise<string> | undefined
  private making: Promise<void> | undefined
  private syncing: Promise<unknown> = Promise.resolve()

  /** Unless `mustExist`, it is made when a file is first written to it. */
  constructor(
    readonly name: string,
    private readonly mustExist: boolean = false,
    private readonly parent?: Directory,
  ) {
    this.root = parent && (parent.root ?? parent)
    this.linked = parent?.linked ?? new Map()
  }

  identity(): Promise<string> {
    this.canonical ??= canonicalPath(this.name)
    return this.canonical
  }

  source(fileName: string, readsAtOnce?: boolean): Source {
    return pathSource(this.path(fileName), this, undefined, readsAtOnce)
  }

  folder(name: string): Store {
    return new Directory(this.path(name), false, this)
  }

  async entries(_: Scope, wanted?: Wanted): Promise<Entries> {
    if (wanted?.likely) return { files: await this.filesAmong(wanted.likely).catch(throwSourceError), folders: [] }
    const entries = await entriesOf(this.name).catch(throwSourceError)
    const namesOf = (picks: (entry: Dirent) => boolean): string[] => entries.filter(picks).map(({ name }) => name)
    const staleTempFiles = namesOf(({ name }) => isTemporaryName(name) && isAbandoned(name))
    const linked = new Set<Dirent>()
    for (const entry of entries) if (entry.isSymbolicLink() && (await this.isLinkToEnter(entry.name))) linked.add(entry)
    const isFolder = (entry: Dirent): boolean => entry.isDirectory() || linked.has(entry)
    return {
      files: namesOf((entry) => mayBeShard(entry) && !isFolder(entry)),
      folders: namesOf(isFolder),
      staleTempFiles,
    }
  }

  async list(): Promise<Source[]> {
    const entries = await entriesOf(this.name).catch(throwSourceError)
    const root = await this.identity()
    const sourceFor = async (entry: Dirent): Promise<Source> =>
      pathSource(
        this.path(entry.name),
        this,
        entry.isFile() ? join(root, entry.name) : await canonicalPath(this.path(entry.name)),
      )
    return Promise.all(entries.filter(mayBeShard).map(sourceFor))
  }

  readStartSync(fileName: string, into: Uint8Array): number | undefined {
    return readFileSync(this.path(fileName), into, 0)?.count
  }

  stageSync(fileName: string, bytes: Uint8Array, access: Access): Staged | undefined {
    this.unsynced.add(this.normalName)
    return stageSync(this.path(fileName), this.path(temporaryName()), bytes, access)
  }

  async permissions(): Promise<Permissions[]> {
    const own = await stat(native(this.name)).then(permissionsOf, () => ({ mode: 0o777 }))
    return [own, ...((await this.parent?.permissions()) ?? [])]
  }

  async restrict(permissions: Permissions): Promise<void> {
    // A place that is down fails when it is written to, if that matters.
    await restrictFolder(this.name, permissions).catch(() => {})
  }

  make(access: Access): Promise<void> {
    this.made ??= makeDirectory(this.name, access)
    return this.made
  }

  async removeIfEmpty(): Promise<void> {
    await rmdir(native(this.name)).catch(() => {})
  }

  /** The file systems that count as local all have hard links. */
  async mayTakeNamesInSteps(): Promise<boolean> {
    return !(await isOnLocalDisk(this.name))
  }

  async isLink(): Promise<boolean> {
    return (await io('read', this.name, lstat(native(this.name)))).isSymbolicLink()
  }

  has(fileName: string): Promise<boolean> {
    const path = this.path(fileName)
    return io('write', path, lookUp(path).then(Boolean))
  }

  plan(fileName: string, options: PendingFileOptions): Promise<PendingFile> {
    const make = (): Promise<void> => {
      this.making ??= makeDirectory(this.name, options.access).finally(() => {
        this.making = undefined
      })
      return this.making
    }
    const changed = (directory: string): void => void this.unsynced.add(directory)
    return planFile(this.path(fileName), options, { make: this.mustExist ? undefined : make, changed })
  }

  /** A link stays, for the file that will be written through it. What it leads to is renamed, and gets a new link. */
  async setAside(fileName: string, newName: string, mayKeepName: boolean = false): Promise<() => Promise<void>> {
    const [path, newPath] = [this.path(fileName), this.path(newName)]
    const moveAway = async (): Promise<() => Promise<void>> => {
      const target = await this.linkTarget(path)
      const [from, to] = target ? [target, join(dirname(target), newName)] : [path, newPath]
      const needsLink = target !== undefined && dirname(target) !== (await this.identity())
      if (needsLink) await symlink(native(to), native(newPath))
      const hasBoth =
        mayKeepName &&
        (await link(native(from), native(to)).then(
          () => true,
          () => false,
        ))
      if (hasBoth) this.noteChange(to)
      else await this.rename(from, to)
      const moveBack = async (): Promise<void> => {
        await this.rename(to, from)
        // Renaming one name of a file to another does nothing.
        if (hasBoth) await unlessAbsent(unlink(native(to)))
        if (needsLink) await unlink(native(newPath))
      }
      return () => io('restore', path, moveBack())
    }
    return io('write', path, moveAway())
  }

  lock(fileName: string, scope: Scope): Promise<Lock> {
    return takeLock(this, fileName, scope)
  }

  lockState(fileName: string, scope: Scope): Promise<LockState> {
    return lockState(this, fileName, scope)
  }

  async remove(fileName: string): Promise<void> {
    const path = this.path(fileName)
    const removeWithTarget = async (): Promise<void> => {
      // Only `setAside` gives a hidden link and its target one name.
      const target = /^\.arraycodes-.*\.old$/.test(fileName) && (await this.linkTarget(path))
      if (target && basename(target) === fileName) await unlink(native(target))
      await unlink(native(path))
      this.unsynced.add(this.normalName)
    }
    await io('remove', path, unlessAbsent(removeWithTarget()))
  }

  async sync(): Promise<void> {
    // A sync under way may have missed our changes, or not be done with them. All who come meanwhile share the next.
    const syncAll = async (): Promise<void> => {
      this.isSyncDue = false
      const directories = [...this.unsynced]
      this.unsynced.clear()
      try {
        await allEnded(directories.map((directory) => io('sync', directory, syncDirectory(directory))))
      } catch (error) {
        for (const directory of directories) this.unsynced.add(directory)
        throw error
      }
    }
    if (!this.isSyncDue) this.syncing = this.syncing.then(syncAll, syncAll)
    this.isSyncDue = true
    await this.syncing
  }

  private get normalName(): string {
    return dirname(this.path('_'))
  }

  private path(fileName: string): string {
    this.prefix ??= pathIn(this.name, '_').slice(0, -1)
    return this.prefix + entryName(fileName)
  }

  private async filesAmong(names: readonly string[]): Promise<string[]> {
    const mayWait = await isOnLocalDisk(this.name)
    const isFile = (path: string): boolean | Promise<boolean> =>
      (mayWait ? isFileSync(path) : undefined) ?? lookUp(path).then((stats) => stats?.isDirectory() === false)
    const found = await Promise.all(names.map((name) => isFile(this.path(name))))
    return names.filter((_, i) => found[i])
  }

  /** A link is not followed to a folder around it, nor to one that another link leads to, so that no walk is endless. */
  private async isLinkToEnter(name: string): Promise<boolean> {
    const path = this.path(name)
    if (!(await stat(native(path)).catch(() => undefined))?.isDirectory()) return false
    const target = await canonicalPath(path)
    if (join(await this.identity(), sep).startsWith(join(target, sep))) return false
    if (!this.linked.has(target)) this.linked.set(target, path)
    return this.linked.get(target) === path
  }

  private async linkTarget(path: string): Promise<string | undefined> {
    if (!(await lstat(native(path))).isSymbolicLink()) return undefined
    return (await unlessAbsent(stat(native(path))))?.isFile() ? realPath(path) : undefined
  }

  private async rename(from: string, to: string): Promise<void> {
    await rename(native(from), native(to))
    this.noteChange(to)
  }

  private noteChange(path: string): void {
    this.unsynced.add(dirname(path)).add(this.normalName)
  }
}
