import { randomUUID } from 'node:crypto'
import { Scope } from '../../basics/scope.js'
import { alreadyExists } from '../failure.js'
import type { Draft, DraftOptions } from '../types.js'
import { type Bucket, statusOf, worded } from './bucket.js'
import { Multipart, partSize } from './multipart.js'

const FIRST_BUFFER = 2 ** 16
/** Metadata by which an object is known for ours, should the answer to its last request get lost. */
const TOKEN = 'arraycodes-upload'

/** Holds one part in memory. Nothing shows under the key until the last request, which `publish` makes. */
export async function planObject(
  bucket: Bucket,
  Key: string,
  name: string,
  { replace, size }: DraftOptions,
  parent: Scope,
): Promise<Draft> {
  const replaces = (await worded('write', name, bucket.head(Key, parent))) !== undefined
  if (replaces && !replace) throw alreadyExists(name)
  const scope = new Scope()
  const target = { Bucket: bucket.name, Key }
  const Metadata = { [TOKEN]: randomUUID() }
  const upload = new Multipart(bucket, target, Metadata)
  let buffer = Buffer.alloc(0)
  let filled = 0

  async function sendPart(): Promise<void> {
    const Body = buffer.subarray(0, filled)
    await upload.add(
      scope,
      async (part) =>
        (await bucket.ask(scope, (client, options) => client.uploadPart({ ...part, Body }, options))).ETag,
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

  async function commit(IfNoneMatch?: string): Promise<void> {
    if (upload.parts.length > 0) return upload.complete(scope, IfNoneMatch)
    const input = { ...target, Body: buffer.subarray(0, filled), Metadata, IfNoneMatch }
    await bucket.ask(scope, (client, options) => client.putObject(input, options))
  }

  async function publish(): Promise<void> {
    try {
      await commit(replaces ? undefined : '*')
    } catch (error) {
      const isUnconditional = !replaces && statusOf(error) === 501
      const found = await bucket.head(Key, scope).catch((own) => Promise.reject(isUnconditional ? own : error))
      if (found?.Metadata?.[TOKEN] === Metadata[TOKEN]) return
      if (found && !replaces) throw alreadyExists(name)
      // A store without conditional writes has just been asked instead.
      await (isUnconditional ? commit() : Promise.reject(error))
    }
  }

  return {
    replaces,
    open: async () => {},
    async write(parts) {
      for (const part of parts) await worded('write', name, append(part))
    },
    async finish() {
      if (upload.parts.length > 0) await worded('write', name, sendPart())
    },
    publish: () => worded('write', name, publish()),
    discard(reason) {
      scope.stop(reason)
      return upload.abort()
    },
  }
}
