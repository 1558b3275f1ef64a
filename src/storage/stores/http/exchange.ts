// One try of a request with `fetch`, and what its answer's status means.
import { type Failure, fault, meaningOfStatus } from '../failure.js'

/** Over HTTP/1.1, a browser sends this many requests to a host and queues the rest, without telling. */
const CONNECTIONS = 6
/** S3's errors that are worth a retry, although their status is below 500. The last two mean a body damaged on its way. */
const PASSING_CODES = [
  'RequestTimeout',
  'RequestTimeTooSkewed',
  'SlowDown',
  'ConditionalRequestConflict',
  'OperationAborted',
  'BadDigest',
  'XAmzContentSHA256Mismatch',
]

export interface Answer {
  readonly status: number
  readonly isRedirect?: boolean
  header(name: string): string | null | undefined
  nextPiece(): Promise<Uint8Array | undefined>
}

/** The requests to one origin: how many have begun and ended, and how often something has come from it. */
const hosts = new Map<string, { begun: number; ended: number; activity: number }>()

/** A request's place in the line for an origin, so that waiting for a connection is not taken for silence. */
export class Turn {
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

/** `Retry-After` is seconds or a date, and a date without a zone is in GMT. */
function millisecondsIn(header: string): number {
  const text = header.trim()
  if (/^\d+(\.\d+)?$/.test(text)) return 1000 * Number(text)
  return Date.parse(text.endsWith('GMT') ? text : `${text} GMT`) - Date.now() || 0
}

/** What a status means, with S3's name for the error and the header `Retry-After`. */
export function meaningOfAnswer(status: number, code: string = '', retryAfter?: string | null): Partial<Failure> {
  const usual = meaningOfStatus(code === 'SlowDown' ? 429 : status)
  return {
    ...usual,
    kind: status === 404 || status === 410 ? 'absent' : 'unavailable',
    isPassing: usual.isPassing || PASSING_CODES.includes(code),
    retryAfter: retryAfter ? millisecondsIn(retryAfter) : usual.retryAfter,
  }
}

export function statusFault({ status, header }: Answer, code?: string): Error {
  const meaning = meaningOfAnswer(status, code, header('retry-after'))
  return fault(`the server answered ${status}${code ? ` (${code})` : ''}`, meaning)
}

/** The code in one of S3's error documents. The rest is left out, as it may quote the request's signature. */
export const errorCodeIn = (body: string): string | undefined => /<Code>\s*([A-Za-z]{1,64})\s*<\/Code>/.exec(body)?.[1]

/** For an answer whose status says that all is well, and whose body does not. */
export function bodyFault(status: number, body: string): Error {
  const code = errorCodeIn(body)
  const reason = `the server answered ${status} with an error${code ? ` (${code})` : ''}`
  return Object.assign(fault(reason, { isPassing: true }), { s3Code: code })
}

/** The first pieces of a body, up to about `bytes`, and their start as text with a character for each byte. */
export async function startOfBody({ nextPiece }: Answer, bytes: number) {
  const pieces: Uint8Array[] = []
  let text = ''
  while (text.length < bytes) {
    const piece = await nextPiece()
    if (!piece) break
    pieces.push(piece)
    text += String.fromCharCode(...piece.subarray(0, bytes))
  }
  return { pieces, text }
}
