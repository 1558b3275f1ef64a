// `httpSink`: a writable stream that uploads one shard file.

import type { Bytes } from '../../../core/base/basics/bytes.js'
import { checkBytes, checkInteger } from '../../../core/base/options/check.js'
import { concat, type Parts } from '../../runtime/parts.js'
import { Scope } from '../../runtime/scope.js'
import { timeoutsFor, type Watchdog } from '../../runtime/watchdog.js'
import { Backlog } from '../backlog.js'
import { fault, toIoError } from '../failure.js'
import type { Output } from '../store.js'
import { type Address, Endpoint, HTTP_KEYS, type HttpOptions, type Init } from './endpoint.js'
import { type Answer, errorCodeIn, startOfBody, statusFault } from './exchange.js'
import { Staging } from './staging.js'

/** A streamed upload can be sent again for as long as it has sent no more than this. */
const REPLAY_BYTES = 8 * 2 ** 20
/** About the most that the system takes for a connection, and then sends out of our sight. */
const BUFFERED_BYTES = 2 ** 22
/** With these, only S3's code in the body tells a transient fault from a final one. */
const AMBIGUOUS_STATUSES = [400, 409]
const ERROR_BODY_LENGTH = 1024

export interface HttpSinkOptions extends HttpOptions {
  /** The exact size of the shard file, as `shardFileSize` gives it. In Node, a large one is then sent as it comes. */
  readonly size?: number
}

interface Upload {
  /** Keeps the array itself. */
  append(bytes: Bytes): Promise<void>
  complete(): Promise<void>
  unseenBytes(): number
  /** Removes what it has put on disk. It never fails. */
  remove?(): Promise<void>
}

/** What is behind each sink. The encoder writes there, which saves a copy, and lets it stop a write under way. */
export const sinkOutputs = /* @__PURE__ */ new WeakMap<object, Output>()

/** No redirect is followed: after a 303, fetch would go on with a GET, whose 200 says nothing of the upload. */
async function requireStored(answer: Answer, { type, redirected }: Response): Promise<void> {
  const { status } = answer
  if (redirected || type === 'opaqueredirect' || Math.floor(status / 100) === 3)
    throw fault('the server redirected the upload')
  if (status >= 200 && status <= 299) return
  const body = AMBIGUOUS_STATUSES.includes(status)
    ? await startOfBody(answer, ERROR_BODY_LENGTH).catch(() => undefined)
    : undefined
  throw statusFault(answer, body && errorCodeIn(body.text))
}

function wholeUpload(endpoint: Endpoint, scope: Scope, size: number | undefined): Upload {
  const staging = new Staging(size)
  let unseen = 0
  return {
    append: (bytes) => staging.append(bytes),
    async complete() {
      const body = await staging.finish()
      unseen = 'size' in body ? body.size : body.length
      const init = (): Init => ({ method: 'PUT', headers: {}, body, redirect: 'manual' })
      await endpoint.request(scope, init, requireStored, { timeouts: () => timeoutsFor(unseen) })
    },
    unseenBytes: () => unseen,
    remove: () => staging.remove(),
  }
}

function streamedUpload(endpoint: Endpoint, scope: Scope, size: number): Upload {
  const backlog = new Backlog(REPLAY_BYTES)
  let request: Promise<void> | undefined
  // With any other `redirect` or `window`, Node keeps a copy of the whole body.
  const init = (watchdog: Watchdog): Init => ({
    method: 'PUT',
    headers: { 'Content-Length': String(size) },
    body: backlog.stream(watchdog.scope, watchdog),
    duplex: 'half',
    redirect: 'error',
    window: null,
  })
  async function receive(answer: Answer, response: Response): Promise<void> {
    await requireStored(answer, response)
    if (!backlog.isDelivered) throw fault('the server answered before it had the whole shard')
  }
  return {
    async append(bytes) {
      backlog.append(bytes)
      if (!request) {
        request = endpoint.request(scope, init, receive, { mayRepeat: () => backlog.canReplay })
        request.catch((error) => scope.stop(error))
      }
      await backlog.drained(scope)
    },
    async complete() {
      backlog.close()
      await request
    },
    unseenBytes: () => Math.min(backlog.taken, BUFFERED_BYTES),
  }
}

/** Browsers drop a Content-Length, refuse a stream over HTTP/1.1, or send its name in place of its bytes. */
function canStreamUploads(): boolean {
  const { navigator, process } = globalThis as { navigator?: Navigator; process?: { versions?: { node?: string } } }
  return navigator ? /^Node\.js/.test(navigator.userAgent) : process?.versions?.node !== undefined
}

/**
 * Stores one shard file with a PUT that has a Content-Length, so a signed URL works. Closing resolves once the server
 * has accepted it. The stream fails with `ERR_IO` once the retries are spent, or if it is not given `size` bytes.
 */
export function httpSink(url: Address, options: HttpSinkOptions = {}): WritableStream<Uint8Array> {
  const endpoint = new Endpoint(url, options, [...HTTP_KEYS, 'size'])
  const size = options.size === undefined ? undefined : checkInteger('size', options.size, 0)
  const scope = new Scope()
  const isStreamed = size !== undefined && size > REPLAY_BYTES && canStreamUploads()
  const upload = isStreamed ? streamedUpload(endpoint, scope, size) : wholeUpload(endpoint, scope, size)
  scope.onStop(() => upload.remove?.())
  let length = 0

  async function discard(reason: unknown): Promise<void> {
    scope.stop(reason)
    await upload.remove?.()
  }
  async function step(work: () => Promise<void>): Promise<void> {
    try {
      scope.check()
      await work()
    } catch (error) {
      await discard(error)
      throw toIoError('write', endpoint.name, scope.reason)
    }
  }
  const write = (parts: Parts): Promise<void> =>
    step(() => {
      for (const part of parts) length += checkBytes('each piece of the shard', part).length
      if (length > (size ?? length)) throw fault(`size is ${size}, but more bytes were written`)
      return upload.append(concat(parts))
    })
  const finish = (): Promise<void> =>
    step(async () => {
      if (length < (size ?? length)) throw fault(`size is ${size}, but only ${length} bytes were written`)
      await upload.complete()
      await upload.remove?.()
    })

  const stream = new WritableStream<Uint8Array>({
    start(controller) {
      // `abort` itself is called only once the write under way has ended.
      const { signal } = controller
      signal?.addEventListener('abort', () => Promise.resolve().then(() => scope.stop(signal.reason)))
      scope.onStop(() => controller.error(toIoError('write', endpoint.name, scope.reason)))
    },
    write: (bytes) => write([bytes]),
    close: finish,
    abort: discard,
  })
  sinkOutputs.set(stream, {
    write,
    finish,
    discard,
    unseenBytes: upload.unseenBytes,
    progress: () => endpoint.progress(),
  })
  return stream
}
