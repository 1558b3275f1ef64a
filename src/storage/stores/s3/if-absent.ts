// Writes a key only if it is free, also on the stores that answer 501 to `If-None-Match`.
import { createHash, randomBytes, randomInt } from 'node:crypto'
import { setTimeout } from 'node:timers/promises'
import { digitsIn, temporaryName } from '../run-names.js'
import { type Bucket, serverOf, withDigest } from './client.js'
import { keyIsTaken, type S3Fault } from './faults.js'
import { hasObject, listObjects } from './read.js'

/** A claim that is older was left by a run that is over. Its maker writes only within the first half. */
const CLAIM_SECONDS = 60
const LONGEST_PAUSE = 1000
const RELEASE_TIMEOUT = 10_000

/** Sends the request that makes the object appear. */
export type Put = (IfNoneMatch: string | undefined, signal: AbortSignal | undefined) => Promise<unknown>

/** The servers that have refused the condition. */
const refusing = new Set<string | undefined>()

/** Another server may ignore the condition without a word. */
export const isExclusiveAt = (server: string | undefined): boolean => server === undefined || refusing.has(server)

const secondsNow = (): number => Math.floor(Date.now() / 1000)

async function requireFree(bucket: Bucket, key: string, signal: AbortSignal | undefined): Promise<void> {
  if (await hasObject(bucket, key, signal)) throw keyIsTaken()
}

/** Each writer puts a claim beside the key, and then lists the claims. Of two, at least one sees the other's. */
async function putUnderClaim(bucket: Bucket, key: string, put: Put, signal: AbortSignal | undefined): Promise<void> {
  const folder = key.slice(0, key.lastIndexOf('/') + 1)
  const tag = createHash('sha256').update(key).digest('hex').slice(0, 16)
  const ageOf = (claim: string): number =>
    Math.abs(secondsNow() - Number.parseInt(digitsIn(claim.slice(folder.length)).slice(16, 24), 16))
  const release = (Key: string): Promise<unknown> =>
    bucket.send('DeleteObject', { Key }, AbortSignal.timeout(RELEASE_TIMEOUT)).catch(() => {})
  for (let tries = 1; ; tries++) {
    const own =
      folder + temporaryName(tag + secondsNow().toString(16).padStart(8, '0') + randomBytes(4).toString('hex'))
    try {
      await bucket.send('PutObject', { Key: own, ...(await withDigest(bucket, new Uint8Array(0))) }, signal)
      let isAlone = true
      for await (const claim of listObjects(bucket, own.slice(0, own.lastIndexOf(tag) + tag.length), '/', signal)) {
        if (ageOf(claim) > CLAIM_SECONDS) await release(claim)
        else isAlone &&= claim === own
      }
      await requireFree(bucket, key, signal)
      if (isAlone && ageOf(own) < CLAIM_SECONDS / 2) return void (await put(undefined, signal))
    } finally {
      await release(own)
    }
    await setTimeout(randomInt(Math.min(LONGEST_PAUSE, 25 * 2 ** tries)), undefined, { signal })
  }
}

/** @throws An error with the code `EEXIST` if the key is taken. */
export async function putIfAbsent(
  bucket: Bucket,
  key: string,
  put: Put,
  signal: AbortSignal | undefined,
): Promise<void> {
  const server = await serverOf(bucket.client)
  if (!refusing.has(server)) {
    try {
      if (!isExclusiveAt(server)) await requireFree(bucket, key, signal)
      return void (await put('*', signal))
    } catch (error) {
      const { status, s3Code } = error as S3Fault
      if (status !== 501 && s3Code !== 'NotImplemented') throw status === 412 ? keyIsTaken() : error
      refusing.add(server)
    }
  }
  await putUnderClaim(bucket, key, put, signal)
}
