// UTF-8 for labels and names. It comes from a library, since jsdom has no TextEncoder or TextDecoder.
import utf8 from '@protobufjs/utf8'
import { isSameBytes } from '../runtime/parts.js'

/** A lone surrogate becomes U+FFFD, as with `TextEncoder`. */
export function toUtf8(text: string): Uint8Array {
  const bytes = new Uint8Array(utf8.length(text))
  utf8.write(text.replace(/\p{Cs}/gu, '\ufffd'), bytes, 0)
  return bytes
}

/** Gives `undefined` if the bytes are not UTF-8. */
export function fromUtf8(bytes: Uint8Array): string | undefined {
  const ascii = String.fromCharCode.apply(null, bytes as unknown as number[])
  if (/^[ -~]*$/.test(ascii)) return ascii
  const text = utf8.read(bytes, 0, bytes.length)
  return isSameBytes(toUtf8(text), bytes) ? text : undefined
}
