// What the rest of storage sees of any place: a `Store` is one folder, a `Source` one file to read, and a
// `PendingFile` one that is being written.
import type { Attributes, Permissions } from '../format/attributes.js'
import type { Parts } from '../runtime/parts.js'
import type { Scope } from '../runtime/scope.js'
import type { Health } from './health.js'

/** Who may read a file. */
export interface Access extends Permissions {
  /** If given, the file is to have just this mode and, where that is allowed, this owner. */
  readonly owner?: { readonly uid: number; readonly gid: number }
  /** For the folders that have to be made for it, from its own outwards. */
  readonly folders?: readonly Permissions[]
}

export interface SizedRead {
  readonly count: number
  /** Of the whole file. */
  readonly size: number
}

/** Unlike a `ShardSource`, it is trusted never to touch `into` once a read has settled. */
export interface Source {
  readonly name: string
  /** The last part of its path, if it has one. */
  readonly fileName?: string
  readonly store?: Store
  /** What it is remembered under, when it is slow or down. */
  readonly place?: string
  /** Equal for two ways to the same file. */
  readonly identity?: unknown
  /** Whether reads cost so little that nothing is gained by making them fewer. */
  readonly isLocal?: boolean
  readonly health: Health
  size(scope: Scope): Promise<number>
  read(into: Uint8Array, offset: number, scope: Scope): Promise<number>
  /** `size` and a `read` from 0 in one, where that saves a request. */
  readStart?(into: Uint8Array, scope: Scope): Promise<SizedRead | undefined>
  /** What went wrong with the last try, while it is still trying. */
  readonly latestFault?: () => string | undefined
}

/** What has to be asked which files it holds. */
export interface Listable {
  readonly name: string
  readonly store?: Store
  list(scope: Scope): Promise<Source[]>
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

/** What only a directory has. None of these fails. */
export interface Disk {
  accessOf(fileName: string): Promise<Access | undefined>
  /** Those of this folder and of the folders around it, up to the root. */
  permissions(): Promise<Permissions[]>
  /** Shuts out whoever `permissions` do, if the folder exists and that is allowed. */
  restrict(permissions: Permissions): Promise<void>
  make(access: Access): Promise<void>
  removeIfEmpty(): Promise<void>
  isLink(): Promise<boolean>
  /** Removes a temporary file if the run that made it is over. */
  removeIfStale(fileName: string): Promise<void>
  /** Its files, if they are so few that all can be probed at little cost. It reads no further than that. */
  fewFiles(scope: Scope): Promise<Source[] | undefined>
}

/** Reads and listings fail with `ERR_SOURCE`, and the other calls with `ERR_IO`. */
export abstract class Store implements Listable {
  /** The store that the user named: this one, or a folder around it. */
  readonly root: Store
  readonly disk?: Disk
  /** Tells stores apart without a call. Buckets on two servers may have one name. */
  readonly key: string
  /** What it is remembered under, when it is slow or down. */
  readonly place: string
  private readonly server: string

  constructor(
    readonly name: string,
    parent?: Store,
    server: string = parent?.server ?? '',
  ) {
    this.root = parent?.root ?? this
    this.server = server
    this.key = server + name
    this.place = this.root.key
  }

  /** Equal for two ways to the same folder. */
  abstract identity(): Promise<string>
  /** What may go wrong when two runs take a free name at once: it is taken in two steps, or both may succeed. */
  abstract weakness(): Promise<'two steps' | 'unconditional' | undefined>
  /** Whether it is certain that the process which made a token has ended. */
  abstract hasEnded(token: string): boolean
  /** It need not exist. */
  abstract folder(name: string): Store
  abstract pathOf(fileName: string): string
  abstract entries(scope: Scope, wanted?: Wanted): Promise<Entries>
  abstract has(fileName: string, scope: Scope): Promise<boolean>
  abstract size(fileName: string, scope: Scope): Promise<number>
  abstract read(fileName: string, into: Uint8Array, offset: number, scope: Scope): Promise<number>
  /** Gives `undefined` if it would save nothing. */
  abstract readStart(fileName: string, into: Uint8Array, scope: Scope): Promise<SizedRead | undefined>
  abstract create(fileName: string, options: FileOptions, scope: Scope): Promise<PendingFile>
  /** At any moment the file has one of the two names. With `mayKeepName`, it keeps the old one too if it can. */
  abstract setAside(fileName: string, newName: string, mayKeepName?: boolean): Promise<SetAside>
  /** A file that is not there is no error. */
  abstract remove(fileName: string, skipsSync?: boolean): Promise<void>

  get store(): Store {
    return this
  }

  source(fileName: string, name: string = this.pathOf(fileName), identity?: string): StoredFile {
    return new StoredFile(this, fileName, name, identity)
  }

  async list(scope: Scope): Promise<Source[]> {
    return this.sourcesFor((await this.entries(scope)).files)
  }

  /** Sources that a look knows again, by whichever way it comes to them. */
  async sourcesFor(fileNames: readonly string[]): Promise<StoredFile[]> {
    const folder = await this.identity()
    return fileNames.map((fileName) => this.source(fileName, undefined, `${folder}/${fileName}`))
  }

  /** Writes a file from a few bytes. */
  async put(fileName: string, bytes: Uint8Array, options: FileOptions, scope: Scope): Promise<void> {
    await writeWhole(await this.create(fileName, options, scope), (file) => file.write([bytes]))
  }
}

/** Publishes what `fill` writes, or else leaves nothing. */
export async function writeWhole<T>(file: PendingFile, fill: (file: Output) => Promise<T>, scope?: Scope): Promise<T> {
  try {
    const result = await fill(file)
    await file.finish()
    scope?.check()
    await file.publish()
    await file.sync?.()
    return result
  } catch (error) {
    await file.discard(error)
    throw error
  }
}

/** A name in a store. There need not be such a file. */
export class StoredFile implements Source {
  readonly health: Health = {}
  readonly place: string
  readonly isLocal: boolean

  constructor(
    readonly store: Store,
    readonly fileName: string,
    readonly name: string,
    readonly identity?: string,
  ) {
    this.place = store.place
    this.isLocal = store.disk !== undefined
  }

  size(scope: Scope): Promise<number> {
    return this.store.size(this.fileName, scope)
  }

  read(into: Uint8Array, offset: number, scope: Scope): Promise<number> {
    return this.store.read(this.fileName, into, offset, scope)
  }

  readStart(into: Uint8Array, scope: Scope): Promise<SizedRead | undefined> {
    return this.store.readStart(this.fileName, into, scope)
  }
}

export const isStored = (source: Source): source is StoredFile =>
  source.store !== undefined && source.fileName !== undefined

export function storesOf(files: readonly { readonly store?: Store }[]): Store[] {
  const stores = new Set<Store>()
  for (const { store } of files) if (store) stores.add(store)
  return [...stores]
}

export const isAmong = (files: readonly Source[], { store, fileName }: Source): boolean =>
  files.some((file) => file.store === store && file.fileName === fileName)

/** The same stores, with one object for all that are the same place. */
export async function canonicalStores(stores: readonly Store[]): Promise<Store[]> {
  const identities = await Promise.all(stores.map((store) => store.identity()))
  return identities.map((identity) => stores[identities.indexOf(identity)])
}
