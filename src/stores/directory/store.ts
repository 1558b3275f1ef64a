import type { Dirent } from 'node:fs'
import { lstat, readdir, rename, stat, symlink, unlink } from 'node:fs/promises'
import { basename, dirname, join, normalize } from 'node:path'
import { allEnded } from '../../basics/tasks.js'
import type { Draft, DraftOptions, Source, Store } from '../types.js'
import { withDescriptor } from './descriptors.js'
import { isTemporaryName, planFile } from './draft.js'
import { makeDirectory, syncDirectory } from './durable.js'
import { canonicalPath, native, pathFrom, realPath } from './paths.js'
import { giveUp, pathSource } from './source.js'
import { io, isAbsence, unlessAbsent } from './system.js'

export class Directory implements Store {
  private readonly unsynced = new Set<string>()
  private canonical: Promise<string> | undefined
  private making: Promise<void> | undefined
  private syncing: Promise<unknown> = Promise.resolve()

  /** Unless `mustExist`, it is made when a file is first written to it. */
  constructor(
    readonly name: string,
    private readonly mustExist: boolean = false,
  ) {}

  identity(): Promise<string> {
    this.canonical ??= canonicalPath(this.name)
    return this.canonical
  }

  source(fileName: string, identity?: string): Source {
    return pathSource(this.path(fileName), this, identity)
  }

  async list(): Promise<Source[]> {
    const options = { withFileTypes: true, encoding: 'buffer' as BufferEncoding } as const
    const entries = await withDescriptor(() => readdir(native(this.name), options)).catch(giveUp)
    const root = await this.identity()
    const files = (entries as (Omit<Dirent, 'name'> & { name: unknown })[])
      .map((entry) => ({ entry, name: pathFrom(entry.name as Buffer) }))
      // A temporary file was left by a run that was killed, and would pass for a set of its own.
      .filter(({ entry, name }) => (entry.isFile() || entry.isSymbolicLink()) && !isTemporaryName(name))
      .sort((a, b) => (a.name < b.name ? -1 : 1))
    return Promise.all(
      files.map(async ({ entry, name }) =>
        this.source(name, entry.isFile() ? join(root, name) : await canonicalPath(this.path(name))),
      ),
    )
  }

  has(fileName: string): Promise<boolean> {
    const path = this.path(fileName)
    const isThere = lstat(native(path)).then(Boolean, (error) => (isAbsence(error) ? false : Promise.reject(error)))
    return io('write', path, isThere)
  }

  plan(fileName: string, options: DraftOptions): Promise<Draft> {
    const make = (): Promise<void> => {
      this.making ??= makeDirectory(this.name, options.access?.owner).finally(() => {
        this.making = undefined
      })
      return this.making
    }
    const changed = (directory: string): void => void this.unsynced.add(directory)
    return planFile(this.path(fileName), options, { make: this.mustExist ? undefined : make, changed })
  }

  /** A link stays, for the file that will be written through it. What it leads to is renamed, and gets a new link. */
  async setAside(fileName: string, newName: string): Promise<() => Promise<void>> {
    const [path, newPath] = [this.path(fileName), this.path(newName)]
    const moveAway = async (): Promise<() => Promise<void>> => {
      const target = await this.linkTarget(path)
      const [from, to] = target ? [target, join(dirname(target), newName)] : [path, newPath]
      const needsLink = target !== undefined && dirname(target) !== (await this.identity())
      if (needsLink) await symlink(native(to), native(newPath))
      await this.rename(from, to)
      const moveBack = async (): Promise<void> => {
        await this.rename(to, from)
        if (needsLink) await unlink(native(newPath))
      }
      return () => io('restore', path, moveBack())
    }
    return io('write', path, moveAway())
  }

  async remove(fileName: string): Promise<void> {
    const path = this.path(fileName)
    const removeWithTarget = async (): Promise<void> => {
      const target = await this.linkTarget(path)
      // Only `setAside` gives a hidden link and its target one name.
      if (target && fileName.startsWith('.arraycodes-') && basename(target) === fileName) await unlink(native(target))
      await unlink(native(path))
      this.unsynced.add(normalize(this.name))
    }
    await io('remove', path, unlessAbsent(removeWithTarget()))
  }

  async sync(): Promise<void> {
    // One under way may have taken on our changes, but is not done with them yet.
    const syncAll = async (): Promise<void> => {
      const directories = [...this.unsynced]
      this.unsynced.clear()
      try {
        await allEnded(directories.map((directory) => io('sync', directory, syncDirectory(directory))))
      } catch (error) {
        for (const directory of directories) this.unsynced.add(directory)
        throw error
      }
    }
    this.syncing = this.syncing.then(syncAll, syncAll)
    await this.syncing
  }

  private path(fileName: string): string {
    return join(this.name, fileName)
  }

  private async linkTarget(path: string): Promise<string | undefined> {
    if (!(await lstat(native(path))).isSymbolicLink()) return undefined
    return (await unlessAbsent(stat(native(path))))?.isFile() ? realPath(path) : undefined
  }

  private async rename(from: string, to: string): Promise<void> {
    await rename(native(from), native(to))
    this.unsynced.add(dirname(to)).add(normalize(this.name))
  }
}
