import { codeOf, messageOf, quote } from '../../core/basics/text.js'
import { ArrayCodeError, type SkippedSource } from '../../core/options/errors.js'

/**
 * What a failed read means. A skipped source's states hold for the whole file. The other two hold for the bytes asked
 * for: they are `'damaged'` for good, or `'unreadable'` for a reason that may pass.
 */
export type FailureKind = SkippedSource['state'] | 'damaged' | 'unreadable'

export interface Failure {
  readonly kind: FailureKind
  readonly reason: string
  /** The place does not allow this at all, and is not merely failing. */
  readonly isDenied?: boolean
  /** There is no such place, as after a slip of the hand. */
  readonly isWrongAddress?: boolean
}

/** Ends the message of a write that is void for no lasting reason, so that it shows in errors that quote it too. */
export const START_AGAIN = 'the upload must start again'
const MAX_STARTS = 3

/** What is known of our own errors. */
const facts = new WeakMap<object, Partial<Failure>>()

/** The error with which a source gives its file up. */
export function sourceError(
  kind: SkippedSource['state'],
  message: string,
  cause?: unknown,
  more: Pick<Failure, 'isDenied' | 'isWrongAddress'> = {},
): ArrayCodeError {
  const error = new ArrayCodeError('ERR_SOURCE', message, cause === undefined ? undefined : { cause })
  facts.set(error, { kind, ...more })
  return error
}

/** Also reads the errors of other people's sources, which count as a loss only if they say so. */
export function failureOf(error: unknown): Failure {
  const code = codeOf(error)
  const { status, statusCode = status } = Object(error) as { status?: unknown; statusCode?: unknown }
  const isAbsent = code === 'ENOENT' || statusCode === 404 || statusCode === 410
  const guess = isAbsent ? 'absent' : code === 'ERR_SOURCE' ? 'unavailable' : code === 'EIO' ? 'damaged' : 'unreadable'
  return { kind: guess, reason: messageOf(error), ...facts.get(error as object) }
}

export const concernsWholeFile = ({ kind }: Failure): boolean => kind !== 'damaged' && kind !== 'unreadable'

export const isTransient = (failure: Failure | undefined): boolean =>
  failure?.kind === 'unavailable' || failure?.kind === 'unreadable'

export const alreadyExists = (name: string): ArrayCodeError =>
  new ArrayCodeError('ERR_EXISTS', `${quote(name)} already exists`)

export function ioError(verb: string, name: string, reason: string, cause?: unknown, isDenied = false): ArrayCodeError {
  const message = `cannot ${verb} ${quote(name)}: ${reason}`
  const error = new ArrayCodeError('ERR_IO', message, cause === undefined ? undefined : { cause })
  facts.set(error, { isDenied })
  return error
}

/** `canRepeat` says whether the input can be read again. */
export async function withRestarts<T>(write: () => Promise<T>, canRepeat: () => boolean = () => true): Promise<T> {
  for (let starts = 1; ; starts++) {
    try {
      return await write()
    } catch (error) {
      const isVoid = codeOf(error) === 'ERR_IO' && messageOf(error).includes(START_AGAIN)
      if (!isVoid || starts === MAX_STARTS || !canRepeat()) throw error
    }
  }
}
