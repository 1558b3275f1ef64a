// `httpSink`: a writable stream that uploads one shard file.
import { checkBytes, checkInteger } from '../../../core/internal.js'
import { concat, type Parts } from '../../runtime/parts.js'
import { Scope } from '../../runtime/scope.js'
import { timeoutsFor, type Watchdog } from '../../runtime/watchdog.js'
import { Backlog } from '../backlog.js'
import { fault, toIoError } from '../failure.js'
import type { Tries } from '../retries.js'
import type { Output } from '../store.js'
import { type Answer, errorCodeIn, startOfBody, statusFault } from './answers.js'
import { type Address, Endpoint, HTTP_KEYS, type HttpOptions, type Init } from './endpoint.js'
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

/** What is behind each sink. The encoder writes there, which saves a copy, and lets it stop a write under way. */
export const sinkOutputs = /* @__PURE__ */ new WeakMap<object, Output>()

/** No redirect is followed: after a 303, fetch would go on with a GET, whose 200 says nothing of the upload. */
async function requireStored(answer: Answer): Promise<void> {
  const { status, isRedirect } = answer
  if (isRedirect || Math.floor(status / 100) === 3) throw fault('the server redirected the upload')
  if (Math.floor(status / 100) === 2) return
  const body = AMBIGUOUS_STATUSES.includes(status) && (await startOfBody(answer, ERROR_BODY_LENGTH).catch(() => {}))
  throw statusFault(answer, body ? errorCodeIn(body.text) : undefined)
}

function wholeUpload(endpoint: Endpoint, scope: Scope, size: number | undefined): Output {
  const staging = new Staging(size)
  let unseen = 0
  async function finish(): Promise<void> {
    const body = await staging.finish()
    unseen = 'size' in body ? body.size : body.length
    const init = (): Init => ({ method: 'PUT', headers: {}, body, redirect: 'manual' })
    await endpoint.request(scope, init, requireStored, { timeouts: () => timeoutsFor(unseen) })
    await staging.remove()
  }
  const write = (parts: Parts): Promise<void> => staging.append(concat(parts))
  return { write, finish, discard: () => staging.remove(), unseenBytes: () => unseen }
}

function streamedUpload(endpoint: Endpoint, scope: Scope, size: number): Output {
  const backlog = new Backlog(REPLAY_BYTES, scope)
  // With any other `redirect` or `window`, Node keeps a copy of the whole body.
  const init = (watchdog: Watchdog): Init => ({
    method: 'PUT',
    headers: { 'Content-Length': String(size) },
    body: backlog.stream(watchdog),
    duplex: 'half',
    redirect: 'error',
    window: null,
  })
  async function receive(answer: Answer): Promise<void> {
    await requireStored(answer)
    if (!backlog.isDelivered) throw fault('the server answered before it had the whole shard')
  }
  const send = (tries: Tries): Promise<void> => endpoint.request(scope, init, receive, tries)
  return {
    write: (parts) => backlog.append(concat(parts), send),
    finish: () => backlog.close(send),
    discard: () => {},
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
  let length = 0
  async function discard(reason: unknown): Promise<void> {
    scope.stop(reason)
    await upload.discard(reason)
  }
  async function step(parts: Parts | 'end'): Promise<void> {
    try {
      scope.check()
      if (parts !== 'end') for (const part of parts) length += checkBytes('each piece of the shard', part).length
      if (length > (size ?? length)) throw fault(`size is ${size}, but more bytes were written`)
      if (parts !== 'end') return await upload.write(parts)
      if (length < (size ?? length)) throw fault(`size is ${size}, but only ${length} bytes were written`)
      await upload.finish()
    } catch (error) {
      await discard(error)
      throw toIoError('write', endpoint.name, scope.reason)
    }
  }
  const stream = new WritableStream<Uint8Array>({
    start(controller) {
      // `abort` itself is called only once the write under way has ended.
      const { signal } = controller
      signal?.addEventListener('abort', () => Promise.resolve().then(() => discard(signal.reason)))
      scope.onStop(() => controller.error(toIoError('write', endpoint.name, scope.reason)))
    },
    write: (bytes) => step([bytes]),
    close: () => step('end'),
    abort: discard,
  })
  sinkOutputs.set(stream, { ...upload, write: step, discard, progress: () => endpoint.turn?.progress() })
  return stream
}
