import { checkBytes, demand } from '../options/check.js'
import type { Parts } from './parts.js'
import { inBackground } from './tasks.js'
import type { EncodeInput } from './types.js'

/** The bytes to encode, read in order. */
export interface Input {
  readonly size?: number
  /** Fills `into` and resolves to the number of bytes, which is smaller only at the end. */
  fill(into: Parts): Promise<number>
  /** Tells the origin that no more is wanted. */
  cancel(reason: unknown): void
}

interface Pieces {
  next(): Promise<{ done?: boolean; value?: unknown }>
  cancel(reason: unknown): Promise<unknown>
}

export const isBlob = (value: unknown): value is Blob =>
  typeof (value as Blob | undefined)?.arrayBuffer === 'function' && typeof (value as Blob).size === 'number'

function streamPieces(stream: ReadableStream<Uint8Array>): Pieces {
  const reader = stream.getReader()
  return { next: () => reader.read(), cancel: (reason) => reader.cancel(reason) }
}

function iterablePieces(iterable: AsyncIterable<Uint8Array> | Iterable<Uint8Array>): Pieces {
  const iterator = Symbol.asyncIterator in iterable ? iterable[Symbol.asyncIterator]() : iterable[Symbol.iterator]()
  return { next: async () => iterator.next(), cancel: async () => iterator.return?.() }
}

/** Opens the origin at the first read, so that a call refused for its options leaves a stream untouched. */
function fromPieces(open: () => Pieces, size?: number): Input {
  let pieces: Pieces | undefined
  let rest: Uint8Array = new Uint8Array(0)
  return {
    size,
    async fill(into) {
      pieces ??= open()
      let count = 0
      for (let space of into) {
        while (space.length > 0) {
          if (rest.length === 0) {
            const { done, value } = await pieces.next()
            if (done) return count
            rest = checkBytes('each piece of the input', value)
          }
          const length = Math.min(rest.length, space.length)
          space.set(rest.subarray(0, length))
          space = space.subarray(length)
          rest = rest.subarray(length)
          count += length
        }
      }
      return count
    },
    cancel(reason) {
      if (pieces) inBackground(pieces.cancel(reason))
    },
  }
}

export function toInput(input: EncodeInput): Input {
  if (ArrayBuffer.isView(input)) return fromPieces(() => iterablePieces([input]), checkBytes('input', input).length)
  if (isBlob(input)) return fromPieces(() => streamPieces(input.stream()), input.size)
  const isObject = typeof input === 'object' && input !== null
  if (isObject && 'getReader' in input) {
    demand(!input.locked, 'input', 'a stream that is not in use', input)
    return fromPieces(() => streamPieces(input))
  }
  const expected = 'a ReadableStream, an async iterable, a Blob or a Uint8Array'
  demand(isObject && Symbol.asyncIterator in input, 'input', expected, input)
  return fromPieces(() => iterablePieces(input))
}
