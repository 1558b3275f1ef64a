// Checks of arguments, with errors that name the value.
import { classOf, withoutSecrets } from '../basics/text.js'
import { ArrayCodeError, type ErrorCode } from './errors.js'

/** A caller's value as an error message shows it: short, and with its type plain to see. */
export function describe(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(withoutSecrets(value).slice(0, 40))
  if (typeof value === 'bigint') return `${value}n`
  if (Array.isArray(value)) return `an array of ${value.length}`
  if (typeof value === 'function') return 'a function'
  if (typeof value !== 'object' || value === null) return String(value)
  return `an object (${classOf(value)})`
}

/** @throws `ERR_OPTION`, naming the value, unless `isValid`. */
export function checkArgument(isValid: boolean, name: string, expected: string, value: unknown): void {
  if (!isValid) throw new ArrayCodeError('ERR_OPTION', `${name} must be ${expected}, but is ${describe(value)}`)
}

export function checkInteger(
  name: string,
  value: unknown,
  min: number,
  max: number = Number.MAX_SAFE_INTEGER,
  code: ErrorCode = 'ERR_OPTION',
): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max) return value
  const range = max === Number.MAX_SAFE_INTEGER ? `of at least ${min}` : `from ${min} to ${max}`
  const expected = min === max ? min : `an integer ${range}`
  throw new ArrayCodeError(code, `${name} must be ${expected}, but is ${describe(value)}`)
}

export function checkChoice<T>(name: string, value: unknown, choices: readonly T[]): T {
  if (choices.includes(value as T)) return value as T
  const expected = choices.map(describe).join(', ')
  throw new ArrayCodeError('ERR_OPTION', `${name} must be one of ${expected}, but is ${describe(value)}`)
}

/** Refuses anything but an object with known keys, so that a misspelt option cannot pass unnoticed. */
export function checkKeys(name: string, value: unknown, known: readonly string[]): void {
  checkArgument(typeof value === 'object' && value !== null && !Array.isArray(value), name, 'an object', value)
  for (const key of Object.keys(value as object)) {
    if (known.includes(key)) continue
    throw new ArrayCodeError('ERR_OPTION', `${name} has an unknown key ${describe(key)}; known: ${known.join(', ')}`)
  }
}

export function checkSeekCost(value: number | undefined): void {
  const isValid = value === undefined || (Number.isFinite(value) && value >= 0)
  checkArgument(isValid, 'seekCost', 'a finite number of at least 0', value)
}

// The getter behind Symbol.toStringTag reads an internal slot: it knows arrays of every realm, and cannot be fooled.
const typedArrayName = Object.getOwnPropertyDescriptor(Object.getPrototypeOf(Uint8Array.prototype), Symbol.toStringTag)
  ?.get as (this: unknown) => string | undefined

function isDetached(bytes: Uint8Array): boolean {
  try {
    bytes.set([])
    return false
  } catch {
    return true
  }
}

const DETACHED = 'is detached: its memory was transferred, freed or grown'

const notBytes = (name: string, index: number | undefined, fault: string): ArrayCodeError =>
  new ArrayCodeError('ERR_SHARD', `${index === undefined ? name : `${name}[${index}]`} ${fault}`)

/** `index`, if given, is the value's place in the list called `name`. */
export function checkBytes(name: string, value: unknown, index?: number): Uint8Array {
  const bytes = value as Uint8Array
  const isBytes = typedArrayName.call(value) === 'Uint8Array'
  if (isBytes && (bytes.length > 0 || !isDetached(bytes))) return bytes
  throw notBytes(name, index, isBytes ? DETACHED : `must be a Uint8Array, but is ${describe(value)}`)
}

/** Of any realm, shared or not. */
export const isArrayBuffer = (value: unknown): value is ArrayBufferLike => /^(Shared)?ArrayBuffer$/.test(classOf(value))

/** `checkBytes` for a whole input, which may also be an `ArrayBuffer`. */
export function checkWhole(name: string, value: unknown, index?: number): Uint8Array {
  if (ArrayBuffer.isView(value) || !isArrayBuffer(value)) return checkBytes(name, value, index)
  try {
    return new Uint8Array(value)
  } catch {
    throw notBytes(name, index, DETACHED)
  }
}
