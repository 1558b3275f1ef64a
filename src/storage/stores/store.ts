// What the rest of storage sees of any place: a `Store` is one folder, and a `PendingFile` is being written to it.
import { codeOf } from '../../basics/messages.js'
import type { Attributes, Permissions } from '../format/attributes.js'
import { MAX_LABEL_SIZE } from '../format/label.js'
import { lockName } from '../format/names.js'
import { isSameBytes, type Parts } from '../runtime/parts.js'
import { Scope } from '../runtime/scope.js'
import type { Directory } from './directory/store.js'
import { type LockState, readLock } from './lock.js'
import { type SizedRead, StoredFile, Unlisted } from './source.js'

/** Who may read a file. */
export interface Access extends Permissions {
  /** If given, the file is to have just this mode and, where that is allowed, this owner. */
  readonly owner?: { readonly uid: number; readonly gid: number }
  /** For the folders that have to be made for it, from its own outwards. */
  readonly folders?: readonly Permissions[]
}

/** Where the bytes of one file go. */
export interface Output {
  /** Appends `parts`. They are only lent: their memory is used again once the promise has resolved. */
  write(parts: Parts): Promise<void>
  finish(): Promise<void>
  /** Gives up whatever is unfinished. It never fails. */
  discard(reason: unknown): Promise<void> | void
  /** How many bytes it may be passing on where nobody can see them move. */
  unseenBytes?(): number
  /** Changes while it waits in a line that moves. */
  progress?(): number | undefined
}

/** An output that appears under its name all at once, or not at all. */
export interface PendingFile extends Output {
  /** After `finish`. @throws `ERR_EXISTS` if the name is taken, unless it `replaces`. */
  publish(): Promise<void>
  /** After `publish`, where the name does not yet outlast a power cut. */
  sync?(): Promise<void>
}

export interface FileOptions {
  /** Whether a file that has the name may be replaced. */
  readonly replaces: boolean
  /** The size that it will probably have, and whether that is certain. */
  readonly size?: number
  readonly isExact?: boolean
  readonly access?: Access
  /** To be given to the finished file, where files have such. */
  readonly attributes?: Attributes
  /** What it is called until it is published, where it needs a name. */
  readonly temporaryName?: string
  /** What need not outlast a power cut: the bytes of a marker, and all of a lock. */
  readonly skipsSync?: 'bytes' | 'all'
}

/** What is asked for in place of a whole listing. */
export interface Wanted {
  /** How the names start, for a store that can list just those. */
  readonly starts: readonly string[]
  /** For one that cannot: the names to try. Without them it lists all. */
  readonly likely?: readonly string[]
}

export interface Entries {
  readonly files: readonly string[]
  readonly folders: readonly string[]
  readonly temporaryFiles?: readonly string[]
}

/** A file that has been given a second name, or moved to one. */
export interface SetAside {
  readonly hasKeptName: boolean
  /** Moves it back, over whatever has its name. */
  restore(): Promise<void>
}

/** Reads and listings fail with `ERR_SOURCE`, and the other calls with `ERR_IO`. */
export abstract class Store {
  /** The store that the user named: this one, or a folder around it. */
  readonly root: Store
  /** The same store, if it is a directory. Only those have modes, links and temporary files. */
  readonly disk?: Directory
  /** What it is remembered under, when it is slow or down. */
  readonly place: string

  /** `key` tells stores apart without a call. Buckets on two servers may have one name. */
  constructor(
    readonly name: string,
    readonly key: string,
    parent?: Store,
  ) {
    this.root = parent?.root ?? this
    this.place = this.root.key
  }

  /** Equal for two ways to the same folder. */
  abstract identity(): Promise<string>
  /** What may go wrong when two runs take a free name at once: it is taken in two steps, or both may succeed. */
  abstract weakness(): Promise<'two steps' | 'unconditional' | undefined>
  /** It need not exist. */
  abstract folder(name: string): Store
  abstract pathOf(fileName: string): string
  abstract entries(scope: Scope, wanted?: Wanted): Promise<Entries>
  abstract has(fileName: string, scope: Scope): Promise<boolean>
  /** These two are those of a `Source`. */
  abstract start(fileName: string, into: Uint8Array, scope: Scope): Promise<SizedRead>
  abstract read(fileName: string, into: Uint8Array, offset: number, scope: Scope): Promise<number>
  abstract create(fileName: string, options: FileOptions, scope: Scope): Promise<PendingFile>
  /** At any moment the file has one of the two names. With `mayKeepName`, it keeps the old one too if it can. */
  abstract setAside(fileName: string, newName: string, mayKeepName?: boolean): Promise<SetAside>
  /** A file that is not there is no error. */
  abstract remove(fileName: string, skipsSync?: boolean): Promise<void>

  file(fileName: string): StoredFile {
    return new StoredFile(this, fileName)
  }

  /** Files that a look knows again, by whichever way it comes to them. */
  async files(fileNames: readonly string[]): Promise<StoredFile[]> {
    const folder = await this.identity()
    return fileNames.map((fileName) => Object.assign(this.file(fileName), { identity: `${folder}/${fileName}` }))
  }

  /** Stands for all of its files. */
  unlisted(): Unlisted {
    return new Unlisted(this.name, this, async (scope) => this.files((await this.entries(scope)).files))
  }

  /** Of the lock of an original. A store that cannot say has none. */
  async lockState(name: string, scope: Scope): Promise<LockState> {
    return (await readLock(this, lockName(name), scope).catch(() => undefined))?.state ?? 'free'
  }

  /**
   * Publishes a file. A failure is none if `isSame` finds its start under the name: the answer got lost, or another run
   * has written the same. It then gives false.
   */
  async publish(fileName: string, file: PendingFile, isSame: (start: Uint8Array) => boolean): Promise<boolean> {
    try {
      await file.publish()
      return true
    } catch (error) {
      if (this.disk && codeOf(error) !== 'ERR_EXISTS') throw error
      const start = new Uint8Array(MAX_LABEL_SIZE)
      const count = await this.read(fileName, start, 0, new Scope()).catch(() => Promise.reject(error))
      if (!isSame(start.subarray(0, count))) throw error
      await file.discard(error)
      return false
    }
  }

  /** Writes a file of a few bytes. */
  async put(fileName: string, bytes: Uint8Array, options: FileOptions): Promise<void> {
    const file = await this.create(fileName, options, new Scope())
    const publish = (): Promise<boolean> => this.publish(fileName, file, (start) => isSameBytes(start, bytes))
    await writeWhole(file, () => file.write([bytes]), publish)
  }
}

/** Publishes what `fill` writes to the file, or else leaves nothing. */
export async function writeWhole<T>(file: PendingFile, fill: () => Promise<T>, publish?: () => unknown): Promise<T> {
  try {
    const result = await fill()
    await file.finish()
    await (publish ? publish() : file.publish())
    await file.sync?.()
    return result
  } catch (error) {
    await file.discard(error)
    throw error
  }
}

/** The same stores, with one object for all that are the same place. */
export async function canonicalStores(stores: readonly Store[]): Promise<Store[]> {
  const identities = await Promise.all(stores.map((store) => store.identity()))
  return identities.map((identity) => stores[identities.indexOf(identity)])
}
