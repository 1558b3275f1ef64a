// Byte arrays in pieces.
import type { Bytes } from '../../core/base/basics/bytes.js'

/** Bytes that lie in several pieces, so that they need not be copied together. */
export type Parts = readonly Uint8Array[]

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

export const concat = (parts: Parts): Bytes => copyInto(new Uint8Array(totalLength(parts)), parts)

export function isSameBytes(a: Uint8Array | undefined, b: Uint8Array | undefined): boolean {
  if (!a || a.length !== b?.length) return false
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false
  return true
}
