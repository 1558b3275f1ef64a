// What a call needs of its host beyond the language. Nothing is asked for until it is needed.
import { ArrayCodeError } from '../../core/base/options/errors.js'

type Host = typeof globalThis

export const hostLacks = (what: string): ArrayCodeError =>
  new ArrayCodeError('ERR_BACKEND', `this call needs ${what}, which is missing here`)

/** @throws `ERR_BACKEND`, naming the global, if there is none. */
export function fromHost<Name extends keyof Host>(name: Name): Host[Name] {
  if (globalThis[name]) return globalThis[name]
  throw hostLacks(`the global ${name}`)
}
