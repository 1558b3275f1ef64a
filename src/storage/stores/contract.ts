// What users implement: a `ShardSource` is one file to read, and a `ShardStore` a place to list, read and write.

/**
 * Somewhere that one shard file can be read from, at any offset. Several calls may be under way at once. A rejection
 * costs just the bytes being read. One with the code `ERR_SOURCE` gives the whole shard up, and one with the code
 * `ENOENT` says that there is no such shard.
 */
export interface ShardSource {
  /** Stands for the source in reports and messages, so it should hold no secret. */
  readonly name: string
  /** Sources with the same string are remembered as slow or down together. */
  readonly place?: string
  size(signal?: AbortSignal): Promise<number>
  /** Fills `into` with the bytes from `offset` on, and resolves to their number, which is smaller only at the end. */
  read(into: Uint8Array, offset: number, signal?: AbortSignal): Promise<number>
}

export interface WriteOptions {
  /** A key that is taken must then give an error with the code `EEXIST`. */
  readonly ifAbsent: boolean
  /** The exact size of the body, if that is known. */
  readonly size?: number
  readonly signal?: AbortSignal
}

/** A place for shard files. Keys have `/` between folders. Calls may overlap, and errors mean what a source's do. */
export interface ShardStore {
  /** For reports, where a file is `${name}/${key}`. Two stores of one name are one store. */
  readonly name: string
  /** Every key that starts with `prefix`, in any order. */
  list(prefix: string, signal?: AbortSignal): AsyncIterable<string>
  size(key: string, signal?: AbortSignal): Promise<number>
  /** As for a source: fills `into` and gives the count, which may be short only at the end. */
  read(key: string, into: Uint8Array, offset: number, signal?: AbortSignal): Promise<number>
  /** Resolves once all of `body` is stored. If it fails, nothing appears. */
  write(key: string, body: ReadableStream<Uint8Array>, options: WriteOptions): Promise<void>
  /** A key that is not there is no error. */
  remove(key: string, signal?: AbortSignal): Promise<void>

  /** Optional: `list`, but the keys in a folder further down may be cut after its `/`, and given once. */
  listFolder?(prefix: string, signal?: AbortSignal): AsyncIterable<string>
  /** Optional: `size`, and a `read` from 0, in one request. */
  readStart?(key: string, into: Uint8Array, signal?: AbortSignal): Promise<{ count: number; size: number }>
  /** Optional: copies a key of `size` bytes within the store, over whatever has the other. */
  copy?(from: string, to: string, size: number, signal?: AbortSignal): Promise<void>
}
