import { checkInteger, checkKeys, demand } from '../options/check.js'
import { ArrayCodeError } from '../options/errors.js'
import { messageOf } from './messages.js'
import { abortable, inBackground } from './tasks.js'
import type { ShardSource } from './types.js'

export interface HttpOptions {
  /** How many milliseconds the server may stay silent, before its answer or within it. The default is 10000. */
  readonly timeout?: number
  /** How often a request is repeated after a fault that may pass. The default is 2. */
  readonly retries?: number
  /** Sent with every request. */
  readonly headers?: Readonly<Record<string, string>>
  /** Used in place of the global `fetch`, for instance to sign requests. */
  readonly fetch?: (url: string, init: RequestInit) => Promise<Response>
}

const FIRST_RETRY_DELAY = 200
const MAX_RETRY_DELAY = 5000
const MAX_TIMER = 2 ** 31 - 1
/** Some servers take "bytes=0-0" to mean the whole file, so the size is asked for with two bytes. */
const SIZE_PROBE_LENGTH = 2

/** An answer that asking again would not change. */
class Refusal extends Error {}

interface RangeResult {
  readonly count: number
  readonly size: number
}

function parseUrl(url: string | URL): URL | undefined {
  try {
    return new URL(url, globalThis.location?.href)
  } catch {
    return undefined
  }
}

/** Checks that the answer is the range asked for, and gives the size of the whole file. */
function sizeFrom({ status, headers }: Response, offset: number): number {
  const range = headers.get('content-range')
  // An empty file has no range to give, and servers say so in either of these ways.
  if (offset === 0 && (status === 416 || (status === 200 && headers.get('content-length') === '0'))) return 0
  if (status === 416) return offset
  if (status === 200) throw new Refusal('the server ignores Range requests')
  if (status !== 206) {
    const mayPass = status >= 500 || status === 408 || status === 429
    throw new (mayPass ? Error : Refusal)(`the server answered ${status}`)
  }
  if (range === null) throw new Refusal('the answer has no Content-Range header, or CORS does not expose it')
  const [, start, size] = /^bytes (\d+)-\d+\/(\d+)$/i.exec(range) ?? []
  if (Number(start) !== offset) throw new Refusal('the server sent another range than was asked for')
  return Number(size)
}

async function receive(response: Response, into: Uint8Array, onData: () => void): Promise<void> {
  const reader = response.body?.getReader()
  let filled = 0
  // Reading on to the end of a body of the right length lets the connection be used again.
  while (reader && filled <= into.length) {
    const { done, value } = await reader.read()
    if (done) break
    onData()
    into.set(value.subarray(0, into.length - filled), filled)
    filled += value.length
  }
  if (filled < into.length) throw new Error(`the server sent ${filled} bytes of ${into.length}`)
  if (filled > into.length) await reader?.cancel()
}

function pause(milliseconds: number, signal: AbortSignal | undefined): Promise<void> {
  let timer: ReturnType<typeof setTimeout>
  const elapsed = new Promise<void>((resolve) => {
    timer = setTimeout(resolve, milliseconds)
  })
  return abortable(elapsed, signal).finally(() => clearTimeout(timer))
}

/** Node's fetch says only "fetch failed", and keeps the reason in `cause`. */
const reasonOf = (error: unknown): string =>
  (error instanceof TypeError && error.cause instanceof Error && error.cause.message) || messageOf(error)

/**
 * A shard file on a server that honours Range requests. Only GET is used, so a signed URL works.
 * The source's name leaves out the query, which may be a secret.
 * Its calls reject with `ERR_SOURCE` once the retries are spent, and the shard then counts as lost.
 */
export function httpSource(url: string | URL, options: HttpOptions = {}): ShardSource {
  checkKeys('options', options, ['timeout', 'retries', 'headers', 'fetch'])
  const timeout = checkInteger('timeout', options.timeout ?? 10_000, 1, MAX_TIMER)
  const retries = checkInteger('retries', options.retries ?? 2, 0, 100)
  const send = options.fetch ?? fetch
  demand(typeof send === 'function', 'fetch', 'a function', send)
  const parsed = typeof url === 'string' || url instanceof URL ? parseUrl(url) : undefined
  demand(parsed?.protocol === 'http:' || parsed?.protocol === 'https:', 'url', 'an http or https URL', url)
  const { href, origin, pathname, username, password } = parsed as URL
  if (username || password) {
    throw new ArrayCodeError(
      'ERR_OPTION',
      `the URL of ${origin} holds a user name: send an Authorization header instead`,
    )
  }

  async function request(into: Uint8Array, offset: number, signal?: AbortSignal): Promise<RangeResult> {
    const controller = new AbortController()
    const abort = (): void => controller.abort(signal?.reason)
    let timer: ReturnType<typeof setTimeout> | undefined
    const restartTimer = (): void => {
      clearTimeout(timer)
      timer = setTimeout(() => controller.abort(new Error(`the server was silent for ${timeout} ms`)), timeout)
    }
    signal?.addEventListener('abort', abort)
    restartTimer()
    let response: Response | undefined
    try {
      const headers = { ...options.headers, Range: `bytes=${offset}-${offset + into.length - 1}` }
      // A cached answer would say nothing of the shard that is stored now.
      const init: RequestInit = { headers, signal: controller.signal, cache: 'no-store' }
      response = await abortable(send(href, init), controller.signal)
      const size = sizeFrom(response, offset)
      const count = Math.max(0, Math.min(into.length, size - offset))
      if (count > 0) await abortable(receive(response, into.subarray(0, count), restartTimer), controller.signal)
      return { count, size }
    } finally {
      clearTimeout(timer)
      signal?.removeEventListener('abort', abort)
      if (response?.body && !response.body.locked) inBackground(response.body.cancel())
    }
  }

  async function requestWithRetries(into: Uint8Array, offset: number, signal?: AbortSignal): Promise<RangeResult> {
    for (let attempt = 0; ; attempt++) {
      signal?.throwIfAborted()
      try {
        return await request(into, offset, signal)
      } catch (cause) {
        signal?.throwIfAborted()
        if (cause instanceof Refusal || attempt === retries) {
          const tries = attempt > 0 ? ` (tried ${attempt + 1} times)` : ''
          throw new ArrayCodeError('ERR_SOURCE', reasonOf(cause) + tries, { cause })
        }
      }
      await pause(Math.min(MAX_RETRY_DELAY, FIRST_RETRY_DELAY * 2 ** attempt), signal)
    }
  }

  return {
    name: origin + pathname,
    size: async (signal) => (await requestWithRetries(new Uint8Array(SIZE_PROBE_LENGTH), 0, signal)).size,
    read: async (into, offset, signal) =>
      into.length > 0 ? (await requestWithRetries(into, offset, signal)).count : 0,
  }
}
