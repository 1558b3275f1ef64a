// What a server's answers mean, and how a file is read from them by ranges. HTTP and S3 share this.
import { NO_BYTES } from '../../runtime/parts.js'
import { type Failure, fault, meaningOfStatus } from '../failure.js'
import type { SizedRead } from '../source.js'

/** S3's errors that are worth a retry, although their status is below 500. The last two mean a body damaged on its way. */
const PASSING_CODES = [
  'RequestTimeout',
  'RequestTimeTooSkewed',
  'SlowDown',
  'ConditionalRequestConflict',
  'OperationAborted',
  'BadDigest',
  'XAmzContentSHA256Mismatch',
]

export interface Answer {
  readonly status: number
  readonly isRedirect?: boolean
  header(name: string): string | null | undefined
  nextPiece(): Promise<Uint8Array | undefined>
}

/** `Retry-After` is seconds or a date, and a date without a zone is in GMT. */
function millisecondsIn(header: string): number {
  const text = header.trim()
  if (/^\d+(\.\d+)?$/.test(text)) return 1000 * Number(text)
  return Date.parse(text.endsWith('GMT') ? text : `${text} GMT`) - Date.now() || 0
}

/** What a status means, with S3's name for the error and the header `Retry-After`. */
export function meaningOfAnswer(status: number, code: string = '', retryAfter?: string | null): Partial<Failure> {
  const usual = meaningOfStatus(code === 'SlowDown' ? 429 : status)
  return {
    ...usual,
    kind: status === 404 || status === 410 ? 'absent' : 'unavailable',
    isPassing: usual.isPassing || PASSING_CODES.includes(code),
    retryAfter: retryAfter ? millisecondsIn(retryAfter) : usual.retryAfter,
  }
}

export function statusFault({ status, header }: Answer, code?: string): Error {
  const meaning = meaningOfAnswer(status, code, header('retry-after'))
  return fault(`the server answered ${status}${code ? ` (${code})` : ''}`, meaning)
}

/** The code in one of S3's error documents. The rest is left out, as it may quote the request's signature. */
export const errorCodeIn = (body: string): string | undefined => /<Code>\s*([A-Za-z]{1,64})\s*<\/Code>/.exec(body)?.[1]

/** For an answer whose status says that all is well, and whose body does not. */
export function bodyFault(status: number, body: string): Error {
  const code = errorCodeIn(body)
  const reason = `the server answered ${status} with an error${code ? ` (${code})` : ''}`
  return Object.assign(fault(reason, { isPassing: true }), { s3Code: code })
}

/** The first pieces of a body, up to about `bytes`, and their start as text with a character for each byte. */
export async function startOfBody(
  { nextPiece }: Answer,
  bytes: number,
): Promise<{ pieces: Uint8Array[]; text: string }> {
  const pieces: Uint8Array[] = []
  let text = ''
  while (text.length < bytes) {
    const piece = await nextPiece()
    if (!piece) break
    pieces.push(piece)
    text += String.fromCharCode(...piece.subarray(0, bytes))
  }
  return { pieces, text }
}

/** Some servers take "bytes=0-0" to mean the whole file, so the size is asked for with two bytes. */
const SIZE_PROBE_LENGTH = 2

/** Sends a GET with a Range header, lends its answer to `receive`, and then ends it. */
export type AskRange = <T>(range: string, receive: (answer: Answer) => Promise<T>) => Promise<T>

interface Received {
  readonly count: number
  /** Of the whole file, if the answer tells. */
  readonly size?: number
  /** The server has none of the range, or will not cut it off at the end of the file as it should. */
  readonly isRefused?: boolean
}

const cutShort = (count: number, wanted: unknown): Error =>
  fault(`the server sent ${count} bytes of ${wanted}`, { isPassing: true })

/** Fills `into` from `skip` bytes into the body. Gives the body's length, or more than was wanted if it goes on. */
async function receiveBody({ nextPiece }: Answer, into: Uint8Array, skip: number): Promise<number> {
  let at = -skip
  // Reading on to the end of a body of the right length lets the connection be used again.
  while (at <= into.length) {
    const piece = await nextPiece()
    if (!piece) break
    if (at + piece.length > 0) into.set(piece.subarray(Math.max(0, -at), into.length - at), Math.max(0, at))
    at += piece.length
  }
  return Math.max(0, at)
}

/** A 200 is the whole file, which is right if no less was asked for. */
async function receiveWhole(answer: Answer, into: Uint8Array, offset: number): Promise<Received> {
  const length = answer.header('content-encoding') ? null : (answer.header('content-length') ?? null)
  if (length !== null && Number(length) <= offset) return { count: 0, size: Number(length) }
  const count =
    offset > 0 || Number(length) > into.length ? Number.POSITIVE_INFINITY : await receiveBody(answer, into, 0)
  if (count > into.length) throw fault('the server ignores Range requests')
  if (count < Number(length)) throw cutShort(count, length)
  return { count, size: count }
}

async function receive(answer: Answer, into: Uint8Array, offset: number): Promise<Received> {
  const { status } = answer
  const range = answer.header('content-range')
  const [, first, last, total] = /^bytes[ =]\s*(?:(\d+)-(\d+)|\*)\/(\d+|\*)$/i.exec(range?.trim() ?? '') ?? []
  const size = Number.isSafeInteger(Number(total)) ? Number(total) : undefined
  if (status === 416) return { count: 0, size, isRefused: true }
  if (status === 200 && first === undefined) return receiveWhole(answer, into, offset)
  if (status !== 200 && status !== 206) throw statusFault(answer)
  if (!range) throw fault('the answer has no Content-Range header, or CORS does not expose it')
  if (size !== undefined && size <= offset) return { count: 0, size }
  if (!(Number(first) <= offset && offset <= Number(last)))
    throw fault('the server sent another range than was asked for')
  const count = Math.min(into.length, Number(last) + 1 - offset, (size ?? Number.POSITIVE_INFINITY) - offset)
  const received = await receiveBody(answer, into.subarray(0, count), offset - Number(first))
  if (received < count) throw cutShort(received, count)
  return { count, size }
}

/** A server may send less than it was asked for, and is then asked for the rest. */
export async function readRange(ask: AskRange, into: Uint8Array, offset: number): Promise<Received> {
  let count = 0
  let size: number | undefined
  let most = into.length
  while (count < into.length && offset + count < (size ?? Infinity)) {
    const at = offset + count
    const part = into.subarray(count, count + Math.min(most, (size ?? Infinity) - at))
    const received = await ask(`bytes=${at}-${at + part.length - 1}`, (answer) => receive(answer, part, at))
    if (received.isRefused && size !== undefined && (received.size ?? size) > at)
      throw fault('the server refuses a range that lies within the file (416)')
    // Only a refusal of the shortest range shows that the file ends here.
    const isEnd = received.isRefused && part.length <= SIZE_PROBE_LENGTH
    most = received.isRefused && received.size === undefined ? SIZE_PROBE_LENGTH : into.length
    count += received.count
    size = received.size ?? (isEnd ? at : size)
  }
  return { count, size }
}

/** The size of a file, and its first bytes if any are wanted. */
export async function readStart(ask: AskRange, into: Uint8Array = NO_BYTES): Promise<SizedRead> {
  const { count, size } = await readRange(ask, into.length > 0 ? into : new Uint8Array(SIZE_PROBE_LENGTH), 0)
  if (size !== undefined) return { count: Math.min(count, into.length), size }
  const meaning = 'its Content-Range ends in "/*", which means that the total length is unknown'
  throw fault(`the server does not tell the size of the file: ${meaning}`)
}
