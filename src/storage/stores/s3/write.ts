// Writes an object, in one request or in parts, and copies one. Either appears whole or not at all.
import type { CompletedPart } from '@aws-sdk/client-s3'
import { checkSignal } from '../../../basics/abort.js'
import { range } from '../../../core/internal.js'
import { Scope, succeeds, withScope } from '../../runtime/scope.js'
import { timeoutsFor, type Watchdog } from '../../runtime/watchdog.js'
import type { WriteOptions } from '../contract.js'
import { fault } from '../failure.js'
import { withRestarts } from '../retries.js'
import type { S3Fault } from './checks.js'
import type { Bucket } from './client.js'
import { type Put, putObject } from './if-absent.js'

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

/** The bytes of a part, or the range of another object that it is a copy of. */
type Part = Uint8Array | { readonly CopySource: string; readonly CopySourceRange: string }

/** After a conflict, S3 does not complete that upload: all parts have to be sent again. */
function throwVoidIfConflict(error: S3Fault): never {
  if (error.status !== 409 && error.s3Code !== 'ConditionalRequestConflict') throw error
  throw fault('another request for this key came in between (409), so the upload must start again', { isVoid: true })
}

/** It cannot be sent again as a whole, so each of its requests is timed and repeated by itself. */
async function writeParts(
  bucket: Bucket,
  Key: string,
  parts: AsyncIterable<Part> | Part[],
  { ifAbsent, signal }: WriteOptions,
): Promise<void> {
  const request = <T>(scope: Scope, timeouts: number, send: (signal: AbortSignal) => Promise<T>): Promise<T> =>
    bucket.requests.run(scope, ({ scope }) => send(scope.signal), { timeouts: () => timeouts })
  checkSignal(signal)
  // Never cut short: an upload whose id we did not hear could not be aborted.
  const begin = ({ scope }: Watchdog) => bucket.send('CreateMultipartUpload', { Key }, scope.signal)
  const { UploadId } = await bucket.requests.run(new Scope(), begin, { mayRepeat: () => !signal?.aborted })
  const Parts: CompletedPart[] = []
  async function sendPart(part: Part, signal: AbortSignal): Promise<string | undefined> {
    const target = { Key, UploadId, PartNumber: Parts.length + 1 }
    if ('CopySource' in part)
      return (await bucket.send('UploadPartCopy', { ...target, ...part }, signal)).CopyPartResult?.ETag
    return (await bucket.send('UploadPart', { ...target, ...(await bucket.withDigest(part)) }, signal)).ETag
  }
  const complete: Put = (IfNoneMatch, signal) =>
    bucket
      .send('CompleteMultipartUpload', { Key, UploadId, MultipartUpload: { Parts }, IfNoneMatch }, signal)
      .catch(throwVoidIfConflict)
  await withScope(signal, async (scope) => {
    for await (const part of parts) {
      const timeouts = 'CopySource' in part ? SLOW_TIMEOUTS : timeoutsFor(part.length)
      Parts.push({ ETag: await request(scope, timeouts, (own) => sendPart(part, own)), PartNumber: Parts.length + 1 })
    }
    await request(scope, SLOW_TIMEOUTS, (own) => putObject(bucket, Key, complete, { ifAbsent, signal: own }))
  }).catch(async (error) => {
    await succeeds(request(new Scope(), 1, (own) => bucket.send('AbortMultipartUpload', { Key, UploadId }, own)))
    throw error
  })
}

/** Holds one part in memory. Nothing shows under the key before the body has ended. */
export async function writeObject(
  bucket: Bucket,
  Key: string,
  body: ReadableStream<Uint8Array>,
  options: WriteOptions & { readonly expectedSize?: number },
): Promise<void> {
  const { size, expectedSize = size, signal } = options
  const reader = body.getReader()
  let rest = (await reader.read()).value
  let buffer = new Uint8Array(0)
  async function nextPart(index: number): Promise<Uint8Array> {
    const length = Math.min(partSize(index, expectedSize), size || Infinity)
    if (rest && buffer.length < length) buffer = new Uint8Array(length)
    let filled = 0
    while (rest && filled < length) {
      const count = Math.min(rest.length, length - filled)
      buffer.set(rest.subarray(0, count), filled)
      filled += count
      rest = count < rest.length ? rest.subarray(count) : (await reader.read()).value
    }
    return buffer.subarray(0, filled)
  }
  const first = await nextPart(0)
  async function* parts(): AsyncGenerator<Uint8Array> {
    yield first
    for (let index = 1; rest; index++) yield await nextPart(index)
  }
  if (rest) return writeParts(bucket, Key, parts(), options)
  const content = await bucket.withDigest(first)
  const put: Put = (IfNoneMatch) => bucket.send('PutObject', { Key, ...content, IfNoneMatch }, signal)
  await putObject(bucket, Key, put, options)
}

export async function copyObject(
  bucket: Bucket,
  from: string,
  Key: string,
  size: number,
  signal?: AbortSignal,
): Promise<void> {
  const CopySource = `${bucket.name}/${from}`.split('/').map(encodeURIComponent).join('/')
  if (size <= COPY_BYTES) return void (await bucket.send('CopyObject', { Key, CopySource }, signal))
  const rangeOf = (at: number): string => `bytes=${at}-${Math.min(size, at + COPY_BYTES) - 1}`
  const parts = range(Math.ceil(size / COPY_BYTES)).map((i) => ({
    CopySource,
    CopySourceRange: rangeOf(i * COPY_BYTES),
  }))
  await withRestarts(() => writeParts(bucket, Key, parts, { ifAbsent: false, signal }))
}
