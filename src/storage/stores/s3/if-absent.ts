// Writes a key only if it is free, also on the stores that answer 501 to `If-None-Match`.
import { randomInt } from 'node:crypto'
import { succeeds, withScope } from '../../runtime/scope.js'
import { pause } from '../../runtime/time.js'
import type { WriteOptions } from '../contract.js'
import { fault } from '../failure.js'
import { digitsIn, hex, sha256, temporaryName } from '../tokens.js'
import type { S3Fault } from './checks.js'
import { type Bucket, serverOf } from './client.js'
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

const keyIsTaken = (): Error => Object.assign(fault('the key is taken'), { code: 'EEXIST' })

/** Each writer puts a claim beside the key, and then lists the claims. Of two, at least one sees the other's. */
async function putUnderClaim(bucket: Bucket, key: string, put: Put, signal: AbortSignal | undefined): Promise<void> {
  const folder = key.slice(0, key.lastIndexOf('/') + 1)
  const tag = sha256(key).slice(0, 16)
  const ageOf = (claim: string): number =>
    Math.abs(secondsNow() - Number.parseInt(digitsIn(claim.slice(folder.length)).slice(16, 24), 16))
  const release = (Key: string) => succeeds(bucket.send('DeleteObject', { Key }, AbortSignal.timeout(RELEASE_TIMEOUT)))
  for (let tries = 1; ; tries++) {
    const own = folder + temporaryName(tag + hex(secondsNow(), 8) + hex(randomInt(2 ** 32), 8))
    try {
      await bucket.send('PutObject', { Key: own, ...(await bucket.withDigest(new Uint8Array(0))) }, signal)
      let isAlone = true
      for await (const claim of listObjects(bucket, own.slice(0, own.lastIndexOf(tag) + tag.length), '/', signal)) {
        if (ageOf(claim) > CLAIM_SECONDS) await release(claim)
        else isAlone &&= claim === own
      }
      if (await hasObject(bucket, key, signal)) throw keyIsTaken()
      if (isAlone && ageOf(own) < CLAIM_SECONDS / 2) return void (await put(undefined, signal))
    } finally {
      await release(own)
    }
    await withScope(signal, (scope) => pause(scope, randomInt(Math.min(LONGEST_PAUSE, 25 * 2 ** tries))))
  }
}

/** @throws With `ifAbsent`, an error with the code `EEXIST` if the key is taken. */
export async function putObject(
  bucket: Bucket,
  key: string,
  put: Put,
  { ifAbsent, signal }: WriteOptions,
): Promise<unknown> {
  if (!ifAbsent) return put(undefined, signal)
  const server = await serverOf(bucket.client)
  try {
    if (!isExclusiveAt(server) && (await hasObject(bucket, key, signal))) throw keyIsTaken()
    if (!refusing.has(server)) return await put('*', signal)
  } catch (error) {
    const { status, s3Code } = error as S3Fault
    if (status !== 501 && s3Code !== 'NotImplemented') throw status === 412 ? keyIsTaken() : error
    refusing.add(server)
  }
  return putUnderClaim(bucket, key, put, signal)
}
