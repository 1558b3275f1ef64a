// Lists what lies directly below a prefix.
import type { ListObjectsV2Output } from '@aws-sdk/client-s3'
import type { Scope } from '../../basics/scope.js'
import { RequestFault } from '../http/retries.js'
import type { Entries } from '../types.js'
import { percentDecode } from './address.js'
import type { Bucket } from './bucket.js'
import { errorCodeOf, notS3, statusOf } from './faults.js'

function readPage(
  bucket: Bucket,
  Prefix: string,
  token: string | undefined,
  scope: Scope,
): Promise<ListObjectsV2Output> {
  // Unless keys are escaped, XML turns a carriage return into a line feed, and cannot hold other control characters.
  const input = { Bucket: bucket.name, Prefix, Delimiter: '/', EncodingType: 'url' as const, ContinuationToken: token }
  return bucket.ask(scope, async (client, options) => {
    const page = await client.listObjectsV2(input, options).catch((error) => {
      // A prefix with nothing below it has an empty listing, so no other 404 comes from S3.
      throw statusOf(error) === 404 && errorCodeOf(error) !== 'NoSuchBucket' ? notS3(404) : error
    })
    if (page.Name === undefined && page.IsTruncated === undefined) throw notS3(statusOf(page))
    if (page.IsTruncated && (!page.NextContinuationToken || page.NextContinuationToken === token))
      throw new RequestFault('the server does not say how its listing goes on', { isFinal: true })
    return page
  })
}

/** Gives the names that begin with `start`. @throws A `RequestFault`, or the scope's reason. */
export async function listEntries(bucket: Bucket, prefix: string, start: string, scope: Scope): Promise<Entries> {
  const names: string[] = []
  const folders = new Set<string>()
  let token: string | undefined
  do {
    const page = await readPage(bucket, prefix + start, token, scope)
    // A store that does not echo the encoding has not applied it. AWS writes a space as a plus.
    const nameIn = (key: string): string =>
      (page.EncodingType === 'url' ? percentDecode(key.replaceAll('+', ' ')) : key).slice(prefix.length)
    for (const { Key = '' } of page.Contents ?? []) names.push(nameIn(Key))
    for (const { Prefix = '' } of page.CommonPrefixes ?? []) folders.add(nameIn(Prefix).slice(0, -1))
    token = page.IsTruncated ? page.NextContinuationToken : undefined
  } while (token)
  return { files: names.filter((name) => name !== ''), folders: [...folders] }
}
