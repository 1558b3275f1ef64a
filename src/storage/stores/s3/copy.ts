// Has the server copy an object within its bucket.
import { Scope } from '../../basics/scope.js'
import { RequestFault } from '../http/retries.js'
import type { Bucket } from './bucket.js'
import { findObject } from './lookup.js'
import { isConflict, Multipart, type Target } from './multipart.js'

/** One request can copy 5 GiB at most, and a server may be silent while it does. */
const COPY_BYTES = 512 * 2 ** 20

async function copyParts(
  bucket: Bucket,
  CopySource: string,
  target: Target,
  size: number,
  scope: Scope,
): Promise<void> {
  const upload = new Multipart(bucket, target)
  try {
    for (let at = 0; at < size; at += COPY_BYTES) {
      const CopySourceRange = `bytes=${at}-${Math.min(size, at + COPY_BYTES) - 1}`
      await upload.add(scope, async (part) => {
        const input = { ...part, CopySource, CopySourceRange }
        return (await bucket.ask(scope, (client, options) => client.uploadPartCopy(input, options), true))
          .CopyPartResult?.ETag
      })
    }
    await bucket.retry(scope, () => upload.complete(scope))
  } finally {
    await upload.abort()
  }
}

/** @throws A `RequestFault`. */
export async function copyObject(bucket: Bucket, from: string, to: string): Promise<void> {
  const scope = new Scope()
  const size = (await findObject(bucket, from, scope))?.size ?? 0
  const target = { Bucket: bucket.name, Key: to }
  const CopySource = `${bucket.name}/${from}`.split('/').map(encodeURIComponent).join('/')
  if (!(size > COPY_BYTES)) {
    await bucket.ask(scope, (client, options) => client.copyObject({ ...target, CopySource }, options), true)
    return
  }
  // Each step has had its own retries, so only a conflict is a reason to start again.
  await bucket.retry(scope, () =>
    copyParts(bucket, CopySource, target, size, scope).catch((error: RequestFault) => {
      throw new RequestFault(error.message, { ...error.details, isFinal: !isConflict(error) })
    }),
  )
}
