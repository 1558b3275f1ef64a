// UTF-8 for short texts, in the language alone: jsdom, for one, has no TextEncoder or TextDecoder.

const NOT_ASCII = /[\x80-\uffff]+/g
const LONE_SURROGATE = /\p{Cs}/gu

const escapesOf = (run: string): string => encodeURIComponent(run.replace(LONE_SURROGATE, '\ufffd'))

/** One character for each byte of the text in UTF-8. */
const spelt = (text: string): string => text.replace(NOT_ASCII, (run) => unescape(escapesOf(run)))

export const utf8Length = (text: string): number => spelt(text).length

/** Writes as much as fits. */
export function writeUtf8(text: string, into: Uint8Array): Uint8Array {
  const bytes = spelt(text)
  for (let i = 0; i < bytes.length; i++) into[i] = bytes.charCodeAt(i)
  return into
}

export const toUtf8 = (text: string): Uint8Array => writeUtf8(text, new Uint8Array(utf8Length(text)))

/** One character for each byte, which is enough to find ASCII. For a few KB at most. */
export const fromLatin1 = (bytes: Uint8Array): string => Reflect.apply(String.fromCharCode, null, bytes)

/** @throws `URIError` if the bytes are not UTF-8. */
export const fromUtf8 = (bytes: Uint8Array): string =>
  fromLatin1(bytes).replace(NOT_ASCII, (run) => decodeURIComponent(escape(run)))
