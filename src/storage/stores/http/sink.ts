// `httpSink`: a writable stream that uploads one shard file.

import { reasonOf } from '../../../basics/abort.js'
import type { Bytes } from '../../../core/base/basics/bytes.js'
import { checkBytes, checkInteger } from '../../../core/base/options/check.js'
import { fromHost } from '../../basics/host.js'
import { Scope } from '../../basics/scope.js'
import { inBackground } from '../../basics/tasks.js'
import type { Watcher } from '../types.js'
import { streamWatchers } from '../watcher.js'
import { Backlog, REPLAY_BYTES } from './backlog.js'
import { isRefusedBody, neverAsText } from './body.js'
import { type Address, Endpoint, HTTP_KEYS, type HttpOptions } from './endpoint.js'
import { canStreamUploads, putStream, putWhole } from './put.js'
import { RequestFault, toIoError } from './retries.js'
import { Staging } from './staging.js'

export interface HttpSinkOptions extends HttpOptions {
  /** The exact size of the shard file, as `shardFileSize` gives it. In Node, a large one is then sent as it comes. */
  readonly size?: number
}

interface Upload {
  /** Keeps the array itself. */
  append(bytes: Bytes): Promise<void>
  complete(length: number): Promise<void>
  /** Removes what it has put on disk. It never fails. */
  remove?(): Promise<void>
}

/** jsdom's can be neither read nor given to any `fetch`. */
const hasUsableBlobs = (): boolean => Boolean(globalThis.Blob?.prototype.stream)

/** Gives one try of an upload: `put`, or with plain bytes if the `fetch` turns out to take nothing else. */
function orAsBytes(
  put: (() => Promise<void>) | false,
  readAll: () => Promise<Bytes>,
  putBytes: (bytes: Bytes) => Promise<void>,
): () => Promise<void> {
  let bytes: Bytes | undefined
  return async () => {
    try {
      if (put && !bytes) return await put()
    } catch (error) {
      if (!isRefusedBody(error)) throw error
    }
    bytes ??= await readAll()
    return putBytes(bytes)
  }
}

function blobUpload(endpoint: Endpoint, scope: Scope, watcher: Watcher, size: number | undefined): Upload {
  const staging = new Staging(size)
  const put = (body: Blob | Bytes): Promise<void> => putWhole(endpoint, body, scope, watcher)
  return {
    append: (bytes) => staging.append(bytes),
    async complete() {
      const blob = neverAsText(await staging.finish())
      const readAll = async (): Promise<Bytes> => new Uint8Array(await blob.arrayBuffer())
      await endpoint.retries.run(
        scope,
        orAsBytes(() => put(blob), readAll, put),
      )
    },
    remove: () => staging.remove(),
  }
}

/** With `size`, the request starts with the first bytes; without, when all are there. */
function backlogUpload(endpoint: Endpoint, scope: Scope, watcher: Watcher, size: number | undefined): Upload {
  const backlog = new Backlog(size === undefined)
  const canStream = canStreamUploads() && Boolean(globalThis.ReadableStream)
  let request: Promise<void> | undefined
  const send = (length: number): Promise<void> => {
    const put = orAsBytes(
      canStream && (() => putStream(endpoint, backlog, length, scope, watcher)),
      () => backlog.takeAll(scope),
      (bytes) => putWhole(endpoint, bytes, scope, watcher),
    )
    request ??= endpoint.retries.run(scope, put, () => backlog.canReplay)
    return request
  }
  return {
    async append(bytes) {
      backlog.append(bytes)
      if (size === undefined) return
      if (!request) send(size).catch((error) => scope.stop(error))
      await backlog.drained(scope)
    },
    complete(length) {
      backlog.close()
      return inBackground(send(length))
    },
  }
}

/**
 * Stores one shard file with a PUT that has a Content-Length, so a signed URL works. Closing resolves once the server
 * has accepted it. The stream fails with `ERR_IO` once the retries are spent, or if it is not given `size` bytes.
 */
export function httpSink(url: Address, options: HttpSinkOptions = {}): WritableStream<Uint8Array> {
  const WritableStream = fromHost('WritableStream')
  const endpoint = new Endpoint(url, options, [...HTTP_KEYS, 'size'])
  const size = options.size === undefined ? undefined : checkInteger('size', options.size, 0)
  const scope = new Scope()
  const watcher: Watcher = {}
  const sendsEarly = size !== undefined && size > REPLAY_BYTES
  // A `fetch` of the user's may want to hash the body, so it gets a stream only where that saves much memory.
  const upload =
    (canStreamUploads() && (sendsEarly || !endpoint.customFetch)) || !hasUsableBlobs()
      ? backlogUpload(endpoint, scope, watcher, sendsEarly ? size : undefined)
      : blobUpload(endpoint, scope, watcher, size)
  scope.onStop(() => upload.remove?.())
  const discard = async (reason: unknown): Promise<void> => {
    scope.stop(reason)
    await upload.remove?.()
  }
  watcher.discard = discard
  let length = 0

  const step = async (work: () => Promise<void>): Promise<void> => {
    try {
      await work()
    } catch (error) {
      await discard(error)
      throw toIoError('write', endpoint.name, scope.reason)
    }
  }
  const stream = new WritableStream<Uint8Array>({
    start(controller) {
      // `abort` itself is called only once the write under way has ended.
      const { signal } = controller
      signal?.addEventListener('abort', () => Promise.resolve().then(() => scope.stop(reasonOf(signal))))
      scope.onStop(() => controller.error(toIoError('write', endpoint.name, scope.reason)))
    },
    write: (bytes) =>
      step(() => {
        length += checkBytes('each piece of the shard', bytes).length
        if (length > (size ?? length)) throw new RequestFault(`size is ${size}, but more bytes were written`)
        return upload.append(watcher.handsOver ? (bytes as Bytes) : new Uint8Array(bytes))
      }),
    close: () =>
      step(async () => {
        if (length < (size ?? length)) throw new RequestFault(`size is ${size}, but only ${length} bytes were written`)
        await upload.complete(length)
        await upload.remove?.()
      }),
    abort: discard,
  })
  streamWatchers.set(stream, watcher)
  return stream
}
