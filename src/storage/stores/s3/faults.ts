// Puts the failures of S3 requests into words, and says which are transient.
import type { S3ServiceException } from '@aws-sdk/client-s3'
import { codeOf, messageOf } from '../../../basics/messages.js'
import { isFinalAnswer, RequestFault, toIoError } from '../http/retries.js'
import { silenceFault } from '../http/silence.js'

export const ARCHIVED = 'the object is archived, and has to be restored first'

const EXPLANATIONS = new Map([
  ['NoSuchBucket', 'there is no such bucket'],
  ['InvalidObjectState', ARCHIVED],
])

/** Of an answer or an error. */
export const statusOf = (outcome: unknown): number | undefined =>
  outcome instanceof RequestFault
    ? outcome.details.status
    : (outcome as Partial<S3ServiceException>)?.$metadata?.httpStatusCode

export function errorCodeOf(error: unknown): string | undefined {
  if (error instanceof RequestFault) return error.details.code
  const { name = '' } = Object(error) as Partial<Error>
  // The SDK makes these names up for an answer that has none.
  return /^[A-Za-z]+$/.test(name) && !/^(Unknown|Error|NotFound)/.test(name) ? name : undefined
}

/** The server's own message is left out, as it may quote the request's signature. */
export function answerFault(error: unknown, explanation?: string): RequestFault {
  const status = statusOf(error) as number
  const code = errorCodeOf(error)
  const reason = explanation ?? EXPLANATIONS.get(code ?? '')
  return new RequestFault(`the server answered ${status}${code ? ` (${code})` : ''}${reason ? `: ${reason}` : ''}`, {
    status,
    code,
    isFinal: isFinalAnswer(status, code) || status === 501,
    isWrongAddress: code === 'NoSuchBucket' || code === 'InvalidBucketName',
    retryAfter: (error as S3ServiceException).$response?.headers?.['retry-after'],
  })
}

export const notS3 = (status: number | undefined): RequestFault =>
  new RequestFault(`the server answered ${status}, but not as S3 does: check the endpoint`, {
    status,
    isFinal: true,
    isWrongAddress: true,
  })

export function faultOf(error: unknown, timeout: number): RequestFault {
  if ((statusOf(error) ?? 0) >= 300) return answerFault(error)
  const { name } = Object(error) as Error
  if (name === 'TimeoutError' && codeOf(error) === undefined) return silenceFault(timeout)
  // The SDK keeps the text that it could not parse.
  if ('$responseBodyText' in Object(error)) return new RequestFault("the server's answer is cut short or malformed")
  const reason = messageOf(error) || String(codeOf(error))
  return new RequestFault(reason, { cause: error, isFinal: /Credentials|Token/.test(name) || /^Region/.test(reason) })
}

/** Turns a failed request into `ERR_IO`. */
export async function withIoError<T>(verb: string, name: string, work: Promise<T>): Promise<T> {
  try {
    return await work
  } catch (error) {
    throw toIoError(verb, name, error)
  }
}
