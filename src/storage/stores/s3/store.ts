// A prefix in a bucket, as a `Store`.

import type { Readable } from 'node:stream'
import type { S3ServiceException } from '@aws-sdk/client-s3'
import { checkSignal } from '../../../basics/abort.js'
import { Scope } from '../../basics/scope.js'
import type { HttpOptions } from '../http/endpoint.js'
import { type AskRange, rangeReads } from '../http/ranges.js'
import { RequestFault, throwSourceError } from '../http/retries.js'
import { lockState, takeLock } from '../lock.js'
import type { Entries, Lock, LockState, PendingFile, PendingFileOptions, Source, Store, Wanted } from '../types.js'
import type { S3Address } from './address.js'
import { Bucket, loadSdk } from './bucket.js'
import { copyObject } from './copy.js'
import { statusOf, withIoError } from './faults.js'
import { listEntries } from './listing.js'
import { findObject, lookUp } from './lookup.js'
import { planObject } from './pending-file.js'

/** A request takes about as long as moving this many bytes does, and costs money besides. */
const SEEK_COST = 256 * 2 ** 10

const headersWith = (range: string | undefined, length?: number): Headers =>
  new Headers({
    ...(range && { 'content-range': range }),
    ...(length !== undefined && { 'content-length': `${length}` }),
  })

/** The objects whose keys are a prefix, a slash and a file name. */
class S3Folder implements Store {
  readonly name: string
  private readonly prefix: string
  /** Tells buckets of one name apart, with no part of the endpoint that could be a secret. */
  private readonly suffix: string

  constructor(
    private readonly bucket: Bucket,
    private readonly address: S3Address,
    readonly root?: Store,
  ) {
    const { path, endpoint } = address
    this.prefix = path === '' && !root ? '' : `${path}/`
    this.suffix = endpoint ? ` at ${new URL(endpoint).host}` : ''
    this.name = `s3://${bucket.name}${path && `/${path}`}`
  }

  async identity(): Promise<string> {
    return this.name + this.suffix
  }

  folder(name: string): Store {
    return new S3Folder(this.bucket, { ...this.address, path: this.prefix + name }, this.root ?? this)
  }

  source(fileName: string): Source {
    const { bucket } = this
    const Key = this.prefix + fileName
    const ask: AskRange = (Range, scope, receive) =>
      bucket.send(scope, async (client, options) => {
        const answer = await client
          .getObject({ Bucket: bucket.name, Key, Range }, options)
          .catch((error: S3ServiceException) => {
            if (statusOf(error) !== 416) throw error
            return {
              ...error,
              ContentRange: error.$response?.headers['content-range'],
              ContentLength: 0,
              Body: undefined,
            }
          })
        const body = answer.Body as Readable | undefined
        const pieces = body?.[Symbol.asyncIterator]()
        const nextPiece = async (): Promise<Uint8Array | undefined> => {
          const piece = (await pieces?.next())?.value
          checkSignal(options.abortSignal)
          return piece
        }
        const status = answer.$metadata.httpStatusCode as number
        const response = { status, headers: headersWith(answer.ContentRange, answer.ContentLength) }
        return receive({ response, nextPiece }).finally(() => body?.destroy())
      })
    const name = this.nameOf(fileName)
    return {
      name,
      fileName,
      store: this,
      identity: name + this.suffix,
      seekCost: SEEK_COST,
      ...rangeReads(ask, bucket.newRetries()),
    }
  }

  async list(scope: Scope): Promise<Source[]> {
    return (await this.entries(scope)).files.map((name) => this.source(name))
  }

  async entries(scope: Scope, { starts }: Wanted = { starts: [''] }): Promise<Entries> {
    const listings = await Promise.all(
      starts.map((start) => listEntries(this.bucket, this.prefix, start, scope).catch(throwSourceError)),
    )
    return {
      files: [...new Set(listings.flatMap(({ files }) => files))],
      folders: listings.flatMap(({ folders }) => folders),
    }
  }

  async has(fileName: string, scope: Scope): Promise<boolean> {
    const found = await withIoError(
      'write',
      this.nameOf(fileName),
      findObject(this.bucket, this.prefix + fileName, scope),
    )
    return found !== undefined
  }

  plan(fileName: string, options: PendingFileOptions, scope: Scope): Promise<PendingFile> {
    return planObject(this.bucket, this.prefix + fileName, this.nameOf(fileName), options, scope)
  }

  /** S3 cannot rename, so the server copies. */
  async setAside(fileName: string, newName: string): Promise<() => Promise<void>> {
    await withIoError('write', this.nameOf(fileName), this.copy(fileName, newName))
    const restore = async (): Promise<void> => {
      await withIoError('restore', this.nameOf(fileName), this.copy(newName, fileName))
      await this.remove(newName)
    }
    // If this fails, nobody can tell whether the old name is gone, so the copy stays.
    await this.remove(fileName)
    return restore
  }

  lock(fileName: string, scope: Scope): Promise<Lock> {
    return takeLock(this, fileName, scope)
  }

  lockState(fileName: string, scope: Scope): Promise<LockState> {
    return lockState(this, fileName, scope)
  }

  async remove(fileName: string): Promise<void> {
    const { bucket } = this
    const scope = new Scope()
    const input = { Bucket: bucket.name, Key: this.prefix + fileName }
    const tryRemoval = async (): Promise<void> => {
      const status = await bucket
        .send(scope, (client, options) => client.deleteObject(input, options), true)
        .then(statusOf, (error) => (statusOf(error) === 404 ? 404 : Promise.reject(error)))
      // S3 says 204. Some other stores say 200, or 404 if there was no such object, but so may anything in between.
      if (status !== 204 && (await lookUp(bucket, input.Key, scope)))
        throw new RequestFault(`the server answered ${status}, but the object is still there`)
    }
    await withIoError('remove', this.nameOf(fileName), bucket.retry(scope, tryRemoval))
  }

  /** What S3 has confirmed is stored. */
  async sync(): Promise<void> {}

  private nameOf(fileName: string): string {
    return `${this.name}/${fileName}`
  }

  private copy(from: string, to: string): Promise<void> {
    return copyObject(this.bucket, this.prefix + from, this.prefix + to)
  }
}

export async function openFolder(address: S3Address, http: HttpOptions): Promise<Store> {
  return new S3Folder(new Bucket(await loadSdk(), address, http), address)
}
