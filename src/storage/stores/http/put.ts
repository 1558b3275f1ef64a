// One try of an upload with PUT, from a stream or of a whole shard.

import type { Bytes } from '../../../core/base/basics/bytes.js'
import { fromHost } from '../../basics/host.js'
import type { Scope } from '../../basics/scope.js'
import { fromLatin1 } from '../../basics/utf8.js'
import type { Watcher } from '../types.js'
import { BUFFERED_BYTES, timeoutsFor } from '../watcher.js'
import { type Backlog, PIECE_BYTES } from './backlog.js'
import { neverAsText } from './body.js'
import type { Answer } from './dispatch.js'
import type { Endpoint } from './endpoint.js'
import { errorCodeIn, RequestFault, redirected, statusFault } from './retries.js'
import type { Exchange } from './silence.js'

/** With these, only S3's code in the body tells a transient fault from a final one. */
const AMBIGUOUS_STATUSES = [400, 409]
const ERROR_BODY_LENGTH = 1024

async function requireSuccess(response: Answer['response'], readBody: () => Promise<string>): Promise<void> {
  const { status } = response
  if (status >= 200 && status <= 299) return
  const body = AMBIGUOUS_STATUSES.includes(status) ? await readBody().catch(() => '') : ''
  throw statusFault(response, errorCodeIn(body))
}

/** No redirect is followed: after a 303, fetch would go on with a GET, whose 200 says nothing of the upload. */
async function put(endpoint: Endpoint, exchange: Exchange, init: Parameters<Endpoint['send']>[1]): Promise<void> {
  const { response, nextPiece } = await endpoint.send(exchange, { ...init, method: 'PUT' })
  const isRedirect = response.type === 'opaqueredirect' || Math.floor(response.status / 100) === 3
  if (isRedirect || response.redirected) throw redirected()
  await requireSuccess(response, async () => {
    let text = ''
    while (text.length < ERROR_BODY_LENGTH) {
      const piece = await nextPiece()
      if (!piece) break
      text += fromLatin1(piece.subarray(0, ERROR_BODY_LENGTH))
    }
    return text
  })
}

/** Browsers drop a Content-Length, refuse a stream over HTTP/1.1, or send its name in place of its bytes. */
export function canStreamUploads(): boolean {
  const { navigator, process } = globalThis as { navigator?: Navigator; process?: { versions?: { node?: string } } }
  return navigator ? /^Node\.js/.test(navigator.userAgent) : process?.versions?.node !== undefined
}

export function putStream(
  endpoint: Endpoint,
  backlog: Backlog,
  size: number,
  scope: Scope,
  watcher: Watcher,
): Promise<void> {
  return endpoint.exchange(scope, async (exchange) => {
    backlog.rewind()
    const pull = async (controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> => {
      exchange.noteActivity()
      exchange.suspend()
      const piece = await backlog.take(exchange.scope)
      exchange.restart()
      exchange.reportTo(watcher, backlog.isDelivered ? Math.min(size, BUFFERED_BYTES) : 0)
      if (piece) controller.enqueue(piece)
      else controller.close()
    }
    // One piece would show no progress as a stream either.
    const whole = backlog.isClosed && size > 0 && size <= PIECE_BYTES && (await backlog.takeAll(exchange.scope))
    if (whole) exchange.reportTo(watcher, size)
    const body = whole || neverAsText(new (fromHost('ReadableStream'))({ pull }, { highWaterMark: 0 }))
    const headers = { 'Content-Length': String(size) }
    // With any other `redirect` or `window`, Node keeps a copy of the whole body.
    await put(endpoint, exchange, { headers, body, duplex: 'half', redirect: 'error', window: null })
    if (!backlog.isDelivered)
      throw new RequestFault('the server answered before it had the whole shard', { isFinal: true })
  })
}

const sizeOf = (body: Blob | Bytes): number => ('size' in body ? body.size : body.length)

/** Unlike fetch, this tells how far an upload has got. */
function putWithProgress(endpoint: Endpoint, body: Blob | Bytes, exchange: Exchange, watcher: Watcher): Promise<void> {
  const { scope } = exchange
  const request = new XMLHttpRequest()
  const answered = new Promise((resolve, reject) => {
    request.onload = resolve
    request.onerror = () => reject(new RequestFault('the connection failed, or CORS does not allow the request'))
  })
  request.open('PUT', endpoint.url.href)
  for (const [name, value] of Object.entries(endpoint.headersWith({}))) request.setRequestHeader(name, value)
  request.upload.onprogress = request.onprogress = () => exchange.noteActivity()
  request.upload.onload = () => exchange.reportTo(watcher, Math.min(sizeOf(body), BUFFERED_BYTES))
  exchange.reportTo(watcher)
  request.send(body)
  scope.onStop(() => request.abort())
  return scope.race(answered).then(() => {
    const [asked] = endpoint.url.href.split('#')
    if (request.responseURL !== asked) throw redirected()
    const pairs = request.getAllResponseHeaders().matchAll(/^(.+?): (.*)$/gm)
    const headers = new (fromHost('Headers'))(Array.from(pairs, ([, a, b]) => [a, b] as [string, string]))
    return requireSuccess({ status: request.status, headers }, async () => request.responseText)
  })
}

export function putWhole(endpoint: Endpoint, body: Blob | Bytes, scope: Scope, watcher: Watcher): Promise<void> {
  if (!endpoint.customFetch && typeof XMLHttpRequest === 'function') {
    return endpoint.exchange(scope, (exchange) => putWithProgress(endpoint, body, exchange, watcher))
  }
  const send = (exchange: Exchange): Promise<void> => {
    exchange.reportTo(watcher, sizeOf(body))
    return put(endpoint, exchange, { headers: {}, body, redirect: 'manual' })
  }
  return endpoint.exchange(scope, send, endpoint.timeout * timeoutsFor(sizeOf(body)))
}
