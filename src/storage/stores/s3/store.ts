// The driver for a prefix in a bucket: a `ShardStore` like any user's.
import type { S3Client } from '@aws-sdk/client-s3'
import { codeOf } from '../../../basics/messages.js'
import { checkArgument, checkKeys } from '../../../core/base/options/check.js'
import type { ShardStore } from '../contract.js'
import { fault } from '../failure.js'
import { type AskRange, readFirstRange, readRange, sizeByRange } from '../http/ranges.js'
import { driverTraits } from '../key-store.js'
import { checkLimits, type Limits, Requests } from '../retries.js'
import { isUtf8 } from './address.js'
import { Bucket, serverOf } from './client.js'
import { statusOf } from './faults.js'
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

const labels = new WeakMap<object, string>()
let clientCount = 0

/** `limits` are for the requests of an upload in parts. */
export function s3Driver(
  client: S3Client,
  bucketName: string,
  path: string,
  limits: Limits,
  server: string,
): ShardStore {
  const bucket = new Bucket(client, bucketName)
  const requests = new Requests(limits)
  const prefix = path && `${path}/`
  const ask = (key: string, signal?: AbortSignal): AskRange => askObject(bucket, prefix + key, signal)

  async function* list(start: string, delimiter: '/' | undefined, signal?: AbortSignal): AsyncGenerator<string> {
    for await (const key of listObjects(bucket, prefix + start, delimiter, signal)) yield key.slice(prefix.length)
  }

  async function remove(key: string, signal?: AbortSignal): Promise<void> {
    const status = await bucket
      .send('DeleteObject', { Key: prefix + key }, signal)
      .then(statusOf, (error) => (codeOf(error) === 'ENOENT' ? 404 : Promise.reject(error)))
    // S3 says 204. Some other stores say 200, or 404 if there was no such object, but so may anything in between.
    if (status !== 204 && (await hasObject(bucket, prefix + key, signal)))
      throw fault(`the server answered ${status}, but the object is still there`, { isPassing: true })
  }

  const store: ShardStore = {
    name: `s3://${bucketName}${path && `/${path}`}`,
    list: (start, signal) => list(start, undefined, signal),
    size: (key, signal) => sizeByRange(ask(key, signal)),
    read: async (key, into, offset, signal) => (await readRange(ask(key, signal), into, offset)).count,
    write: (key, body, options) => writeObject(bucket, requests, prefix + key, body, options),
    remove,
    listFolder: (start, signal) => list(start, '/', signal),
    readStart: (key, into, signal) => readFirstRange(ask(key, signal), into),
    copy: (from, to, size, signal) => copyObject(bucket, requests, prefix + from, prefix + to, size, signal),
  }
  driverTraits.set(store, {
    server,
    identity: async () => `${(await serverOf(client)) ?? ''} ${store.name}`,
    isExclusive: async () => isExclusiveAt(await serverOf(client)),
  })
  return store
}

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
  checkArgument(
    typeof bucket === 'string' && /^(arn:\S+|[\w.-]+)$/.test(bucket),
    'bucket',
    'the name of a bucket',
    bucket,
  )
  checkArgument(typeof prefix === 'string' && isUtf8(prefix), 'prefix', 'a string', prefix)
  if (!labels.has(client)) labels.set(client, `client ${clientCount++} `)
  return s3Driver(
    client as S3Client,
    bucket,
    prefix.replace(/^\/+|\/+$/g, ''),
    checkLimits({}),
    labels.get(client) as string,
  )
}
