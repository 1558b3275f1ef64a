// Reads and lists objects. It asks with GET, as the errors of a HEAD have no body: a wrong clock, region or bucket
// could not be told from a refusal or a free key.
import type { Readable } from 'node:stream'
import { checkSignal } from '../../../basics/abort.js'
import { codeOf } from '../../../basics/messages.js'
import { fault, isAbsent } from '../failure.js'
import { type AskRange, readStart } from '../http/answers.js'
import { percentDecode } from './address.js'
import { notS3, type S3Fault, s3Fault, statusOf } from './checks.js'
import type { Answered, Bucket } from './client.js'

export const askObject =
  (bucket: Bucket, Key: string, signal: AbortSignal | undefined): AskRange =>
  async (Range, receive) => {
    let object: Answered<'GetObject'>
    try {
      object = await bucket.send('GetObject', { Key, Range }, signal)
    } catch (error) {
      const { status, headers } = error as S3Fault
      if (status !== 416) throw error
      return receive({ status, header: (name) => headers?.[name], nextPiece: async () => undefined })
    }
    const { ContentRange: range, ContentLength: length } = object
    const body = object.Body as Readable
    const pieces = body[Symbol.asyncIterator]()
    const header = (name: string) => ({ 'content-range': range, 'content-length': length?.toString() })[name]
    const nextPiece = async (): Promise<Uint8Array | undefined> => {
      const { value } = await pieces.next().catch((error) => Promise.reject(s3Fault(error)))
      checkSignal(signal)
      return value
    }
    return receive({ status: statusOf(object) as number, header, nextPiece }).finally(() => body.destroy())
  }

/** Gives false only if the store says that there is no such key. */
export const hasObject = (bucket: Bucket, key: string, signal: AbortSignal | undefined): Promise<boolean> =>
  readStart(askObject(bucket, key, signal)).then(Boolean, (error) => !isAbsent(error) && Promise.reject(error))

/** With `Delimiter`, what lies in folders further down is given as those folders. */
export async function* listObjects(
  bucket: Bucket,
  Prefix: string,
  Delimiter: '/' | undefined,
  signal?: AbortSignal,
): AsyncGenerator<string> {
  let token: string | undefined
  do {
    // Unless keys are escaped, XML turns a carriage return into a line feed, and cannot hold other control characters.
    const input = { Prefix, Delimiter, EncodingType: 'url' as const, ContinuationToken: token }
    const page = await bucket.send('ListObjectsV2', input, signal).catch((error) => {
      // A prefix with nothing below it has an empty listing, so no such 404 comes from S3.
      throw codeOf(error) === 'ENOENT' ? notS3(404) : error
    })
    if (page.Name === undefined && page.IsTruncated === undefined) throw notS3(statusOf(page))
    if (page.IsTruncated && (!page.NextContinuationToken || page.NextContinuationToken === token))
      throw fault('the server does not say how its listing goes on')
    const keys = (page.Contents ?? []).map(({ Key }) => Key).concat(page.CommonPrefixes?.map(({ Prefix }) => Prefix))
    // A store that does not echo the encoding has not applied it. AWS writes a space as a plus.
    for (const key of keys) if (key) yield page.EncodingType === 'url' ? percentDecode(key.replaceAll('+', ' ')) : key
    token = page.IsTruncated ? page.NextContinuationToken : undefined
  } while (token)
}
