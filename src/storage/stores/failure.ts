// The errors of stores, and what each means: the file is absent, damaged, or only out of reach for now.

import { codeOf, messageOf, quote } from '../../basics/messages.js'
import { ArrayCodeError, type CodeParams, type ErrorCode, type SkippedSource } from '../../core/internal.js'

/**
 * What a failed call means. A skipped source's states hold for the whole file. The other two hold for the bytes asked
 * for: they are `'damaged'` for good, or `'unreadable'` for a reason that may pass.
 */
export interface Failure {
  readonly kind: SkippedSource['state'] | 'damaged' | 'unreadable'
  readonly reason: string
  /** The place does not allow this at all, and is not merely failing. */
  readonly isDenied?: boolean
  /** There is no such place, as after a typing error. */
  readonly isWrongAddress?: boolean
  /** The same request may well work in a moment. */
  readonly isPassing?: boolean
  /** In milliseconds, how long the server is to be left alone. */
  readonly retryAfter?: number
  /** The source has not failed, but was not waited for. */
  readonly isSlow?: boolean
  /** The upload came to nothing for no lasting reason, and may be made again from its first byte. */
  readonly isVoid?: boolean
}

/** The errors that callers treat apart from others of their code: those of reading, and then those of writing. */
type ReadTopic = 'no shards' | 'unknown set' | 'outvoted'
type WriteTopic = 'name clash' | 'silent change' | 'stored' | 'no output' | 'empty stream' | 'former kind'

/** What code needs to know of an error, a warning or a failed shard, so that none has to read its message. */
export interface Details extends Partial<Failure> {
  readonly topic?: ReadTopic | WriteTopic
  /** The set that could be used instead, the file that it is of, and the folders that hold it. */
  readonly id?: string
  readonly file?: string
  readonly folders?: readonly string[]
  /** The place that a warning is about, and a code that would not be crowded there. */
  readonly place?: string
  readonly advice?: { readonly finding: string; readonly code: Partial<CodeParams>; readonly promise: string }
  /** The calls that have failed. */
  readonly failures?: readonly { readonly source: string; readonly cause: string }[]
}

/** Kept beside the objects, which reach users and so show no more than the manual says. */
const details = new WeakMap<object, Details>()

export function withDetails<T extends object>(subject: T, more: Details): T {
  details.set(subject, { ...details.get(subject), ...more })
  return subject
}

export const detailsOf = (subject: unknown): Details => details.get(subject as object) ?? {}

export const errorWith = (code: ErrorCode, message: string, more: Details = {}, cause?: unknown): ArrayCodeError =>
  withDetails(new ArrayCodeError(code, message, cause === undefined ? undefined : { cause }), more)

/** The error with which a source or a store gives up, in words that hold no secret. */
export const fault = (reason: string, meaning: Partial<Failure> = {}, cause?: unknown): ArrayCodeError =>
  errorWith('ERR_SOURCE', reason, { kind: 'unavailable', ...meaning, reason }, cause)

export function ioError(verb: string, source: string, why: Details | string, cause?: unknown): ArrayCodeError {
  const { reason, isDenied, isVoid }: Details = typeof why === 'string' ? { reason: why } : why
  const failures = [{ source, cause: `cannot ${verb}: ${reason}` }]
  return errorWith('ERR_IO', `cannot ${verb} ${quote(source)}: ${reason}`, { isDenied, isVoid, failures }, cause)
}

/** Turns a `fault` into `ERR_IO`. Other errors pass as they are. */
export const toIoError = (verb: string, name: string, error: unknown): unknown =>
  detailsOf(error).reason === undefined ? error : ioError(verb, name, detailsOf(error), (error as Error).cause)

/**
 * Whether an error says nothing of a store: neither a store nor the system has put it into words, so it comes from this
 * package's own code or from a host that lacks something. It must fail the call, and never become a verdict on data.
 */
export const isDefect = (error: unknown): boolean =>
  !details.has(error as object) && (typeof codeOf(error) !== 'string' || (error as Error).name === 'TypeError')

/** R2 and Google Cloud Storage take one write a second to a key, and answer 429 to more. */
const THROTTLED_MILLISECONDS = 1100

export const meaningOfStatus = (status: number): Partial<Failure> => ({
  isPassing: status === 408 || status === 429 || (status >= 500 && status !== 501),
  isDenied: status === 403,
  retryAfter: status === 429 ? THROTTLED_MILLISECONDS : 0,
})

const BROKEN_CONNECTION = ['ECONNRESET', 'ETIMEDOUT', 'EPIPE', 'EAI_AGAIN']

/** Also reads the errors of other people's code, which count as a loss only if they say so. */
export function failureOf(error: unknown): Failure {
  const { code, name, $metadata, status = $metadata?.httpStatusCode, statusCode = status, retryable } = Object(error)
  const isGone = code === 'ENOENT' || ((statusCode === 404 || statusCode === 410) && name !== 'NoSuchBucket')
  const kind = isGone ? 'absent' : code === 'ERR_SOURCE' ? 'unavailable' : code === 'EIO' ? 'damaged' : 'unreadable'
  const guess =
    BROKEN_CONNECTION.includes(code) || retryable ? { isPassing: true } : statusCode && meaningOfStatus(statusCode)
  return { kind, reason: messageOf(error), ...guess, ...details.get(error as object) }
}

/** Whatever a source or a store of the user's throws is a failure of that. */
export function throwForeignError(error: unknown): never {
  throw details.has(error as object) ? error : fault(messageOf(error), failureOf(error), error)
}

export const concernsWholeFile = ({ kind }: Failure): boolean => kind !== 'damaged' && kind !== 'unreadable'

export const isTransient = (failure: Failure | undefined): boolean =>
  failure?.kind === 'unavailable' || failure?.kind === 'unreadable'

export const hasCode = (error: unknown, codes: readonly string[]): boolean => codes.includes(codeOf(error) as string)

export const isAbsent = (error: unknown): boolean => detailsOf(error).kind === 'absent'

export const alreadyExists = (name: string): ArrayCodeError => errorWith('ERR_EXISTS', `${quote(name)} already exists`)

export const busy = (verb: string, name: string): ArrayCodeError =>
  Object.assign(new ArrayCodeError('ERR_BUSY', `another run ${verb} ${quote(name)}`), { retryable: true })
