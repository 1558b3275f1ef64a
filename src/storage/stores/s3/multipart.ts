// Multipart uploads, and the sizes of their parts.
import type { CompletedPart } from '@aws-sdk/client-s3'
import { Scope } from '../../basics/scope.js'
import { START_AGAIN } from '../failure.js'
import { RequestFault } from '../http/retries.js'
import type { Bucket, Request } from './bucket.js'
import { errorCodeOf, statusOf } from './faults.js'

const MAX_PARTS = 10_000
const SMALLEST_PART = 5 * 2 ** 20
const LARGEST_PART = 5 * 2 ** 30
/** Parts stay equal for this long, as some stores demand of all, and then double often enough to reach 5 TiB. */
const EQUAL_PARTS = 5000
const PARTS_PER_DOUBLING = 500

/** The size of part `index`, from 0, of an object that is expected to have `expected` bytes. */
export function partSize(index: number, expected: number = 0): number {
  const usual = Math.max(SMALLEST_PART, Math.ceil(expected / (0.9 * MAX_PARTS)))
  const doublings = index * usual < expected ? 0 : Math.ceil((index + 1 - EQUAL_PARTS) / PARTS_PER_DOUBLING)
  return Math.min(LARGEST_PART, Math.max(usual, SMALLEST_PART * 2 ** doublings))
}

export interface Target {
  readonly Bucket: string
  readonly Key: string
}

type PartTarget = Target & { readonly UploadId: string; readonly PartNumber: number }

/** After a conflict, S3 does not complete that upload: all parts have to be sent again. */
export const isConflict = (error: unknown): boolean =>
  statusOf(error) === 409 || errorCodeOf(error) === 'ConditionalRequestConflict'

/** One multipart upload. It is begun with its first part. */
export class Multipart {
  readonly parts: CompletedPart[] = []
  private id: Promise<string> | undefined

  constructor(
    private readonly bucket: Bucket,
    private readonly target: Target,
    private readonly metadata?: Record<string, string>,
  ) {}

  /** `send` stores the part and gives its ETag. */
  async add(scope: Scope, send: (part: PartTarget) => Promise<string | undefined>): Promise<void> {
    scope.check()
    // Never cut short: an upload whose id we did not hear could not be aborted.
    const begin: Request<{ UploadId?: string }> = (client, options) =>
      client.createMultipartUpload({ ...this.target, Metadata: this.metadata }, options)
    const retries = this.bucket.newRetries()
    this.id ??= retries
      .run(
        new Scope(),
        () => this.bucket.send(new Scope(), begin),
        () => !scope.isStopped,
      )
      .then(({ UploadId }) => UploadId as string)
    const part = { ...this.target, UploadId: await this.id, PartNumber: this.parts.length + 1 }
    this.parts.push({ PartNumber: part.PartNumber, ETag: await send(part) })
  }

  /** One try. */
  async complete(scope: Scope, IfNoneMatch?: string): Promise<void> {
    const input = { ...this.target, UploadId: await this.id, MultipartUpload: { Parts: this.parts }, IfNoneMatch }
    try {
      await this.bucket.send(scope, (client, options) => client.completeMultipartUpload(input, options), true)
    } catch (error) {
      if (!isConflict(error)) throw error
      const message = `another request for this key came in between (409), so ${START_AGAIN}`
      throw new RequestFault(message, { status: 409, isFinal: true })
    }
    this.id = undefined
  }

  /** Frees the parts, unless it was completed. Never fails. */
  async abort(): Promise<void> {
    const UploadId = await this.id?.catch(() => undefined)
    this.id = undefined
    if (UploadId === undefined) return
    const abort: Request<unknown> = (client, options) =>
      client.abortMultipartUpload({ ...this.target, UploadId }, options)
    await this.bucket.ask(new Scope(), abort).catch(() => {})
  }
}
