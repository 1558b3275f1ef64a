// Writes one object, which appears whole or not at all.
import { createHash, randomUUID } from 'node:crypto'
import { Scope } from '../../basics/scope.js'
import { alreadyExists, ioError } from '../failure.js'
import type { PendingFile, PendingFileOptions, Watcher } from '../types.js'
import type { Bucket } from './bucket.js'
import { ARCHIVED, errorCodeOf, statusOf, withIoError } from './faults.js'
import { findObject, lookUp, type ObjectFacts } from './lookup.js'
import { Multipart, partSize } from './multipart.js'
import { bodyWatchers } from './slices.js'

const FIRST_BUFFER = 2 ** 16
/** Metadata by which an object is known for ours, should the answer to its last request get lost. */
const TOKEN = 'arraycodes-upload'

/** How the names of AWS's directory buckets and their access points end. They take no Content-MD5. */
const DIRECTORY_BUCKET = /--xa?-s3$/

/** Object Lock demands a digest, and MD5 is the one that other stores take too. */
function withDigest({ name }: Bucket, Body: Buffer): { Body: Buffer; ContentMD5?: string } {
  if (DIRECTORY_BUCKET.test(name)) return { Body }
  try {
    return { Body, ContentMD5: createHash('md5').update(Body).digest('base64') }
  } catch {
    // In FIPS mode there is no MD5. The signature still covers the body.
    return { Body }
  }
}

/** Holds one part in memory. Nothing shows under the key until the last request, which `publish` makes. */
export async function planObject(
  bucket: Bucket,
  Key: string,
  name: string,
  { replace, size }: PendingFileOptions,
  parent: Scope,
): Promise<PendingFile> {
  const old = await withIoError('write', name, findObject(bucket, Key, parent))
  const replaces = old !== undefined
  if (replaces && !replace) throw alreadyExists(name)
  // It could not be copied aside, which would otherwise show only after the upload.
  if (old?.isArchived) throw ioError('replace', name, ARCHIVED, undefined, true)
  const scope = new Scope()
  const target = { Bucket: bucket.name, Key }
  const Metadata = { [TOKEN]: randomUUID() }
  const upload = new Multipart(bucket, target, Metadata)
  let buffer = Buffer.alloc(0)
  let filled = 0
  const watcher: Watcher = {}

  async function sendPart(): Promise<void> {
    const content = withDigest(bucket, buffer.subarray(0, filled))
    if (watcher.note) bodyWatchers.set(content.Body, watcher)
    await upload.add(
      scope,
      async (part) =>
        (await bucket.ask(scope, (client, options) => client.uploadPart({ ...part, ...content }, options))).ETag,
    )
    filled = 0
  }

  async function append(bytes: Uint8Array): Promise<void> {
    for (let at = 0; at < bytes.length; ) {
      if (filled === partSize(upload.parts.length, size)) await sendPart()
      const most = partSize(upload.parts.length, size)
      const count = Math.min(bytes.length - at, most - filled)
      if (filled + count > buffer.length) {
        const grown = Buffer.alloc(filled + count <= FIRST_BUFFER ? FIRST_BUFFER : most)
        grown.set(buffer.subarray(0, filled))
        buffer = grown
      }
      buffer.set(bytes.subarray(at, at + count), filled)
      filled += count
      at += count
    }
  }

  const isOurs = (found: ObjectFacts | undefined): boolean => found?.metadata?.[TOKEN] === Metadata[TOKEN]

  /** One try. Gives false if another object has the key. */
  async function commit(mayReplace: boolean, IfNoneMatch?: string): Promise<boolean> {
    // Some stores ignore the condition without a word.
    const found = mayReplace ? undefined : await lookUp(bucket, Key, scope)
    if (found) return isOurs(found)
    if (upload.parts.length > 0) await upload.complete(scope, IfNoneMatch)
    else {
      const input = { ...target, ...withDigest(bucket, buffer.subarray(0, filled)), Metadata, IfNoneMatch }
      await bucket.send(scope, (client, options) => client.putObject(input, options))
    }
    return true
  }

  async function publish(mayReplace: boolean, IfNoneMatch?: string): Promise<void> {
    let isStored: boolean
    try {
      isStored = await bucket.retry(scope, () => commit(mayReplace, IfNoneMatch))
    } catch (error) {
      if (IfNoneMatch && (statusOf(error) === 501 || errorCodeOf(error) === 'NotImplemented'))
        return publish(mayReplace)
      const found = await findObject(bucket, Key, scope).catch(() => undefined)
      isStored = isOurs(found)
      if (!isStored && (mayReplace || !found)) throw error
    }
    if (!isStored) throw alreadyExists(name)
  }

  return {
    replaces,
    watcher,
    open: async () => {},
    async write(parts) {
      for (const part of parts) await withIoError('write', name, append(part))
    },
    async finish() {
      if (upload.parts.length > 0) await withIoError('write', name, sendPart())
    },
    publish: (overwrites) => withIoError('write', name, replaces || overwrites ? publish(true) : publish(false, '*')),
    discard(reason) {
      scope.stop(reason)
      return upload.abort()
    },
  }
}
