import { codeOf, messageOf, quote } from '../basics/text.js'
import { ArrayCodeError, type SkippedSource } from '../options/errors.js'

/**
 * What a failed read means. A skipped source's states hold for the whole file. The other two hold for the bytes asked
 * for: they are `'damaged'` for good, or `'unreadable'` for a reason that may pass.
 */
export type FailureKind = SkippedSource['state'] | 'damaged' | 'unreadable'

export interface Failure {
  readonly kind: FailureKind
  readonly reason: string
  readonly isRefusal?: boolean
}

const kinds = new WeakMap<object, FailureKind>()
/** The errors which say that a place does not allow this at all, and is not merely failing. */
const refusals = new WeakSet<object>()

/** The error with which a source gives its file up. */
export function sourceError(
  kind: SkippedSource['state'],
  message: string,
  cause?: unknown,
  isRefusal = false,
): ArrayCodeError {
  const error = new ArrayCodeError('ERR_SOURCE', message, cause === undefined ? undefined : { cause })
  kinds.set(error, kind)
  if (isRefusal) refusals.add(error)
  return error
}

/** Also reads the errors of other people's sources, which count as a loss only if they say so. */
export function failureOf(error: unknown): Failure {
  const code = codeOf(error)
  const { status, statusCode = status } = Object(error) as { status?: unknown; statusCode?: unknown }
  const isAbsent = code === 'ENOENT' || statusCode === 404 || statusCode === 410
  const guess = isAbsent ? 'absent' : code === 'ERR_SOURCE' ? 'unavailable' : code === 'EIO' ? 'damaged' : 'unreadable'
  return {
    kind: kinds.get(error as object) ?? guess,
    reason: messageOf(error),
    isRefusal: refusals.has(error as object),
  }
}

export const concernsWholeFile = ({ kind }: Failure): boolean => kind !== 'damaged' && kind !== 'unreadable'

export const mayPass = (failure: Failure | undefined): boolean =>
  failure?.kind === 'unavailable' || failure?.kind === 'unreadable'

export const alreadyExists = (name: string): ArrayCodeError =>
  new ArrayCodeError('ERR_EXISTS', `${quote(name)} already exists`)

export function ioError(
  verb: string,
  name: string,
  reason: string,
  cause?: unknown,
  isRefusal = false,
): ArrayCodeError {
  const message = `cannot ${verb} ${quote(name)}: ${reason}`
  const error = new ArrayCodeError('ERR_IO', message, cause === undefined ? undefined : { cause })
  if (isRefusal) refusals.add(error)
  return error
}
