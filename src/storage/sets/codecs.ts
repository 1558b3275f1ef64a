// The codecs of sets. Calls mostly repeat a code, and making a codec takes as long as coding some dozens of KB.
import { codeOf, messageOf, printable } from '../../core/basics/text.js'
import { createCodec } from '../../core/codec/codec.js'
import type { Codec } from '../../core/codec/types.js'
import { ArrayCodeError } from '../../core/options/errors.js'
import type { CodecOptions } from '../../core/options/types.js'
import type { SetLayout } from '../format/layout.js'
import { setTitle } from './reports.js'
import type { OpenOptions } from './types.js'

const MAX_KEPT = 4

/** The latest first. Their arrays are copies, since a caller may change its own. */
const kept: { readonly entries: readonly [string, unknown][]; readonly codec: Codec }[] = []

const isSameValue = (a: unknown, b: unknown): boolean =>
  Array.isArray(a) && Array.isArray(b)
    ? a.length === b.length && a.every((value, i) => value === b[i])
    : a === b && typeof a !== 'object'

/** `createCodec`, unless it was lately given the same. */
export function sharedCodec(options: CodecOptions): Codec {
  const keys = Object.keys(options)
  const isSame = ([key, value]: [string, unknown], i: number): boolean =>
    key === keys[i] && isSameValue(value, options[key as keyof CodecOptions])
  const found = kept.find(({ entries }) => entries.length === keys.length && entries.every(isSame))
  if (found) return found.codec
  const codec = createCodec(options)
  const entries = Object.entries(options).map(([key, value]): [string, unknown] => [
    key,
    Array.isArray(value) ? [...value] : value,
  ])
  kept.length = Math.min(MAX_KEPT, kept.unshift({ entries, codec }))
  return codec
}

export function codecFor(layout: SetLayout, { backend, fuse }: OpenOptions): Codec {
  try {
    const codec = sharedCodec({ ...layout.params, backend, fuse })
    if (codec.rows === layout.rows) return codec
    throw new Error(`it has ${codec.rows} rows, not ${layout.rows}`)
  } catch (cause) {
    if (codeOf(cause) === 'ERR_BACKEND') throw cause
    const message = `the code of ${setTitle(layout)} cannot be used: ${printable(messageOf(cause))}`
    throw new ArrayCodeError('ERR_FORMAT', message, { cause })
  }
}
