// Checks the HTTP options, and sends requests to one URL without letting its secrets into a message.

import { messageOf } from '../../../basics/messages.js'
import { ArrayCodeError, checkArgument, checkKeys } from '../../../core/internal.js'
import { inBackground, type Scope } from '../../runtime/scope.js'
import type { Watchdog } from '../../runtime/watchdog.js'
import { fault } from '../failure.js'
import { checkLimits, type Limits, Requests, type Tries } from '../retries.js'
import type { Answer } from './answers.js'

type HeaderRecord = Readonly<Record<string, string>>
export type Init = RequestInit & { headers: HeaderRecord; duplex?: 'half' }

export interface HttpOptions extends Partial<Limits> {
  /** Sent with every request, in any form that `fetch` takes. */
  readonly headers?: HeaderRecord | Headers | Iterable<readonly string[]>
  /** Used in place of the global `fetch`, for instance to sign requests. */
  readonly fetch?: (url: string, init: RequestInit) => Promise<Response>
}

export type Address = string | URL | Request

export const HTTP_KEYS = ['timeout', 'retries', 'headers', 'fetch']
/** A shorter value is no secret, and would match parts of ordinary words. */
const SHORTEST_SECRET = 4

/** node-fetch gives a stream of Node's, and Safari one that cannot be iterated. */
function piecesOf(body: ReadableStream<Uint8Array> | AsyncIterable<Uint8Array>): AsyncIterator<Uint8Array> {
  if (!('getReader' in body)) return body[Symbol.asyncIterator]()
  const reader = body.getReader()
  return { next: () => reader.read(), return: () => reader.cancel() } as unknown as AsyncIterator<Uint8Array>
}

const isRequest = (address: Address): address is Request => typeof (address as Request | undefined)?.url === 'string'

function parseUrl(address: Address): URL {
  const text = isRequest(address) ? address.url : ((address as Partial<URL> | undefined)?.href ?? address)
  let url: URL | undefined
  try {
    if (text) url = new URL(text as string, globalThis.document?.baseURI ?? globalThis.location?.href)
  } catch (error) {
    // The error would quote the whole URL.
    if (error instanceof ReferenceError) throw error
  }
  checkArgument(url?.protocol === 'http:' || url?.protocol === 'https:', 'url', 'an http or https URL', text)
  const { origin, username, password } = url as URL
  if (!username && !password) return url as URL
  throw new ArrayCodeError('ERR_OPTION', `the URL of ${origin} holds a user name: send an Authorization header instead`)
}

/** A plain object, as that is what a `fetch` of the user's can spread. The names in a plain object keep their case. */
function parseHeaders(given: HttpOptions['headers']): HeaderRecord {
  if (given === undefined || given === null) return {}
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

/** Over HTTP/1.1, a browser sends this many requests to a host and queues the rest, without telling. */
const CONNECTIONS = 6

/** The requests to one origin: how many have begun and ended, and how often something has come from it. */
const hosts = new Map<string, { begun: number; ended: number; activity: number }>()

/** A request's place in the line for an origin, so that waiting for a connection is not taken for silence. */
class Turn {
  private readonly host
  private readonly number: number
  private isQueued: boolean

  constructor(private readonly origin: string) {
    this.host = hosts.get(origin) ?? { begun: 0, ended: 0, activity: 0 }
    hosts.set(origin, this.host)
    this.number = this.host.begun++
    this.isQueued = this.number - this.host.ended >= CONNECTIONS
  }

  noteActivity(): void {
    this.isQueued = false
    this.host.activity++
  }

  /** While it is queued, this changes whenever the host answers another request. */
  progress(): number | undefined {
    this.isQueued &&= this.number - this.host.ended >= CONNECTIONS
    return this.isQueued ? this.host.activity : undefined
  }

  end(): void {
    if (++this.host.ended === this.host.begun) hosts.delete(this.origin)
  }
}

/** One URL, and the way to ask it. */
export class Endpoint {
  /** Without the query, which may be a secret. */
  readonly name: string
  readonly url: URL
  readonly requests: Requests
  /** That of the latest request. */
  turn: Turn | undefined
  private readonly fetch: HttpOptions['fetch']
  private readonly headers: HeaderRecord

  constructor(address: Address, options: HttpOptions, known: readonly string[] = HTTP_KEYS) {
    checkKeys('options', options, known)
    this.fetch = options.fetch
    checkArgument(typeof (this.fetch ?? fetch) === 'function', 'fetch', 'a function', this.fetch)
    this.requests = new Requests(checkLimits(options))
    this.url = parseUrl(address)
    this.name = this.url.origin + this.url.pathname
    this.headers = overlay(isRequest(address) ? parseHeaders(address.headers) : {}, parseHeaders(options.headers))
  }

  /** Sends a request, and lends its answer to `receive`. If either fails for a reason that may pass, it tries again. */
  request<T>(
    scope: Scope,
    initOf: (dog: Watchdog) => Init,
    receive: (answer: Answer) => Promise<T>,
    tries?: Tries,
  ): Promise<T> {
    let turn: Turn | undefined
    const progress = (): number | undefined => turn?.progress()
    // One in the queue fails only if the whole host stays silent, through the turn before its own and that one.
    const timeouts = (): number => (progress() === undefined ? 1 : 2) * (tries?.timeouts?.() ?? 1)
    const tryOnce = (watchdog: Watchdog): Promise<T> => {
      const init = initOf(watchdog)
      turn = this.turn = new Turn(this.url.origin)
      return this.exchange(init, watchdog, turn, receive)
    }
    return this.requests.run(scope, tryOnce, { mayRepeat: tries?.mayRepeat, timeouts, progress })
  }

  private async exchange<T>(
    init: Init,
    { scope, feed }: Watchdog,
    turn: Turn,
    receive: (answer: Answer) => Promise<T>,
  ): Promise<T> {
    const fromNetwork = async <R>(work: Promise<R>): Promise<R> => {
      const result = await scope.race(work).catch((error) => Promise.reject(scope.reason ?? this.faultOf(error, init)))
      turn.noteActivity()
      feed()
      return result
    }
    let pieces: AsyncIterator<Uint8Array> | null = null
    try {
      const request = { ...init, headers: overlay(this.headers, init.headers), signal: scope.signal }
      const { status, headers, body, redirected, type } = await fromNetwork(
        (this.fetch ?? fetch)(this.url.href, request),
      )
      pieces = body && piecesOf(body)
      const nextPiece = async (): Promise<Uint8Array | undefined> => {
        const value = pieces && (await fromNetwork(pieces.next())).value
        if (!value) pieces = null
        return value
      }
      const isRedirect = redirected || type === 'opaqueredirect'
      return await receive({ status, isRedirect, header: (name) => headers.get(name), nextPiece })
    } finally {
      turn.end()
      // The signal alone cannot be relied on: Node forgets it when a `Request` made by the user's `fetch` is collected.
      if (pieces?.return) inBackground(pieces.return())
    }
  }

  private faultOf(error: unknown, { redirect }: Init): Error {
    // Node's fetch says only "fetch failed", and keeps the reason in `cause`.
    const { name, cause } = Object(error) as Partial<Error>
    const inner = (name === 'TypeError' && cause) || error
    // When all addresses of a host refuse, the error has only a code.
    const { message: said, code } = Object(inner) as { message?: string; code?: string }
    const reason = String(said || code || messageOf(error))
    const { search, searchParams } = this.url
    const values = [search, ...search.split(/[?&=]/), ...searchParams.values(), ...Object.values(this.headers)]
    const message = values
      .flatMap((value) => [String(value), String(value).split(' ').at(-1) as string])
      .filter((secret) => secret.length >= SHORTEST_SECRET)
      .reduce((text, secret) => text.replaceAll(secret, '…'), reason)
    // Node gives each fault of the network a code, and none to what it refuses by itself.
    if (redirect === 'error' && inner !== error && !code)
      return fault(`${message}, as when the server redirected the upload`)
    return fault(message, { isPassing: true }, message === reason ? error : undefined)
  }
}
