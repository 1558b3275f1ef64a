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

/** From here on, clearing a new array takes longer than making a view does. */
const WORTH_NOT_CLEARING = 2 ** 14

/** A new array is cleared unless it starts as a copy. So the middle part is copied with whatever lies around it. */
export function concat(parts: Parts): Bytes {
  const length = totalLength(parts)
  const middle = parts.length >> 1
  if (parts[middle]?.length >= Math.max(WORTH_NOT_CLEARING, length / 2)) {
    const { buffer, byteOffset } = parts[middle]
    const [before, after] = [parts.slice(0, middle), parts.slice(middle + 1)]
    const start = byteOffset - totalLength(before)
    if (start >= 0 && start + length <= buffer.byteLength) {
      const whole = copyInto(new Uint8Array(new Uint8Array(buffer, start, length)), before)
      copyInto(whole.subarray(length - totalLength(after)), after)
      return whole
    }
  }
  return copyInto(new Uint8Array(length), parts)
}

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
