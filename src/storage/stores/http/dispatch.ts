// Sends a request through the dispatcher that Node's `fetch` uses. The objects and streams that `fetch` makes around it
// cost three times as much as a small request itself. Proxies and TLS settings belong to the dispatcher, and so hold.
import type { Scope } from '../../basics/scope.js'
import { Changes } from '../../basics/time.js'

/** Under this name, undici shares its dispatcher among all of its versions, with the handlers below. */
const DISPATCHER = /* @__PURE__ */ Symbol.for('undici.globalDispatcher.1')
/** What `fetch` would add. */
const USUAL_HEADERS = { accept: '*/*', 'accept-encoding': 'identity', 'user-agent': 'node' }
const UNCACHED = { pragma: 'no-cache', 'cache-control': 'no-cache' }

export interface Answer {
  readonly response: Pick<Response, 'status'> &
    Partial<Pick<Response, 'type' | 'redirected'>> & { readonly headers: Pick<Headers, 'get' | 'has'> }
  nextPiece(): Promise<Uint8Array | undefined>
}

interface Dispatcher {
  dispatch(request: object, handler: object): boolean
}

let judged: { readonly fetch: unknown; readonly isOfNode: boolean } | undefined

/** Gives `undefined` outside Node, and if `fetch` has been wrapped or replaced: it must then see every request. */
export function nodeDispatcher(): Dispatcher | undefined {
  const { fetch } = globalThis
  // To touch `Headers` loads undici, which then makes its dispatcher.
  if (judged?.fetch !== fetch)
    judged = { fetch, isOfNode: /internal\/deps\/undici/.test(String(fetch)) && Boolean(globalThis.Headers) }
  return judged.isOfNode ? Reflect.get(globalThis, DISPATCHER) : undefined
}

function headersFrom(raw: readonly { toString(encoding: string): string }[]): Answer['response']['headers'] {
  const values = new Map<string, string>()
  for (let i = 0; i < raw.length; i += 2) {
    const [name, value] = [raw[i].toString('latin1').toLowerCase(), raw[i + 1].toString('latin1')]
    values.set(name, values.has(name) ? `${values.get(name)}, ${value}` : value)
  }
  return { get: (name) => values.get(name) ?? null, has: (name) => values.has(name) }
}

/** A GET, or with `body` a PUT. It follows no redirect and undoes no encoding. It ends when `scope` stops. */
export function dispatch(
  dispatcher: Dispatcher,
  url: URL,
  given: Readonly<Record<string, string>>,
  body: Uint8Array | undefined,
  scope: Scope,
): Promise<Answer> {
  const headers: Record<string, string> = body ? { ...USUAL_HEADERS } : { ...USUAL_HEADERS, ...UNCACHED }
  for (const name in given) headers[name.toLowerCase()] = String(given[name]).trim()
  // As with `fetch`, the URL alone names the host.
  if ('host' in headers) delete headers.host
  const pieces: Uint8Array[] = []
  const changes = new Changes()
  let end: { readonly error?: unknown } | undefined
  const nextPiece = async (): Promise<Uint8Array | undefined> => {
    while (pieces.length === 0 && !end) await changes.next(scope)
    if (pieces.length === 0 && end?.error) throw end.error
    return pieces.shift()
  }
  return new Promise((resolve, reject) => {
    const finish = (error?: unknown): void => {
      end ??= { error }
      if (error) reject(error)
      changes.notify()
    }
    const handler = {
      onConnect: (abort: (reason: unknown) => void) => scope.onStop(() => end || abort(scope.reason)),
      onHeaders(status: number, raw: Parameters<typeof headersFrom>[0]): boolean {
        if (status >= 200) resolve({ response: { status, headers: headersFrom(raw) }, nextPiece })
        return true
      },
      onData(piece: Uint8Array): boolean {
        pieces.push(piece)
        changes.notify()
        return true
      },
      onComplete: () => finish(),
      onError: finish,
    }
    dispatcher.dispatch(
      { origin: url.origin, path: url.pathname + url.search, method: body ? 'PUT' : 'GET', headers, body },
      handler,
    )
  })
}
