// The errors of stores, and what each means: the file is absent, damaged, or only out of reach for now.
import { codeOf, messageOf, quote } from '../../basics/messages.js'
import { ArrayCodeError, type SkippedSource } from '../../core/base/options/errors.js'

/**
 * What a failed read means. A skipped source's states hold for the whole file. The other two hold for the bytes asked
 * for: they are `'damaged'` for good, or `'unreadable'` for a reason that may pass.
 */
type FailureKind = SkippedSource['state'] | 'damaged' | 'unreadable'

export interface Failure {
  readonly kind: FailureKind
  readonly reason: string
  /** The place does not allow this at all, and is not merely failing. */
  readonly isDenied?: boolean
  /** There is no such place, as after a typing error. */
  readonly isWrongAddress?: boolean
}

/** Ends the message of a write that is void for no lasting reason, so that it shows in errors that quote it too. */
export const START_AGAIN = 'the upload must start again'
/** Ends the first line of an error that says nothing of the set that is stored now. */
export const WAS_REPLACED = 'the set was replaced while it was being read, so try again'
const MAX_STARTS = 3

/** Kept beside the errors, which reach users and so show no more than any other `ArrayCodeError`. */
const meanings = new WeakMap<object, Partial<Failure>>()

/** Every failure of a store is one of these: `ERR_SOURCE` from a read or a listing, and `ERR_IO` from the rest. */
function storeError(
  code: 'ERR_SOURCE' | 'ERR_IO',
  message: string,
  cause: unknown,
  meaning: Partial<Failure>,
): ArrayCodeError {
  const error = new ArrayCodeError(code, message, cause === undefined ? undefined : { cause })
  meanings.set(error, meaning)
  return error
}

/** The error with which a source gives its file up. */
export const sourceError = (
  kind: SkippedSource['state'],
  message: string,
  cause?: unknown,
  more: Pick<Failure, 'isDenied' | 'isWrongAddress'> = {},
): ArrayCodeError => storeError('ERR_SOURCE', message, cause, { kind, ...more })

export const ioError = (
  verb: string,
  name: string,
  reason: string,
  cause?: unknown,
  isDenied = false,
): ArrayCodeError => storeError('ERR_IO', `cannot ${verb} ${quote(name)}: ${reason}`, cause, { isDenied })

/**
 * Whether an error says nothing of a store: neither a store nor the system has put it into words, so it comes from this
 * package's own code or from a host that lacks something. It must fail the call, and never become a verdict on data.
 */
export function isDefect(error: unknown): boolean {
  if (meanings.has(error as object)) return false
  const code = codeOf(error)
  return typeof code !== 'string' || code === 'ERR_BACKEND' || (error as Error).name === 'TypeError'
}

/** Whatever a source of the user's throws is a failure of that source. */
export function throwForeignError(error: unknown): never {
  throw storeError('ERR_SOURCE', messageOf(error), error, failureOf(error))
}

/** Also reads the errors of other people's sources, which count as a loss only if they say so. */
export function failureOf(error: unknown): Failure {
  const code = codeOf(error)
  const { status, statusCode = status } = Object(error) as { status?: unknown; statusCode?: unknown }
  const isAbsent = code === 'ENOENT' || statusCode === 404 || statusCode === 410
  const guess = isAbsent ? 'absent' : code === 'ERR_SOURCE' ? 'unavailable' : code === 'EIO' ? 'damaged' : 'unreadable'
  return { kind: guess, reason: messageOf(error), ...meanings.get(error as object) }
}

export const concernsWholeFile = ({ kind }: Failure): boolean => kind !== 'damaged' && kind !== 'unreadable'

export const isTransient = (failure: Failure | undefined): boolean =>
  failure?.kind === 'unavailable' || failure?.kind === 'unreadable'

export const alreadyExists = (name: string): ArrayCodeError =>
  new ArrayCodeError('ERR_EXISTS', `${quote(name)} already exists`)

export const busy = (verb: string, name: string): ArrayCodeError =>
  Object.assign(new ArrayCodeError('ERR_BUSY', `another run ${verb} ${quote(name)}`), { retryable: true })

/** Repeats work whose failure was void. `canRepeat` says whether the input can be read again. */
export async function withRestarts<T>(work: () => Promise<T>, canRepeat: () => boolean = () => true): Promise<T> {
  for (let starts = 1; ; starts++) {
    try {
      return await work()
    } catch (error) {
      const message = error instanceof ArrayCodeError ? error.message : ''
      const isVoid = message.includes(START_AGAIN) || message.includes(WAS_REPLACED)
      if (!isVoid || starts === MAX_STARTS || !canRepeat()) throw error
    }
  }
}
