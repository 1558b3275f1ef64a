// The codecs of sets. Calls mostly repeat a code, and making a codec takes as long as coding some dozens of KB.

import { type Codec, type CodecOptions, createCodec } from '../../core/internal.js'

const MAX_KEPT = 4

type Entries = readonly (readonly [string, unknown])[]

/** The latest first. Their arrays are copies, since a caller may change its own. */
const kept: { readonly entries: Entries; readonly codec: Codec }[] = []

const isSameValue = (a: unknown, b: unknown): boolean =>
  Array.isArray(a) && Array.isArray(b)
    ? a.length === b.length && a.every((value, i) => value === b[i])
    : a === b && typeof a !== 'object'

/** `createCodec` of both sets of options, unless it was lately given the same. */
export function sharedCodec(options: CodecOptions, more: Pick<CodecOptions, 'backend' | 'fuse'> = {}): Codec {
  const given = Object.entries(options).concat(Object.entries(more))
  const isSame = ([key, value]: Entries[number], i: number): boolean =>
    key === given[i][0] && isSameValue(value, given[i][1])
  const found = kept.find(({ entries }) => entries.length === given.length && entries.every(isSame))
  if (found) return found.codec
  const codec = createCodec({ ...options, ...more })
  const entries = given.map(([key, value]) => [key, Array.isArray(value) ? [...value] : value] as const)
  kept.length = Math.min(MAX_KEPT, kept.unshift({ entries, codec }))
  return codec
}
