// Parses s3:// places, and checks and unescapes the names in them.
import { URL } from 'node:url'
import { quote } from '../../../basics/messages.js'
import { ArrayCodeError, withoutSecrets } from '../../../core/internal.js'
import { pathFrom } from '../directory/paths.js'

const SETTINGS = ['endpoint', 'region', 'profile']

export interface S3Address {
  readonly bucket: string
  /** Without a slash at either end. */
  readonly path: string
  readonly endpoint?: string
  readonly region?: string
  readonly profile?: string
}

export const isS3 = (place: string): boolean => /^s3:\/\//i.test(place)

/** A name of other bytes is held with lone surrogates. */
export const isUtf8 = (name: string): boolean => !/\p{Cs}/u.test(name)

/** Undoes percent-escapes, and keeps bytes that are not UTF-8 as a directory's listing does. */
export const percentDecode = (text: string): string =>
  text.replace(/(%[0-9a-f]{2})+/gi, (escapes) => pathFrom(Buffer.from(escapes.replaceAll('%', ''), 'hex')))

function isServer(text: string): boolean {
  if (!URL.canParse(text)) return false
  const { protocol, username, password } = new URL(text)
  return /^https?:$/.test(protocol) && !username && !password
}

/** As with the AWS command, the path is taken as it is written: only a URL object has its escapes undone. */
export function parseS3(place: string | URL): S3Address {
  const [, bucket, path, query] = /^s3:\/\/([^/?]*)([^?]*)\??(.*)$/is.exec(String(place)) as RegExpExecArray
  const refuse = (fault: string): never => {
    throw new ArrayCodeError('ERR_OPTION', `${quote(withoutSecrets(String(place)))} ${fault}`)
  }
  if (bucket.includes('@')) refuse('holds credentials: give them to the AWS SDK, in the environment or a profile')
  if (!/^[\w.-]+$/.test(bucket)) refuse('names no bucket: write s3://BUCKET/PREFIX')
  const settings = Object.fromEntries(new URLSearchParams(query))
  for (const [key, value] of Object.entries(settings)) {
    if (!SETTINGS.includes(key))
      refuse(`has an unknown setting ${quote(key.slice(0, 20))}; known: ${SETTINGS.join(', ')}`)
    if (value === '') refuse(`has an empty ${key}`)
  }
  if (settings.endpoint && !isServer(settings.endpoint))
    refuse('needs an http or https URL, with no user, as its endpoint')
  const plain = typeof place === 'string' ? path : percentDecode(path)
  if (!isUtf8(plain)) refuse('has a prefix that is not UTF-8, which S3 demands')
  return { ...settings, bucket, path: plain.replace(/^\/+|\/+$/g, '') }
}
