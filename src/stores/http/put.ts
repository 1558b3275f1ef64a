import type { Scope } from '../../basics/scope.js'
import type { Backlog } from './backlog.js'
import type { Endpoint } from './endpoint.js'
import { Fault, statusFault } from './retries.js'
import type { Exchange } from './silence.js'

/** Where nothing shows the progress of an upload, the time-out is granted once more for each this many bytes. */
const BYTES_PER_TIMEOUT = 2 ** 18

/** After a 303, fetch would go on with a GET, whose 200 says nothing of the upload. Nor does Node then copy the body. */
const PUT = { method: 'PUT', redirect: 'error', window: null } as const

function requireSuccess(response: Pick<Response, 'status' | 'headers'>): void {
  if (response.status < 200 || response.status > 299) throw statusFault(response)
}

/** Browsers drop a Content-Length, refuse a stream over HTTP/1.1, or send its name in place of its bytes. */
export function canStreamUploads(): boolean {
  const { navigator, process } = globalThis as { navigator?: Navigator; process?: { versions?: { node?: string } } }
  return navigator ? /^Node\.js/.test(navigator.userAgent) : process?.versions?.node !== undefined
}

export function putStream(endpoint: Endpoint, backlog: Backlog, size: number, scope: Scope): Promise<void> {
  return endpoint.exchange(scope, async (exchange) => {
    backlog.rewind()
    const pull = async (controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> => {
      exchange.heard()
      exchange.suspend()
      const piece = await backlog.take(exchange.scope)
      exchange.restart()
      if (piece) controller.enqueue(piece)
      else controller.close()
    }
    const body = new ReadableStream({ pull }, { highWaterMark: 0 })
    const headers = { 'Content-Length': String(size) }
    requireSuccess((await endpoint.send(exchange, { ...PUT, headers, body, duplex: 'half' })).response)
    if (!backlog.isDelivered) throw new Fault('the server answered before it had the whole shard', { isFinal: true })
  })
}

/** Unlike fetch, this tells how far an upload has got. */
function putWithProgress(endpoint: Endpoint, body: Blob, { scope, heard }: Exchange): Promise<void> {
  const request = new XMLHttpRequest()
  const answered = new Promise((resolve, reject) => {
    request.onload = resolve
    request.onerror = () => reject(new Fault('the connection failed, or CORS does not allow the request'))
  })
  request.open('PUT', endpoint.url.href)
  for (const [name, value] of Object.entries(endpoint.headersWith({}))) request.setRequestHeader(name, value)
  request.upload.onprogress = request.onprogress = heard
  request.send(body)
  scope.onStop(() => request.abort())
  return scope.race(answered).then(() => {
    const [asked] = endpoint.url.href.split('#')
    if (request.responseURL !== asked) throw new Fault('the server redirected the upload', { isFinal: true })
    const pairs = request.getAllResponseHeaders().matchAll(/^(.+?): (.*)$/gm)
    requireSuccess({
      status: request.status,
      headers: new Headers(Array.from(pairs, ([, a, b]) => [a, b] as [string, string])),
    })
  })
}

export function putBlob(endpoint: Endpoint, body: Blob, scope: Scope): Promise<void> {
  if (!endpoint.customFetch && typeof XMLHttpRequest === 'function') {
    return endpoint.exchange(scope, (exchange) => putWithProgress(endpoint, body, exchange))
  }
  const put = async (exchange: Exchange): Promise<void> =>
    requireSuccess((await endpoint.send(exchange, { ...PUT, headers: {}, body })).response)
  return endpoint.exchange(scope, put, endpoint.timeout * Math.max(1, Math.ceil(body.size / BYTES_PER_TIMEOUT)))
}
