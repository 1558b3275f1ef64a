// Checks the HTTP options, and sends requests to one URL without letting its secrets into a message.

import { messageOf } from '../../../basics/messages.js'
import { checkArgument, checkInteger, checkKeys } from '../../../core/base/options/check.js'
import { ArrayCodeError } from '../../../core/base/options/errors.js'
import { fromHost } from '../../basics/host.js'
import { Scope } from '../../basics/scope.js'
import { MAX_TIMER } from '../../basics/time.js'
import { piecesOf } from './body.js'
import { type Answer, dispatch, nodeDispatcher } from './dispatch.js'
import { RequestFault, Retries, redirected } from './retries.js'
import { Exchange } from './silence.js'

type HeaderRecord = Readonly<Record<string, string>>
type Init = RequestInit & { headers: HeaderRecord; duplex?: 'half' }

export interface HttpOptions {
  /** How many milliseconds the server may stay silent, before its answer or within it. The default is 10000. */
  readonly timeout?: number
  /** How often a request is repeated after a fault that may pass. The default is 2. */
  readonly retries?: number
  /** Sent with every request, in any form that `fetch` takes. */
  readonly headers?: HeaderRecord | Headers | Iterable<readonly string[]>
  /** Used in place of the global `fetch`, for instance to sign requests. */
  readonly fetch?: (url: string, init: RequestInit) => Promise<Response>
}

export type Address = string | URL | Request

export const HTTP_KEYS = ['timeout', 'retries', 'headers', 'fetch']
/** Asked for at the start, since later their lack would look like a fault of the network. */
const NEEDED = ['setTimeout', 'AbortController'] as const
/** A shorter value is no secret, and would match parts of ordinary words. */
const SHORTEST_SECRET = 4

export function checkLimits(options: HttpOptions): { timeout: number; retries: number } {
  return {
    timeout: checkInteger('timeout', options.timeout ?? 10_000, 1, MAX_TIMER),
    retries: checkInteger('retries', options.retries ?? 2, 0, 100),
  }
}

const isRequest = (address: Address): address is Request => typeof (address as Request | undefined)?.url === 'string'

function parseUrl(address: Address): URL {
  const text = isRequest(address) ? address.url : ((address as Partial<URL> | undefined)?.href ?? address)
  const URL = fromHost('URL')
  let url: URL | undefined
  try {
    if (text) url = new URL(text as string, globalThis.document?.baseURI ?? globalThis.location?.href)
  } catch {
    // The error would quote the whole URL.
  }
  checkArgument(url?.protocol === 'http:' || url?.protocol === 'https:', 'url', 'an http or https URL', text)
  const { origin, username, password } = url as URL
  if (!username && !password) return url as URL
  throw new ArrayCodeError('ERR_OPTION', `the URL of ${origin} holds a user name: send an Authorization header instead`)
}

/** A plain object, as that is what a `fetch` of the user's can spread. The names in a plain object keep their case. */
function parseHeaders(given: HttpOptions['headers']): HeaderRecord {
  if (given === undefined || given === null) return {}
  const Headers = fromHost('Headers')
  try {
    const checked = new Headers(given as HeadersInit)
    return Symbol.iterator in given ? Object.fromEntries(checked) : { ...given }
  } catch {
    // The error would quote the value.
    const expected = 'an object, a Headers or a list of pairs, with only names and values that HTTP allows'
    throw new ArrayCodeError('ERR_OPTION', `headers must be ${expected}`)
  }
}

function overlay(lower: HeaderRecord, upper: HeaderRecord): Record<string, string> {
  const taken = Object.keys(upper).map((name) => name.toLowerCase())
  const kept = Object.entries(lower).filter(([name]) => !taken.includes(name.toLowerCase()))
  return { ...Object.fromEntries(kept), ...upper }
}

/** One URL, and the way to ask it. */
export class Endpoint {
  /** Without the query, which may be a secret. */
  readonly name: string
  readonly url: URL
  readonly timeout: number
  readonly retries: Retries
  readonly customFetch: HttpOptions['fetch']
  private readonly headers: HeaderRecord
  /** The server redirects, or encodes its answers. */
  private needsFetch = false

  constructor(address: Address, options: HttpOptions, known: readonly string[] = HTTP_KEYS) {
    checkKeys('options', options, known)
    const { timeout, retries } = checkLimits(options)
    this.timeout = timeout
    this.retries = new Retries(retries)
    this.customFetch = options.fetch ?? undefined
    checkArgument(typeof (this.customFetch ?? fromHost('fetch')) === 'function', 'fetch', 'a function', options.fetch)
    for (const name of NEEDED) fromHost(name)
    this.url = parseUrl(address)
    this.name = this.url.origin + this.url.pathname
    this.headers = overlay(isRequest(address) ? parseHeaders(address.headers) : {}, parseHeaders(options.headers))
  }

  headersWith(own: HeaderRecord): Record<string, string> {
    return overlay(this.headers, own)
  }

  /** Runs one try. When `work` has ended, so has the request. */
  async exchange<T>(scope: Scope, work: (exchange: Exchange) => Promise<T>, timeout = this.timeout): Promise<T> {
    const exchange = new Exchange(this.url.origin, timeout, scope)
    try {
      return await work(exchange)
    } finally {
      exchange.scope.stop()
    }
  }

  /** Resolves to the answer and a reader of its body. */
  async send(exchange: Exchange, init: Init): Promise<Answer> {
    const { scope } = exchange
    const headers = this.headersWith(init.headers)
    const fromNetwork = <T>(work: Promise<T>): Promise<T> =>
      scope.race(work.catch((error) => Promise.reject(scope.isStopped ? error : this.faultOf(error))))
    const { response, nextPiece } = await fromNetwork(this.request({ ...init, headers }, scope))
    exchange.noteActivity()
    return {
      response,
      async nextPiece() {
        const piece = await fromNetwork(nextPiece())
        scope.check()
        exchange.noteActivity()
        return piece
      },
    }
  }

  private async request(init: Init, scope: Scope): Promise<Answer> {
    const { body, headers } = init
    const dispatcher =
      !this.customFetch && !this.needsFetch && (body === undefined || body instanceof Uint8Array) && nodeDispatcher()
    if (dispatcher) {
      const own = new Scope(scope)
      const answer = await dispatch(dispatcher, this.url, headers, body as Uint8Array | undefined, own)
      const { status, headers: found } = answer.response
      this.needsFetch =
        !body && (Math.floor(status / 100) === 3 || (found.get('content-encoding') ?? 'identity') !== 'identity')
      if (!this.needsFetch) return answer
      own.stop()
    }
    const send = this.customFetch ?? fetch
    const response = await send(this.url.href, { ...init, signal: scope.signal })
    return { response, nextPiece: piecesOf(response, scope) }
  }

  private faultOf(error: unknown): RequestFault {
    // Node's fetch says only "fetch failed", and keeps the reason in `cause`.
    const { name, cause, type } = Object(error) as Partial<Error> & { type?: string }
    const inner = (name === 'TypeError' && cause) || error
    // When all addresses of a host refuse, the error has only a code.
    const { message: said, code } = Object(inner) as { message?: string; code?: string }
    const reason = String(said || code || messageOf(error))
    // Node tells a refused redirect from a broken connection only by these words, and node-fetch by this type.
    if (reason === 'unexpected redirect' || type === 'no-redirect') return redirected()
    const { search, searchParams } = this.url
    const values = [search, ...search.split(/[?&=]/), ...searchParams.values(), ...Object.values(this.headers)]
    const message = values
      .flatMap((value) => [String(value), String(value).split(' ').at(-1) as string])
      .filter((secret) => secret.length >= SHORTEST_SECRET)
      .reduce((text, secret) => text.replaceAll(secret, '…'), reason)
    return new RequestFault(message, { cause: message === reason ? error : undefined })
  }
}
