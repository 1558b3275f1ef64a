// Turns a stream, an iterable, a Blob or an array into the encoder's input.
import { inBackground } from '../../core/basics/tasks.js'
import { yieldToEventLoop } from '../../core/basics/time.js'
import { checkArgument, checkBytes, checkWhole, isArrayBuffer } from '../../core/options/check.js'
import { ArrayCodeError } from '../../core/options/errors.js'
import { MAX_NAME_LENGTH } from '../format/new-layout.js'
import type { Input } from '../sets/write/encode.js'
import { isBlob } from '../stores/blob.js'
import type { EncodeInput } from './types.js'

interface Pieces {
  next(): Promise<{ done?: boolean; value?: unknown }>
  cancel(reason: unknown): Promise<unknown>
  /** Rejects if the origin fails. */
  readonly failure?: Promise<unknown>
  /** It had been read from or cancelled before it came to us. */
  readonly wasUsed?: boolean
}

interface NodeReadable extends AsyncIterable<Uint8Array> {
  destroy(): unknown
  on(event: 'error' | 'readable', listener: (error: unknown) => void): unknown
  readonly readableDidRead?: boolean
  readonly readableEnded?: boolean
  /** These two are those of a request to an HTTP server. */
  socket?: unknown
  readonly method?: string | null
}

const isNodeReadable = (input: object): input is NodeReadable =>
  typeof (input as NodeReadable).destroy === 'function' && typeof (input as NodeReadable).on === 'function'

/** The standard shows this only by refusing such a stream as a body. Node is slow to load `Response`, but has a flag. */
function isDisturbed(stream: ReadableStream<Uint8Array>): boolean {
  const flag: unknown = Reflect.get(stream, Symbol.for('nodejs.stream.disturbed'))
  try {
    return typeof flag === 'boolean' ? flag : !new Response(stream)
  } catch {
    return true
  }
}

function streamPieces(stream: ReadableStream<Uint8Array>, wasUsed: boolean = false): Pieces {
  const reader = stream.getReader()
  let isReleased = false
  const release = (): void => {
    isReleased = true
    reader.releaseLock()
  }
  return {
    wasUsed,
    async next() {
      const result = await reader.read()
      if (result.done) release()
      return result
    },
    async cancel(reason) {
      if (isReleased) return
      inBackground(reader.cancel(reason))
      release()
    },
    failure: inBackground(reader.closed.catch((error) => (isReleased ? undefined : Promise.reject(error)))),
  }
}

/** A generator does not show that it has ended, so those that an earlier call took are remembered. */
const usedIterators = /* @__PURE__ */ new WeakSet<object>()

function iterablePieces(iterable: AsyncIterable<Uint8Array> | Iterable<Uint8Array>): Pieces {
  const iterator = Symbol.asyncIterator in iterable ? iterable[Symbol.asyncIterator]() : iterable[Symbol.iterator]()
  const wasUsed = usedIterators.has(iterator)
  usedIterators.add(iterator)
  return { wasUsed, next: async () => iterator.next(), cancel: async () => iterator.return?.() }
}

const failureOf = (stream: NodeReadable): Promise<unknown> =>
  inBackground(new Promise((_, reject) => stream.on('error', reject)))

export function nodePieces(stream: NodeReadable, failure: Promise<unknown> = failureOf(stream)): Pieces {
  // With this listener, a stream that is also piped or has a 'data' listener moves on only as we read it.
  stream.on('readable', () => {})
  let pieces: Pieces | undefined
  return {
    failure,
    wasUsed: stream.readableDidRead || stream.readableEnded,
    next() {
      pieces ??= iterablePieces(stream)
      return pieces.next()
    },
    // The iterator would act on this only after the read under way, which may never end.
    async cancel() {
      // As Node's own `pipeline` does, so that the request can still be answered.
      if (stream.method && stream.socket) stream.socket = null
      stream.destroy()
    },
  }
}

/** Opens the origin only when it is needed, so that a call refused for its options leaves a stream untouched. */
export function fromPieces(open: () => Pieces, facts: Pick<Input, 'size' | 'name'> = {}): Input {
  let pieces: Pieces | undefined
  let rest: Uint8Array = new Uint8Array(0)
  const opened = (): Pieces => {
    pieces ??= open()
    return pieces
  }
  let isCancelled = false
  let hasGivenBytes = false
  return {
    ...facts,
    open: opened,
    async fill(into) {
      let count = 0
      for (let space of into) {
        while (space.length > 0) {
          if (rest.length === 0) {
            // Pieces that are always ready would never let a timer or an abort have its turn.
            await yieldToEventLoop()
            const { done, value } = isCancelled ? { done: true, value: undefined } : await opened().next()
            if (done && !hasGivenBytes && pieces?.wasUsed)
              throw new ArrayCodeError('ERR_OPTION', 'input is a stream that has been cancelled, or read to its end')
            if (done) return count
            rest = checkBytes('each piece of the input', value)
            hasGivenBytes ||= rest.length > 0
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
    onError(listener) {
      inBackground((async () => opened().failure)().catch(listener))
    },
    cancel(reason) {
      isCancelled = true
      inBackground((async () => opened().cancel(reason))())
    },
  }
}

export function toInput(input: EncodeInput): Input {
  if (ArrayBuffer.isView(input) || isArrayBuffer(input)) {
    const bytes = checkWhole('input', input)
    return fromPieces(() => iterablePieces([bytes]), { size: bytes.length })
  }
  if (isBlob(input)) {
    const { name } = input as Partial<File>
    const isUsable = typeof name === 'string' && name !== '' && name.length <= MAX_NAME_LENGTH
    return fromPieces(() => streamPieces(input.stream()), { size: input.size, name: isUsable ? name : undefined })
  }
  const isObject = typeof input === 'object' && input !== null
  if (isObject && 'getReader' in input) {
    checkArgument(!input.locked, 'input', 'a stream that is not in use', input)
    return fromPieces(() => streamPieces(input, isDisturbed(input)))
  }
  const expected = 'a ReadableStream, an async iterable, a Blob, a Uint8Array or an ArrayBuffer'
  checkArgument(isObject && Symbol.asyncIterator in input, 'input', expected, input)
  if (!isNodeReadable(input)) return fromPieces(() => iterablePieces(input))
  // An error that nobody hears ends the process, so it listens even if the options are then refused.
  const failure = failureOf(input)
  return fromPieces(() => nodePieces(input, failure))
}
