// Puts the failures of S3 requests into words, and says which may pass.
import type { S3ServiceException } from '@aws-sdk/client-s3'
import { codeOf, messageOf } from '../../../basics/messages.js'
import { detailsOf, fault } from '../failure.js'
import { meaningOfAnswer } from '../http/exchange.js'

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
