// Writes an object, in one request or in parts, and copies one. Either appears whole or not at all.
import type { CompletedPart } from '@aws-sdk/client-s3'
import { copyInto } from '../../runtime/parts.js'
import { Scope, withScope } from '../../runtime/scope.js'
import { timeoutsFor, type Watchdog } from '../../runtime/watchdog.js'
import type { WriteOptions } from '../contract.js'
import { fault } from '../failure.js'
import { type Requests, withRestarts } from '../retries.js'
import { type Bucket, withDigest } from './client.js'
import type { S3Fault } from './faults.js'
import { type Put, putIfAbsent } from './if-absent.js'

const MAX_PARTS = 10_000
const SMALLEST_PART = 5 * 2 ** 20
const LARGEST_PART = 5 * 2 ** 30
/** Parts stay equal for this long, as some stores demand of all, and then double often enough to reach 5 TiB. */
const EQUAL_PARTS = 5000
const PARTS_PER_DOUBLING = 500
/** One request can copy 5 GiB at most, and a server may be silent while it does. */
const COPY_BYTES = 512 * 2 ** 20
/** Joining parts and copying keep a server silent for longer than its other work. */
const SLOW_TIMEOUTS = 6

/** The size of part `index`, from 0, of an object that is expected to have `expected` bytes. */
export function partSize(index: number, expected: number = 0): number {
  const usual = Math.max(SMALLEST_PART, Math.ceil(expected / (0.9 * MAX_PARTS)))
  const doublings = index * usual < expected ? 0 : Math.ceil((index + 1 - EQUAL_PARTS) / PARTS_PER_DOUBLING)
  return Math.min(LARGEST_PART, Math.max(usual, SMALLEST_PART * 2 ** doublings))
}

type PartTarget = { readonly Key: string; readonly UploadId: string; readonly PartNumber: number }

/** One upload in parts. It cannot be sent again as a whole, so each of its requests is timed and repeated by itself. */
class Multipart {
  readonly parts: CompletedPart[] = []
  private id: string | undefined

  constructor(
    private readonly bucket: Bucket,
    private readonly requests: Requests,
    private readonly Key: string,
    private readonly scope: Scope,
  ) {}

  /** `send` stores the part and gives its ETag. */
  async add(
    timeouts: number,
    send: (part: PartTarget, signal: AbortSignal) => Promise<string | undefined>,
  ): Promise<void> {
    const { bucket, Key, scope } = this
    scope.check()
    // Never cut short: an upload whose id we did not hear could not be aborted.
    const begin = ({ scope }: Watchdog) => bucket.send('CreateMultipartUpload', { Key }, scope.signal)
    this.id ??= (await this.requests.run(new Scope(), begin, { mayRepeat: () => !scope.isStopped })).UploadId
    const part = { Key, UploadId: this.id as string, PartNumber: this.parts.length + 1 }
    this.parts.push({ PartNumber: part.PartNumber, ETag: await this.request(timeouts, (signal) => send(part, signal)) })
  }

  async complete(ifAbsent: boolean): Promise<void> {
    const { bucket, Key } = this
    const input = { Key, UploadId: this.id, MultipartUpload: { Parts: this.parts } }
    const complete: Put = (IfNoneMatch, signal) =>
      bucket.send('CompleteMultipartUpload', { ...input, IfNoneMatch }, signal).catch((error: S3Fault) => {
        // After a conflict, S3 does not complete that upload: all parts have to be sent again.
        if (error.status !== 409 && error.s3Code !== 'ConditionalRequestConflict') throw error
        throw fault('another request for this key came in between (409), so the upload must start again', {
          isVoid: true,
        })
      })
    await this.request(SLOW_TIMEOUTS, async (signal) =>
      ifAbsent ? putIfAbsent(bucket, Key, complete, signal) : complete(undefined, signal),
    )
    this.id = undefined
  }

  /** Frees the parts, unless it was completed. Never fails. */
  async abort(): Promise<void> {
    const { bucket, Key, id: UploadId } = this
    const abort = ({ scope }: Watchdog) => bucket.send('AbortMultipartUpload', { Key, UploadId }, scope.signal)
    if (UploadId) await this.requests.run(new Scope(), abort).catch(() => {})
  }

  private request<T>(timeouts: number, send: (signal: AbortSignal) => Promise<T>): Promise<T> {
    return this.requests.run(this.scope, ({ scope }) => send(scope.signal), { timeouts: () => timeouts })
  }
}

function withMultipart(
  bucket: Bucket,
  requests: Requests,
  key: string,
  signal: AbortSignal | undefined,
  work: (upload: Multipart) => Promise<void>,
): Promise<void> {
  return withScope(signal, (scope) => {
    const upload = new Multipart(bucket, requests, key, scope)
    return work(upload).finally(() => upload.abort())
  })
}

/** Holds one part in memory. Nothing shows under the key before the body has ended. */
export function writeObject(
  bucket: Bucket,
  requests: Requests,
  Key: string,
  body: ReadableStream<Uint8Array>,
  options: WriteOptions & { readonly expectedSize?: number },
): Promise<void> {
  const { ifAbsent, size, expectedSize = size, signal } = options
  return withMultipart(bucket, requests, Key, signal, async (upload) => {
    let buffer = new Uint8Array(0)
    let filled = 0
    async function sendPart(): Promise<void> {
      const content = await withDigest(bucket, buffer.subarray(0, filled))
      await upload.add(
        timeoutsFor(filled),
        async (part, signal) => (await bucket.send('UploadPart', { ...part, ...content }, signal)).ETag,
      )
      filled = 0
    }
    for await (let piece of body) {
      while (piece.length > 0) {
        if (filled === partSize(upload.parts.length, expectedSize)) await sendPart()
        const most = partSize(upload.parts.length, expectedSize)
        const count = Math.min(piece.length, most - filled)
        if (filled + count > buffer.length)
          buffer = copyInto(new Uint8Array(Math.min(most, Math.max(size ?? most, filled + count))), [
            buffer.subarray(0, filled),
          ])
        buffer.set(piece.subarray(0, count), filled)
        filled += count
        piece = piece.subarray(count)
      }
    }
    if (upload.parts.length > 0) return sendPart().then(() => upload.complete(ifAbsent))
    const content = await withDigest(bucket, buffer.subarray(0, filled))
    const put: Put = (IfNoneMatch) => bucket.send('PutObject', { Key, ...content, IfNoneMatch }, signal)
    await (ifAbsent ? putIfAbsent(bucket, Key, put, signal) : put(undefined, signal))
  })
}

export async function copyObject(
  bucket: Bucket,
  requests: Requests,
  from: string,
  to: string,
  size: number,
  signal?: AbortSignal,
): Promise<void> {
  const CopySource = `${bucket.name}/${from}`.split('/').map(encodeURIComponent).join('/')
  if (size <= COPY_BYTES) return void (await bucket.send('CopyObject', { Key: to, CopySource }, signal))
  await withRestarts(() =>
    withMultipart(bucket, requests, to, signal, async (upload) => {
      for (let at = 0; at < size; at += COPY_BYTES) {
        const CopySourceRange = `bytes=${at}-${Math.min(size, at + COPY_BYTES) - 1}`
        await upload.add(
          SLOW_TIMEOUTS,
          async (part, signal) =>
            (await bucket.send('UploadPartCopy', { ...part, CopySource, CopySourceRange }, signal)).CopyPartResult
              ?.ETag,
        )
      }
      await upload.complete(false)
    }),
  )
}
