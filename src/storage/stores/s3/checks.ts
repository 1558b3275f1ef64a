// Checks the answer to every request, and puts failures into words. The SDK alone takes nearly any 2xx for success, be it
// an error or a web page.
import { Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import type { GetObjectCommand, S3ServiceException } from '@aws-sdk/client-s3'
import { codeOf, messageOf } from '../../../basics/messages.js'
import { detailsOf, fault } from '../failure.js'
import { bodyFault, meaningOfAnswer } from '../http/answers.js'

const EXPLANATIONS: Record<string, string | undefined> = {
  NoSuchBucket: 'there is no such bucket',
  InvalidObjectState: 'the object is archived, and has to be restored first',
}

/** A `fault` with what the server answered. */
export interface S3Fault extends Error {
  readonly status?: number
  /** S3's name for the error. */
  readonly s3Code?: string
  readonly headers?: Record<string, string>
}

export const statusOf = (outcome: unknown): number | undefined =>
  (outcome as Partial<S3ServiceException>)?.$metadata?.httpStatusCode

export const notS3 = (status: number | undefined): Error =>
  fault(`the server answered ${status}, but not as S3 does: check the endpoint`, { isWrongAddress: true })

/** The SDK sets its clock by the answer that refuses a request for its date, so the next try is good. */
export const wasSkewed = (error: unknown): boolean =>
  (statusOf(error) === 400 || statusOf(error) === 403) && Object(error).$metadata?.clockSkewCorrected === true

/** The server's own message is left out, as it may quote the request's signature. */
function answerFault(error: S3ServiceException, status: number, permission: string): S3Fault {
  // The SDK makes these names up for an answer that has none.
  const s3Code = /^(?!Unknown|Error|NotFound)[A-Za-z]+$/.test(error.name) ? error.name : undefined
  const explanation = s3Code === 'AccessDenied' ? `this needs ${permission}` : EXPLANATIONS[s3Code ?? '']
  const headers = error.$response?.headers
  const isWrongAddress = s3Code === 'NoSuchBucket' || s3Code === 'InvalidBucketName'
  const meaning = meaningOfAnswer(status, s3Code, headers?.['retry-after'])
  const isGone = meaning.kind === 'absent' && !isWrongAddress
  const reason = `the server answered ${status}${s3Code ? ` (${s3Code})` : ''}${explanation ? `: ${explanation}` : ''}`
  const isDenied = meaning.isDenied && s3Code !== 'InvalidObjectState'
  const made = fault(reason, { ...meaning, kind: isGone ? 'absent' : 'unavailable', isWrongAddress, isDenied })
  return Object.assign(made, { status, s3Code, headers }, isGone && { code: 'ENOENT' })
}

/** `permission` is the one that the request needs. */
export function s3Fault(error: unknown, permission: string = ''): unknown {
  // The SDK adds to the message of whatever is thrown as it parses, and the reason stays as it was.
  if (detailsOf(error).reason) return error
  const status = statusOf(error) ?? 0
  if (status >= 300) return answerFault(error as S3ServiceException, status, permission)
  // The SDK keeps the text that it could not parse.
  if ('$responseBodyText' in Object(error))
    return fault("the server's answer is cut short or malformed", { isPassing: true })
  // Of the errors without an answer, only those of the network have a code, or this name.
  const isPassing = codeOf(error) !== undefined || (error as Error).name === 'TimeoutError'
  return fault(messageOf(error) || String(codeOf(error)), { isPassing }, error)
}

interface Proofs {
  readonly ETag?: string
  readonly UploadId?: string
  readonly CopyObjectResult?: Proofs
  readonly CopyPartResult?: Proofs
}

interface RawAnswer {
  readonly statusCode: number
  readonly headers: Record<string, string | undefined>
  body: Readable | Buffer
}

const PUT = 's3:PutObject'
const COPY = 's3:GetObject and s3:PutObject'

export const PERMISSIONS = {
  ListObjectsV2: 's3:ListBucket',
  GetObject: 's3:GetObject, and s3:ListBucket to learn that a key is free',
  DeleteObject: 's3:DeleteObject',
  PutObject: PUT,
  CreateMultipartUpload: PUT,
  UploadPart: PUT,
  CompleteMultipartUpload: PUT,
  AbortMultipartUpload: 's3:AbortMultipartUpload',
  CopyObject: COPY,
  UploadPartCopy: COPY,
}

export type Operation = keyof typeof PERMISSIONS

/** What may come before the root element. A slow server sends spaces there, to keep the connection alive. */
const PROLOG = /^\s*(?:<\?xml[^>]*>\s*)?(?:<!--.*?-->\s*)*/s
/** S3's elements are named in camel case, and those of a web page are not. */
const S3_ROOT = /^<(?:\w+:)?([A-Z][a-z]\w*)/
const MAX_ERROR_BYTES = 2 ** 16

const rootOf = (body: string): string | undefined => S3_ROOT.exec(body.replace(PROLOG, ''))?.[1]

/** Most S3 stores put this header on every answer, and a plain web server does not. */
const hasRequestId = ({ headers }: RawAnswer): boolean => 'x-amz-request-id' in headers

/** Throws for the bodies that the SDK would misread. */
function checkDocument(answer: RawAnswer, body: string): void {
  const { statusCode: status } = answer
  const root = rootOf(body)
  const isForeign = body.replace(PROLOG, '') === '' ? status === 404 && !hasRequestId(answer) : root === undefined
  // A gateway may word a transient fault or an unsatisfiable range itself, which is no sign of a wrong endpoint.
  if (isForeign && !meaningOfAnswer(status).isPassing && status !== 416) throw notS3(status)
  if (status < 300 && root === 'Error') throw bodyFault(status, body)
}

function looksLikeObject(answer: RawAnswer): boolean {
  const { etag, 'content-range': range, 'content-type': type = '' } = answer.headers
  return hasRequestId(answer) || (Boolean(etag ?? range) && !/^text\/html/i.test(type))
}

/** A GET that brings no range may have brought an error in place of the object, which always has an ETag. */
async function checkObject(answer: RawAnswer, isS3: boolean): Promise<void> {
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

/** The answer to a write holds one of these only if the work was done. */
export function requireProof(operation: Operation, output: Proofs): void {
  const { ETag, UploadId, CopyObjectResult, CopyPartResult } = output
  const isWrite = PERMISSIONS[operation].includes(PUT)
  if (isWrite && !(ETag || UploadId || CopyObjectResult?.ETag || CopyPartResult?.ETag))
    throw fault(`the server answered ${statusOf(output)}, but did not confirm the write`, { isPassing: true })
}

/** The last in the stack sees an answer before the SDK parses it. `isS3` if the server has shown that it is. */
export function checkRawAnswer(command: GetObjectCommand, operation: Operation, isS3: boolean): void {
  command.middlewareStack.add(
    (next) => async (args) => {
      const result = await next(args)
      const answer = result.response as RawAnswer
      if (operation === 'GetObject' && answer.statusCode < 300) await checkObject(answer, isS3)
      else {
        answer.body = await buffer(answer.body as Readable)
        checkDocument(answer, answer.body.toString())
      }
      return result
    },
    { step: 'deserialize', priority: 'low' },
  )
}
