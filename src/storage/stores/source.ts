// What reading sees of any place: a `Source` is one file, or stands for those of a place until that has been listed.
import { NamedFile } from '../format/names.js'
import { NO_BYTES } from '../runtime/parts.js'
import { Scope } from '../runtime/scope.js'
import { fault } from './failure.js'
import type { Health } from './health.js'
import type { Requests } from './retries.js'
import type { Store } from './store.js'

export interface SizedRead {
  readonly count: number
  /** Of the whole file. */
  readonly size: number
}

/** The last part of a path or a URL. */
function fileNameIn(name: string): string {
  try {
    return decodeURIComponent(name).split(/[/\\]/).at(-1) as string
  } catch {
    return ''
  }
}

/** Unlike a `ShardSource`, it is trusted never to touch `into` once a read has settled. */
export abstract class Source extends NamedFile {
  store?: Store
  /** Equal for two ways to the same file. */
  identity: unknown = this
  /** Whether reads cost so little that nothing is gained by making them fewer. */
  isLocal = false
  /** What went wrong with the last try, while it is still trying. */
  requests?: Pick<Requests, 'latestFault'>
  health: Health = {}

  /** `place` is what it is remembered under, when it is slow or down. */
  constructor(
    readonly name: string,
    readonly place?: string,
    fileName: string = fileNameIn(name),
  ) {
    super(fileName)
  }

  /** Gives the size. If it costs no second request, it also fills `into` from 0; otherwise the count is 0. */
  abstract start(into: Uint8Array, scope: Scope): Promise<SizedRead>
  abstract read(into: Uint8Array, offset: number, scope: Scope): Promise<number>

  async size(scope: Scope): Promise<number> {
    return (await this.start(NO_BYTES, scope)).size
  }

  exists(this: StoredFile, scope: Scope = new Scope()): Promise<boolean> {
    return this.store.has(this.fileName, scope)
  }

  remove(this: StoredFile): Promise<void> {
    return this.store.remove(this.fileName)
  }
}

/** A name in a store. There need not be such a file. */
export class StoredFile extends Source {
  constructor(
    override readonly store: Store,
    fileName: string,
    name: string = store.pathOf(fileName),
  ) {
    super(name, store.place, fileName)
    this.isLocal = store.disk !== undefined
  }

  start(into: Uint8Array, scope: Scope): Promise<SizedRead> {
    return this.store.start(this.fileName, into, scope)
  }

  read(into: Uint8Array, offset: number, scope: Scope): Promise<number> {
    return this.store.read(this.fileName, into, offset, scope)
  }
}

/** What has to be asked which files it holds. Until it answers, it is reported like a file that does not. */
export class Unlisted extends Source {
  constructor(
    name: string,
    override readonly store: Store | undefined,
    readonly list: (scope: Scope) => Promise<Source[]>,
  ) {
    super(name, store?.place, '')
  }

  async start(_: Uint8Array, scope: Scope): Promise<never> {
    await this.list(scope)
    throw fault('not a regular file', { kind: 'other' })
  }

  read(into: Uint8Array, _: number, scope: Scope): Promise<never> {
    return this.start(into, scope)
  }
}

export const isStored = (source: Source): source is StoredFile => !!source.store && !(source instanceof Unlisted)

export const isAmong = (files: readonly Source[], { store, fileName }: Source): boolean =>
  files.some((file) => file.store === store && file.fileName === fileName)

export const sourcesOf = <Kind extends Source>(files: readonly { readonly source: Kind }[]): Kind[] =>
  files.map(({ source }) => source)

export function storesOf(files: readonly Source[]): Store[] {
  const stores = new Set<Store>()
  for (const { store } of files) if (store) stores.add(store)
  return [...stores]
}
