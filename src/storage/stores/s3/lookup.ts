// Finds out whether an object is there. It asks with GET, as the errors of a HEAD have no body: a wrong clock, region
// or bucket could not be told from a refusal or a free key.
import type { Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import type { Scope } from '../../basics/scope.js'
import { RequestFault } from '../http/retries.js'
import type { Bucket } from './bucket.js'
import { errorCodeOf, statusOf } from './faults.js'

/** Some servers take "bytes=0-0" to mean the whole object. */
const FIRST_BYTES = 'bytes=0-1'

export interface ObjectFacts {
  /** Then nothing else is known of it. */
  readonly isArchived?: boolean
  readonly size?: number
  readonly metadata?: Record<string, string>
}

function readFacts(bucket: Bucket, Key: string, scope: Scope, Range?: string): Promise<ObjectFacts> {
  return bucket.send(scope, async (client, options) => {
    const answer = await client.getObject({ Bucket: bucket.name, Key, Range }, options)
    const { ContentRange, ContentLength, Metadata } = answer
    const body = answer.Body as Readable
    // Reading to the end lets the connection be used again, but a server that ignores the range sends everything.
    if (ContentRange && ContentLength === 2) await buffer(body)
    else body.destroy()
    return { size: ContentRange ? Number(ContentRange.split('/')[1]) : ContentLength, metadata: Metadata }
  })
}

/** One try. Gives `undefined` only if the store says that there is no such key. */
export async function lookUp(bucket: Bucket, Key: string, scope: Scope): Promise<ObjectFacts | undefined> {
  try {
    // An empty object has no first bytes.
    return await readFacts(bucket, Key, scope, FIRST_BYTES).catch((error) =>
      statusOf(error) === 416 ? readFacts(bucket, Key, scope) : Promise.reject(error),
    )
  } catch (error) {
    const code = errorCodeOf(error)
    if (code === 'InvalidObjectState') return { isArchived: true }
    const isWrongAddress = code === 'NoSuchBucket' || (error instanceof RequestFault && error.details.isWrongAddress)
    if (statusOf(error) === 404 && !isWrongAddress) return undefined
    throw error
  }
}

/** `lookUp` with retries. */
export const findObject = (bucket: Bucket, Key: string, scope: Scope): Promise<ObjectFacts | undefined> =>
  bucket.retry(scope, () => lookUp(bucket, Key, scope))
