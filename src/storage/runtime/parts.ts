// Cuts, joins and compares byte arrays.
import type { Bytes } from '../../core/internal.js'

/** Bytes that lie in several pieces, so that they need not be copied together. */
export type Parts = readonly Uint8Array[]

export const NO_BYTES: Uint8Array = /* @__PURE__ */ new Uint8Array(0)

export const totalLength = (parts: readonly { length: number }[]): number =>
  parts.reduce((sum, part) => sum + part.length, 0)

/** Views of the bytes from `from` up to `to`, with no empty ones among them. */
export function sliceParts(parts: Parts, from: number, to = Number.POSITIVE_INFINITY): Uint8Array[] {
  let start = 0
  const views = parts.map((part) => {
    const view = part.subarray(Math.max(0, from - start), Math.max(0, to - start))
    start += part.length
    return view
  })
  return views.filter((view) => view.length > 0)
}

/** Copies the parts to the start of `whole`, and returns it. */
export function copyInto<Whole extends Uint8Array>(whole: Whole, parts: Parts): Whole {
  let offset = 0
  for (const part of parts) {
    whole.set(part, offset)
    offset += part.length
  }
  return whole
}

/** A new array is cleared first, unless it starts as a copy. */
export const concat = (parts: Parts): Bytes =>
  parts.length === 1 ? new Uint8Array(parts[0]) : copyInto(new Uint8Array(totalLength(parts)), parts)

export function isSameBytes(a: Uint8Array | undefined, b: Uint8Array | undefined): boolean {
  if (!a || a.length !== b?.length) return false
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false
  return true
}

/** Gives a function that says how the array has changed, if it has been transferred or resized meanwhile. */
export function watchArray(bytes: Uint8Array): () => string | undefined {
  const { length } = bytes
  // A buffer that shrinks and grows again has its old length, but ends in zeros.
  const lastSet = (bytes.buffer as { resizable?: boolean }).resizable ? bytes.findLastIndex(Boolean) : -1
  return () => {
    if (bytes.length === length) return lastSet >= 0 && bytes[lastSet] === 0 ? 'has lost its last bytes' : undefined
    return bytes.length === 0 ? 'is detached or emptied' : `went from ${length} to ${bytes.length} bytes`
  }
}
