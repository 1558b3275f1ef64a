// What the sets need of storage: a `Source` is one file to read, and a `Store` a folder to list and write.

import type { Attributes, Permissions } from '../basics/attributes.js'
import type { Parts } from '../basics/parts.js'
import { Scope } from '../basics/scope.js'

/** Somewhere that one shard file can be read from, at any offset. Several calls may be under way at once. */
export interface ShardSource {
  /** Stands for the source in reports and messages, so it should hold no secret. */
  readonly name: string
  size(signal?: AbortSignal): Promise<number>
  /**
   * Fills `into` with the bytes from `offset` on, and resolves to their number, which is smaller only at the end.
   * A rejection costs just the chunk being read; one with the code `ERR_SOURCE` gives the whole shard up, and one
   * with the code `ENOENT` says that there is no such shard.
   */
  read(into: Uint8Array, offset: number, signal?: AbortSignal): Promise<number>
}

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

/**
 * One stored file, as the sets read it. Unlike a `ShardSource`, it is trusted never to touch `into` once a
 * read has settled, and `failureOf` can tell what its errors mean.
 */
export interface Source {
  readonly name: string
  /** The last part of its path, if it has one. */
  readonly fileName?: string
  /** Where it could be replaced. */
  readonly store?: Store
  /** The server that holds it, if it is in no store. */
  readonly host?: string
  /** Equal for two ways to the same file. */
  readonly identity?: unknown
  /** Whether reads cost so little that nothing is gained by making them fewer. */
  readonly isLocal?: boolean
  /** How many bytes one more read is worth. */
  readonly seekCost?: number
  /** How much it fetches at once in any case, so that a gap up to this long is not worth skipping. */
  readonly pageSize?: number
  /** Set on a placeholder for a store whose listing failed, so that the failure is reported like that of a file. */
  readonly standsFor?: Listable
  size(scope: Scope): Promise<number>
  read(into: Uint8Array, offset: number, scope: Scope): Promise<number>
  /** `size` and a `read` from 0 in one, where that saves a request. */
  readStart?(into: Uint8Array, scope: Scope): Promise<SizedRead>
  /** A read with no wait, where that is cheap. It gives `undefined` if it is not, or fails. The size holds at offset 0. */
  readSync?(into: Uint8Array, offset: number): SizedRead | undefined
  /** What went wrong with the last try, while it is still trying. */
  latestFault?(): string | undefined
  access?(): Promise<Access | undefined>
  /** Lets go of what it holds open. It can still be read. */
  close?(): Promise<void>
}

/** What has to be asked which files it holds. */
export interface Listable {
  readonly name: string
  /** The store that it stands for, if it is not one itself. */
  readonly store?: Store
  list(scope: Scope): Promise<Source[]>
}

/** Bytes have moved. More `timeouts` than one are for bytes that go on moving out of sight. */
export type NoteProgress = (timeouts?: number) => void

/** What a call and one of our own outputs share, beyond what a stream can say. */
export interface Watcher {
  /** Its writer never touches an array again once it has written it, so the output need not copy it. */
  handsOver?: boolean
  /** Set only by a call that has a `stallTimeout`. */
  note?: NoteProgress
  /** Stops the output even within a write, and resolves when it has cleared up. */
  discard?(reason: unknown): Promise<void>
}

/** Where the bytes of one file go. */
export interface Output {
  readonly watcher?: Watcher
  /** Appends `parts`. They are only lent: their memory is used again once the promise has resolved. */
  write(parts: Parts): Promise<void>
  finish(): Promise<void>
  /** Gives up whatever is unfinished. It never fails. */
  discard(reason: unknown): Promise<void> | void
}

/** An output that appears under its name all at once, or not at all. */
export interface PendingFile extends Output {
  /** Whether a file had its name when it was planned. */
  readonly replaces: boolean
  open(): Promise<void>
  /** After `finish`. @throws `ERR_EXISTS` if a file has taken the name since it was planned, unless it `overwrites`. */
  publish(overwrites?: boolean): Promise<void>
}

export interface PendingFileOptions {
  /** Whether a file that has the name may be replaced. */
  readonly replace: boolean
  /** The size that it will probably have. */
  readonly size?: number
  readonly access?: Access
  /** To be given to the finished file, where files have such. */
  readonly attributes?: Attributes
  /** Its bytes need not outlast a power cut, as when only its name counts. */
  readonly skipsSync?: boolean
}

/** What is asked for in place of a whole listing. */
export interface Wanted {
  /** How the names start, for a store that can list just those. */
  readonly starts: readonly string[]
  /** For one that cannot: the names to try. Without them it lists all. */
  readonly likely?: readonly string[]
}

/** A lock that is `'abandoned'` was left by a run that is over, and so may other hidden files have been. */
export type LockState = 'free' | 'held' | 'abandoned'

export interface Lock {
  readonly wasAbandoned: boolean
  /** @throws `ERR_BUSY` if another run has taken it for abandoned. */
  confirm(): Promise<void>
  /** With `keepsFile`, it is left abandoned. Never fails. */
  release(keepsFile: boolean): Promise<void>
}

/** The names in a store. */
export interface Entries {
  readonly files: readonly string[]
  readonly folders: readonly string[]
  /** Temporary files of runs that were killed. */
  readonly staleTempFiles?: readonly string[]
}

/** A whole file that has been written, but has no name yet. */
export interface Staged {
  /** Gives false if it cannot take its name, such as when that is taken. */
  publish(): boolean
  /** Removes it, published or not. */
  undo(): void
}

/**
 * A collection of files that can be listed, read and written. Its writes fail with `ERR_IO`. One whose message ends in
 * `START_AGAIN` is repeated from the first byte, where the input allows it.
 */
export interface Store extends Listable {
  /** Equal for two ways to the same store. */
  identity(): Promise<string>
  /** It is a directory of this machine: calls are cheap, and files have owners and modes. */
  readonly isLocal?: boolean
  /** The store that the user named, if this is a folder below it. */
  readonly root?: Store
  /** It need not exist. */
  folder(name: string): Store
  entries(scope: Scope, wanted?: Wanted): Promise<Entries>
  /** With `readsAtOnce`, it has `readSync` where the store allows. */
  source(fileName: string, readsAtOnce?: boolean): Source
  has(fileName: string, scope: Scope): Promise<boolean>
  /** Changes nothing yet. @throws `ERR_EXISTS` if the name is taken and may not be replaced. */
  plan(fileName: string, options: PendingFileOptions, scope: Scope): Promise<PendingFile>
  /**
   * Gives a file a new name, and resolves to a function that undoes that. At any moment it has one of the two.
   * With `mayKeepName`, it keeps the old one too where that is free of cost.
   */
  setAside(fileName: string, newName: string, mayKeepName?: boolean): Promise<() => Promise<void>>
  /** @throws `ERR_BUSY` if another run holds it for long. */
  lock(fileName: string, scope: Scope): Promise<Lock>
  lockState(fileName: string, scope: Scope): Promise<LockState>
  /** A file that is not there is no error. */
  remove(fileName: string): Promise<void>
  /** Makes all changes of names so far outlast a power cut. */
  sync(): Promise<void>
  /** Whether a file may take a free name in two steps, and so replace one that a forced run put there in between. */
  mayTakeNamesInSteps?(): Promise<boolean>

  // The next five are for stores whose folders exist in their own right, unlike the prefixes of S3.
  /** Those of this folder and of the folders around it, up to the root. */
  permissions?(): Promise<Permissions[]>
  /** Shuts out whoever `permissions` do, if the folder exists and that is allowed. */
  restrict?(permissions: Permissions): Promise<void>
  make?(access: Access): Promise<void>
  removeIfEmpty?(): Promise<void>
  isLink?(): Promise<boolean>

  // Short cuts for runs over many small files. They give `undefined` if the asynchronous calls are needed.
  readStartSync?(fileName: string, into: Uint8Array): number | undefined
  stageSync?(fileName: string, bytes: Uint8Array, access: Access): Staged | undefined
}

/** Plans, writes and publishes a small file. */
export async function writeWhole(
  store: Store,
  fileName: string,
  bytes: Uint8Array,
  options: PendingFileOptions,
): Promise<void> {
  const pending = await store.plan(fileName, options, new Scope())
  try {
    await pending.open()
    await pending.write([bytes])
    await pending.finish()
    await pending.publish()
  } catch (error) {
    await pending.discard(error)
    throw error
  }
}
