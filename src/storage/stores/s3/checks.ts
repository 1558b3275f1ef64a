// Checks every request and its answer. The SDK alone takes nearly any 2xx for success, be it an error or a web page.
import { Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import type { S3 } from '@aws-sdk/client-s3'
import { bodyFault, isFinalAnswer, RequestFault } from '../http/retries.js'
import { isUtf8 } from './address.js'
import { answerFault, errorCodeOf, notS3, statusOf } from './faults.js'

interface Operation {
  readonly permission: string
  /** What the answer holds only if the work was done. */
  proof?(output: Output): unknown
}

interface Output {
  readonly ETag?: string
  readonly UploadId?: string
  readonly CopyObjectResult?: Output
  readonly CopyPartResult?: Output
}

interface Answer {
  readonly statusCode: number
  readonly headers: Record<string, string | undefined>
  body: Readable | Buffer
}

const PUT = 's3:PutObject'
const COPY = 's3:GetObject and s3:PutObject'

const OPERATIONS: Record<string, Operation | undefined> = {
  ListObjectsV2Command: { permission: 's3:ListBucket' },
  GetObjectCommand: { permission: 's3:GetObject, and s3:ListBucket to learn that a key is free' },
  DeleteObjectCommand: { permission: 's3:DeleteObject' },
  PutObjectCommand: { permission: PUT, proof: ({ ETag }) => ETag },
  CreateMultipartUploadCommand: { permission: PUT, proof: ({ UploadId }) => UploadId },
  UploadPartCommand: { permission: PUT, proof: ({ ETag }) => ETag },
  CompleteMultipartUploadCommand: { permission: PUT, proof: ({ ETag }) => ETag },
  CopyObjectCommand: { permission: COPY, proof: ({ CopyObjectResult }) => CopyObjectResult?.ETag },
  UploadPartCopyCommand: { permission: COPY, proof: ({ CopyPartResult }) => CopyPartResult?.ETag },
}

/** What may come before the root element. A slow server sends spaces there, to keep the connection alive. */
const PROLOG = /^\s*(?:<\?xml[^>]*>\s*)?(?:<!--.*?-->\s*)*/s
/** S3's elements are named in camel case, and those of a web page are not. */
const S3_ROOT = /^<(?:\w+:)?([A-Z][a-z]\w*)/
const MAX_ERROR_BYTES = 2 ** 16

const rootOf = (body: string): string | undefined => S3_ROOT.exec(body.replace(PROLOG, ''))?.[1]

/** Most S3 stores put this header on every answer, and a plain web server does not. */
const hasRequestId = ({ headers }: Answer): boolean => 'x-amz-request-id' in headers

/** Throws for the bodies that the SDK would misread. */
function checkDocument(answer: Answer, body: string): void {
  const { statusCode: status } = answer
  const root = rootOf(body)
  const isForeign = body.replace(PROLOG, '') === '' ? status === 404 && !hasRequestId(answer) : root === undefined
  // A gateway may word a transient fault or an unsatisfiable range itself, which is no sign of a wrong endpoint.
  if (isForeign && isFinalAnswer(status) && status !== 416) throw notS3(status)
  if (status < 300 && root === 'Error') throw bodyFault(status, body)
}

function looksLikeObject(answer: Answer): boolean {
  const { etag, 'content-range': range, 'content-type': type = '' } = answer.headers
  return hasRequestId(answer) || (Boolean(etag ?? range) && !/^text\/html/i.test(type))
}

/** A GET that brings no range may have brought an error in place of the object, which always has an ETag. */
async function checkObject(answer: Answer, isS3: boolean): Promise<void> {
  const { statusCode: status, headers } = answer
  const { etag, 'content-range': range, 'content-length': length } = headers
  let body: string | undefined
  if (!range && (length ? Number(length) <= MAX_ERROR_BYTES : !etag)) {
    const bytes = await buffer(answer.body as Readable)
    answer.body = Readable.from(bytes, { objectMode: false })
    body = bytes.toString()
    if (rootOf(body) === 'Error') throw bodyFault(status, body)
  }
  if (!isS3 && !looksLikeObject(answer)) throw notS3(status)
  if (body !== undefined && !etag) throw bodyFault(status, body)
}

/** The SDK sets its clock by the answer that refuses a request for its date, so the next try is good. */
const wasSkewed = (error: unknown): boolean =>
  (statusOf(error) === 400 || statusOf(error) === 403) && Object(error).$metadata?.clockSkewCorrected === true

function checkOutcomes(client: S3): void {
  client.middlewareStack.add(
    (next, { commandName = '' }) =>
      async (args) => {
        const { Key, Prefix } = args.input as { Key?: string; Prefix?: string }
        if (!isUtf8(Key ?? Prefix ?? ''))
          throw new RequestFault('the name is not UTF-8, which S3 demands', { isFinal: true })
        const { permission, proof } = OPERATIONS[commandName] ?? {}
        const result = await next(args)
          .catch((error) => (wasSkewed(error) ? next(args) : Promise.reject(error)))
          .catch((error) => {
            const isDenied = permission && statusOf(error) === 403 && errorCodeOf(error) === 'AccessDenied'
            throw isDenied ? answerFault(error, `this needs ${permission}`) : error
          })
        if (proof && !proof(result.output as Output))
          throw new RequestFault(`the server answered ${statusOf(result.output)}, but did not confirm the write`)
        return result
      },
    { step: 'initialize', priority: 'high' },
  )
}

/** The last in the stack sees an answer before the SDK parses it. */
function checkRawAnswers(client: S3): void {
  // A bucket that could be listed may well hold web pages.
  let hasListed = false
  client.middlewareStack.add(
    (next, { commandName }) =>
      async (args) => {
        const result = await next(args)
        const answer = result.response as Answer
        const isSuccess = answer.statusCode < 300
        if (commandName === 'GetObjectCommand' && isSuccess) {
          await checkObject(answer, hasListed)
          return result
        }
        answer.body = await buffer(answer.body as Readable)
        checkDocument(answer, answer.body.toString())
        hasListed ||= commandName === 'ListObjectsV2Command' && isSuccess && answer.body.length > 0
        return result
      },
    { step: 'deserialize', priority: 'low' },
  )
}

export function addChecks(client: S3): S3 {
  checkOutcomes(client)
  checkRawAnswers(client)
  return client
}
