// Reads a file by Range requests, and checks each answer. HTTP and S3 share it.
import type { Scope } from '../../basics/scope.js'
import { sourceError } from '../failure.js'
import type { Source } from '../types.js'
import type { Answer } from './dispatch.js'
import { RequestFault, type Retries, statusFault, throwSourceError } from './retries.js'

/** Some servers take "bytes=0-0" to mean the whole file, so the size is asked for with two bytes. */
const SIZE_PROBE_LENGTH = 2

/** Sends a GET with a Range header, lends its answer to `receive`, and then ends it. */
export type AskRange = <T>(range: string, scope: Scope, receive: (answer: Answer) => Promise<T>) => Promise<T>

interface Received {
  readonly count: number
  /** Of the whole file, if the answer tells. */
  readonly size?: number
  /** The server has none of the range, or will not cut it off at the end of the file as it should. */
  readonly isRefused?: boolean
}

const final = (message: string): RequestFault => new RequestFault(message, { isFinal: true })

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
  const { headers } = answer.response
  const length = headers.has('content-encoding') ? null : headers.get('content-length')
  if (length !== null && Number(length) <= offset) return { count: 0, size: Number(length) }
  const count =
    offset > 0 || Number(length) > into.length ? Number.POSITIVE_INFINITY : await receiveBody(answer, into, 0)
  if (count > into.length) throw final('the server ignores Range requests')
  if (count < Number(length)) throw new RequestFault(`the server sent ${count} bytes of ${length}`)
  return { count, size: count }
}

async function receive(answer: Answer, into: Uint8Array, offset: number): Promise<Received> {
  const { status, headers } = answer.response
  const range = headers.get('content-range')
  const [, first, last, total] = /^bytes[ =]\s*(?:(\d+)-(\d+)|\*)\/(\d+|\*)$/i.exec(range?.trim() ?? '') ?? []
  const size = Number.isSafeInteger(Number(total)) ? Number(total) : undefined
  if (status === 416) return { count: 0, size, isRefused: true }
  if (status === 200 && first === undefined) return receiveWhole(answer, into, offset)
  if (status !== 200 && status !== 206) throw statusFault(answer.response)
  if (range === null) throw final('the answer has no Content-Range header, or CORS does not expose it')
  if (size !== undefined && size <= offset) return { count: 0, size }
  if (!(Number(first) <= offset && offset <= Number(last)))
    throw final('the server sent another range than was asked for')
  const count = Math.min(into.length, Number(last) + 1 - offset, (size ?? Number.POSITIVE_INFINITY) - offset)
  const received = await receiveBody(answer, into.subarray(0, count), offset - Number(first))
  if (received < count) throw new RequestFault(`the server sent ${received} bytes of ${count}`)
  return { count, size }
}

/** Reading by ranges as RFC 9110 has it, over any way of sending a request. */
export function rangeReads(
  ask: AskRange,
  retries: Retries,
): Pick<Source, 'size' | 'read' | 'readStart' | 'latestFault'> {
  const request = (into: Uint8Array, offset: number, scope: Scope): Promise<Received> =>
    retries
      .run(scope, () =>
        ask(`bytes=${offset}-${offset + into.length - 1}`, scope, (answer) => receive(answer, into, offset)),
      )
      .catch(throwSourceError)

  /** A server may send less than it was asked for, and is then asked for the rest. */
  async function fill(into: Uint8Array, offset: number, scope: Scope): Promise<Received> {
    let count = 0
    let size: number | undefined
    let most = into.length
    while (count < into.length && offset + count < (size ?? Number.POSITIVE_INFINITY)) {
      const at = offset + count
      const part = into.subarray(count, count + Math.min(most, (size ?? Number.POSITIVE_INFINITY) - at))
      const received = await request(part, at, scope)
      if (received.isRefused && size !== undefined && (received.size ?? size) > at) {
        throw sourceError('unavailable', 'the server refuses a range that lies within the file (416)')
      }
      // Only a refusal of the shortest range shows that the file ends here.
      const isEnd = received.isRefused && part.length <= SIZE_PROBE_LENGTH
      most = received.isRefused && received.size === undefined ? SIZE_PROBE_LENGTH : into.length
      count += received.count
      size = received.size ?? (isEnd ? at : size)
    }
    return { count, size }
  }

  const readStart: Source['readStart'] = async (into, scope) => {
    const { count, size } = await fill(into, 0, scope)
    if (size !== undefined) return { count, size }
    const meaning = 'its Content-Range ends in "/*", which means that the total length is unknown'
    throw sourceError('unavailable', `the server does not tell the size of the file: ${meaning}`)
  }
  return {
    readStart,
    size: async (scope) => (await readStart(new Uint8Array(SIZE_PROBE_LENGTH), scope)).size,
    read: async (into, offset, scope) => (await fill(into, offset, scope)).count,
    latestFault: () => retries.latestFault,
  }
}
