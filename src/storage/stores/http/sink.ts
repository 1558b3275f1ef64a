// `httpSink`: a writable stream that uploads one shard file.

import { checkBytes, checkInteger } from '../../../core/base/options/check.js'
import { Scope } from '../../basics/scope.js'
import { inBackground } from '../../basics/tasks.js'
import type { Watcher } from '../types.js'
import { streamWatchers } from '../watcher.js'
import { Backlog, REPLAY_BYTES } from './backlog.js'
import { type Address, Endpoint, HTTP_KEYS, type HttpOptions } from './endpoint.js'
import { canStreamUploads, putBlob, putStream } from './put.js'
import { RequestFault, toIoError } from './retries.js'

export interface HttpSinkOptions extends HttpOptions {
  /** The exact size of the shard file, as `shardFileSize` gives it. In Node, a large one is then sent as it comes. */
  readonly size?: number
}

interface Upload {
  append(bytes: Uint8Array): Promise<void> | void
  complete(length: number): Promise<void>
}

/** Browsers move large blobs to disk. */
function blobUpload(endpoint: Endpoint, scope: Scope, watcher: Watcher): Upload {
  const parts: Blob[] = []
  return {
    append: (bytes) => void parts.push(new Blob([bytes as Uint8Array<ArrayBuffer>])),
    complete: () => endpoint.retries.run(scope, () => putBlob(endpoint, new Blob(parts), scope, watcher)),
  }
}

/** With `size`, the request starts with the first bytes; without, when all are there. */
function streamUpload(endpoint: Endpoint, scope: Scope, watcher: Watcher, size: number | undefined): Upload {
  const backlog = new Backlog(size === undefined)
  let request: Promise<void> | undefined
  const send = (length: number): Promise<void> => {
    const put = (): Promise<void> => putStream(endpoint, backlog, length, scope, watcher)
    request ??= endpoint.retries.run(scope, put, () => backlog.canReplay)
    return request
  }
  return {
    async append(bytes) {
      backlog.append(watcher.handsOver ? bytes : new Uint8Array(bytes))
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
  const endpoint = new Endpoint(url, options, [...HTTP_KEYS, 'size'])
  const size = options.size === undefined ? undefined : checkInteger('size', options.size, 0)
  const scope = new Scope()
  const watcher: Watcher = {}
  const sendsEarly = size !== undefined && size > REPLAY_BYTES
  // A `fetch` of the user's may want to hash the body, so it gets a stream only where that saves much memory.
  const upload =
    canStreamUploads() && (sendsEarly || !endpoint.customFetch)
      ? streamUpload(endpoint, scope, watcher, sendsEarly ? size : undefined)
      : blobUpload(endpoint, scope, watcher)
  let length = 0

  const step = async (work: () => Promise<void> | void): Promise<void> => {
    try {
      await work()
    } catch (error) {
      scope.stop(error)
      throw toIoError('write', endpoint.name, scope.reason)
    }
  }
  const stream = new WritableStream<Uint8Array>({
    start(controller) {
      // `abort` itself is called only once the write under way has ended.
      const { signal } = controller
      signal?.addEventListener('abort', () => queueMicrotask(() => scope.stop(signal.reason)))
      scope.onStop(() => controller.error(toIoError('write', endpoint.name, scope.reason)))
    },
    write: (bytes) =>
      step(() => {
        length += checkBytes('each piece of the shard', bytes).length
        if (length > (size ?? length)) throw new RequestFault(`size is ${size}, but more bytes were written`)
        return upload.append(bytes)
      }),
    close: () =>
      step(() => {
        if (length < (size ?? length)) throw new RequestFault(`size is ${size}, but only ${length} bytes were written`)
        return upload.complete(length)
      }),
    abort: (reason) => scope.stop(reason),
  })
  streamWatchers.set(stream, watcher)
  return stream
}
