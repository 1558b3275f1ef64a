import { getSystemErrorMap } from 'node:util'
import { ArrayCodeError } from '../options/errors.js'
import { codeOf, messageOf, quote } from '../stream/messages.js'

/** Such as "no space left on device (ENOSPC)": the system's words, without the call and the temporary name. */
export function systemReason(error: unknown): string {
  const known = getSystemErrorMap().get((error as NodeJS.ErrnoException).errno ?? 0)
  return known ? `${known[1]} (${known[0]})` : messageOf(error)
}

/** Turns a failure of `work` into `ERR_IO`: "cannot <verb> <path>: <reason>". */
export async function io<T>(verb: string, path: string, work: Promise<T>): Promise<T> {
  try {
    return await work
  } catch (cause) {
    throw new ArrayCodeError('ERR_IO', `cannot ${verb} ${quote(path)}: ${systemReason(cause)}`, { cause })
  }
}

/** Gives `undefined` in place of the error that there is no such file. */
export const unlessAbsent = <T>(work: Promise<T>): Promise<T | undefined> =>
  work.catch((error) => (codeOf(error) === 'ENOENT' ? undefined : Promise.reject(error)))
