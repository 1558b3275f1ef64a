// Says which failed requests are transient, and repeats them with a growing delay.
import { now } from '../../../core/base/basics/clock.js'
import type { Scope } from '../../basics/scope.js'
import { pause } from '../../basics/time.js'
import { ioError, sourceError } from '../failure.js'
import type { Answer } from './dispatch.js'

const FIRST_DELAY = 200
const MAX_DELAY = 5000
/** A server that asks for a longer wait than this is not waited for. */
const MAX_RETRY_AFTER = 60_000
/** S3's errors that are worth a retry, although their status is below 500. */
const TRANSIENT_CODES = [
  'RequestTimeout',
  'RequestTimeTooSkewed',
  'SlowDown',
  'ConditionalRequestConflict',
  'OperationAborted',
  // The body was damaged on its way.
  'BadDigest',
  'XAmzContentSHA256Mismatch',
]

interface FaultDetails {
  /** Asking again would change nothing. */
  readonly isFinal?: boolean
  readonly status?: number
  /** S3's name for the error. */
  readonly code?: string
  /** There is no such bucket, or no such service at the endpoint. That says nothing of what is stored. */
  readonly isWrongAddress?: boolean
  /** The header of that name. */
  readonly retryAfter?: string | null
  readonly cause?: unknown
}

/** Why a request failed, in words that hold no secret. */
export class RequestFault extends Error {
  constructor(
    message: string,
    readonly details: FaultDetails = {},
  ) {
    super(message)
  }
}

export const redirected = (): RequestFault => new RequestFault('the server redirected the upload', { isFinal: true })

/** Throws, for a request that has failed for good, the error with which a source gives up. */
export function throwSourceError(error: unknown): never {
  if (!(error instanceof RequestFault)) throw error
  const { status, cause, isWrongAddress } = error.details
  const isAbsent = (status === 404 || status === 410) && !isWrongAddress
  throw sourceError(isAbsent ? 'absent' : 'unavailable', error.message, cause, {
    isDenied: status === 403,
    isWrongAddress,
  })
}

/** The same for a write: `ERR_IO`. Other errors pass as they are. */
export function toIoError(verb: string, name: string, error: unknown): unknown {
  if (!(error instanceof RequestFault)) return error
  const { status, cause } = error.details
  return ioError(verb, name, error.message, cause, status === 403 || status === 404)
}

export const isFinalAnswer = (status: number, code: string = ''): boolean =>
  status < 500 && status !== 408 && status !== 429 && !TRANSIENT_CODES.includes(code)

/** The code in one of S3's error documents. The rest is left out, as it may quote the request's signature. */
export const errorCodeIn = (body: string): string | undefined => /<Code>\s*([A-Za-z]{1,64})\s*<\/Code>/.exec(body)?.[1]

/** For an answer whose status says that all is well, and whose body does not. */
export function bodyFault(status: number, body: string): RequestFault {
  const code = errorCodeIn(body)
  return new RequestFault(`the server answered ${status} with an error${code ? ` (${code})` : ''}`, { status, code })
}

export const statusFault = ({ status, headers }: Answer['response'], code?: string): RequestFault =>
  new RequestFault(`the server answered ${status}${code ? ` (${code})` : ''}`, {
    status,
    isFinal: isFinalAnswer(status, code),
    retryAfter: headers.get('retry-after'),
  })

/** `Retry-After` is seconds or a date, and a date without a zone is in GMT. */
function millisecondsIn(header: string): number {
  const text = header.trim()
  if (/^\d+(\.\d+)?$/.test(text)) return 1000 * Number(text)
  return Date.parse(text.endsWith('GMT') ? text : `${text} GMT`) - Date.now() || 0
}

/** Repeats the requests for one resource. A wait that the server asks of one of them holds for all. */
export class Retries {
  latestFault: string | undefined
  private closed: { readonly until: number; readonly fault: RequestFault } | undefined

  /** `faultOf` puts other errors into words. Without it, they are not the request's, and pass as they are. */
  constructor(
    private readonly count: number,
    private readonly faultOf?: (error: unknown) => RequestFault,
  ) {}

  /** @throws A `RequestFault`, or the scope's reason. */
  async run<T>(scope: Scope, request: () => Promise<T>, mayRepeat: () => boolean = () => true): Promise<T> {
    for (let tries = 1; ; tries++) {
      await this.waitUntilOpen(scope)
      try {
        const result = await request()
        this.latestFault = undefined
        return result
      } catch (error) {
        scope.check()
        const fault = error instanceof RequestFault ? error : this.faultOf?.(error)
        if (!fault) throw error
        this.note(fault)
        if (fault.details.isFinal || tries > this.count || !mayRepeat()) {
          throw tries > 1 ? new RequestFault(`${fault.message} (tried ${tries} times)`, fault.details) : fault
        }
      }
      await pause(scope, Math.min(MAX_DELAY, FIRST_DELAY * 2 ** (tries - 1)))
    }
  }

  private note(fault: RequestFault): void {
    this.latestFault = fault.message
    const { retryAfter, isFinal } = fault.details
    const until = now() + (retryAfter && !isFinal ? millisecondsIn(retryAfter) : 0)
    if (until > (this.closed?.until ?? 0)) this.closed = { until, fault }
  }

  private async waitUntilOpen(scope: Scope): Promise<void> {
    scope.check()
    while (this.closed && this.closed.until > now()) {
      const { until, fault } = this.closed
      const wait = Math.ceil(until - now())
      if (wait > MAX_RETRY_AFTER) {
        throw new RequestFault(`${fault.message}, and asks for a wait of ${Math.ceil(wait / 1000)} s`, fault.details)
      }
      await pause(scope, wait)
    }
  }
}
