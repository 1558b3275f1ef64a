// UTF-8 for labels and names. It comes from a library, since jsdom has no TextEncoder or TextDecoder.
import utf8 from '@protobufjs/utf8'
import { isSameBytes } from '../runtime/parts.js'

export const utf8Length = (text: string): number => utf8.length(text)

export const writeUtf8 = (text: string, into: Uint8Array): number => utf8.write(text, into, 0)

/** A lone surrogate becomes U+FFFD, as with `TextEncoder`. */
export function toUtf8(text: string): Uint8Array {
  const bytes = new Uint8Array(utf8Length(text))
  writeUtf8(text.replace(/\p{Cs}/gu, '\ufffd'), bytes)
  return bytes
}

/** @throws `URIError` if the bytes are not UTF-8. */
export function fromUtf8(bytes: Uint8Array): string {
  const text = utf8.read(bytes, 0, bytes.length)
  if (/^[ -~]*$/.test(text) || isSameBytes(toUtf8(text), bytes)) return text
  throw new URIError('the bytes are not UTF-8')
}
