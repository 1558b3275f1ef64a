// The driver for a prefix in a bucket: a `ShardStore` like any user's.
import type { S3Client } from '@aws-sdk/client-s3'
import { checkArgument, checkKeys } from '../../../core/internal.js'
import type { ShardStore } from '../contract.js'
import { fault, isAbsent } from '../failure.js'
import { type AskRange, readRange, readStart } from '../http/answers.js'
import { driverTraits } from '../key-store.js'
import { checkLimits } from '../retries.js'
import { newToken } from '../tokens.js'
import { isUtf8 } from './address.js'
import { statusOf } from './checks.js'
import { Bucket, serverOf } from './client.js'
import { isExclusiveAt } from './if-absent.js'
import { askObject, hasObject, listObjects } from './read.js'
import { copyObject, writeObject } from './write.js'

export interface S3StoreOptions {
  /** An `S3Client` of `@aws-sdk/client-s3`. It is neither changed nor destroyed. */
  readonly client: { send(...given: never[]): unknown }
  readonly bucket: string
  /** The folder in the bucket, as in `s3://BUCKET/PREFIX`. */
  readonly prefix?: string
}

/** `server` differs for clients that may lead to different servers. */
export function s3Driver(bucket: Bucket, path: string, server: string): ShardStore {
  const prefix = path && `${path}/`
  const ask = (key: string, signal?: AbortSignal): AskRange => askObject(bucket, prefix + key, signal)
  async function* list(start: string, delimiter: '/' | undefined, signal?: AbortSignal): AsyncGenerator<string> {
    for await (const key of listObjects(bucket, prefix + start, delimiter, signal)) yield key.slice(prefix.length)
  }
  async function remove(key: string, signal?: AbortSignal): Promise<void> {
    const removal = bucket.send('DeleteObject', { Key: prefix + key }, signal)
    const status = await removal.then(statusOf, (error) => (isAbsent(error) ? 404 : Promise.reject(error)))
    // S3 says 204. Some other stores say 200, or 404 if there was no such object, but so may anything in between.
    if (status !== 204 && (await hasObject(bucket, prefix + key, signal)))
      throw fault(`the server answered ${status}, but the object is still there`, { isPassing: true })
  }
  const store: ShardStore = {
    name: `s3://${bucket.name}${path && `/${path}`}`,
    list: (start, signal) => list(start, undefined, signal),
    size: async (key, signal) => (await readStart(ask(key, signal))).size,
    read: async (key, into, offset, signal) => (await readRange(ask(key, signal), into, offset)).count,
    write: (key, body, options) => writeObject(bucket, prefix + key, body, options),
    remove,
    listFolder: (start, signal) => list(start, '/', signal),
    readStart: (key, into, signal) => readStart(ask(key, signal), into),
    copy: (from, to, size, signal) => copyObject(bucket, prefix + from, prefix + to, size, signal),
  }
  const identity = async (): Promise<string> => `${(await serverOf(bucket.client)) ?? ''} ${store.name}`
  driverTraits.set(store, { server, identity, isExclusive: () => serverOf(bucket.client).then(isExclusiveAt) })
  return store
}

const labels = new WeakMap<object, string>()

/**
 * A store on a client of your own. Its keys are those of `s3://BUCKET/PREFIX`.
 * @example
 * await encodeFile('notes.txt', { directories: [s3Store({ client, bucket: 'one', prefix: 'backup' }), '/mnt/b'] })
 */
export function s3Store(options: S3StoreOptions): ShardStore {
  checkKeys('options', options, ['client', 'bucket', 'prefix'])
  const { client, bucket, prefix = '' } = options
  // The client is not shown, as it may hold credentials.
  checkArgument(typeof client?.send === 'function' && 'config' in client, 'client', 'an S3Client', typeof client)
  const isBucket = typeof bucket === 'string' && /^(arn:\S+|[\w.-]+)$/.test(bucket)
  checkArgument(isBucket, 'bucket', 'the name of a bucket', bucket)
  checkArgument(typeof prefix === 'string' && isUtf8(prefix), 'prefix', 'a string', prefix)
  const label = labels.get(client) ?? newToken()
  labels.set(client, label)
  return s3Driver(new Bucket(client as S3Client, bucket, checkLimits({})), prefix.replace(/^\/+|\/+$/g, ''), label)
}
