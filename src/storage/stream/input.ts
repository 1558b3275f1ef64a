// Turns a stream, an iterable, a Blob or an array into the encoder's input.

import { messageOf } from '../../basics/messages.js'
import { checkArgument, checkBytes, checkWhole, isArrayBuffer } from '../../core/base/options/check.js'
import { ArrayCodeError } from '../../core/base/options/errors.js'
import { MAX_NAME_LENGTH } from '../format/new-layout.js'
import { inBackground } from '../runtime/tasks.js'
import { isTurnOver, nextTurn } from '../runtime/turns.js'
import { isBlob, isStandardBlob } from '../stores/blob.js'
import type { Input } from '../write/encode.js'
import { type FindChange, inputChanged, watchArray } from './changes.js'
import type { EncodeInput } from './types.js'

const PIECE = 'each piece of the input'
const SLICE_BYTES = 2 ** 20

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
  on(event: 'error' | 'readable' | 'end', listener: (error: unknown) => void): unknown
  readonly destroyed?: boolean
  readonly readable?: boolean
  removeListener?(event: 'readable', listener: () => void): unknown
  readonly readableDidRead?: boolean
  readonly readableEnded?: boolean
  readonly readableAborted?: boolean
  /** These two are those of HTTP/2. */
  readonly aborted?: boolean
  readonly rstCode?: number
  /** These two are those of a request to an HTTP server. */
  socket?: unknown
  readonly method?: string | null
}

const isNodeReadable = (input: object): input is NodeReadable =>
  typeof (input as NodeReadable).destroy === 'function' && typeof (input as NodeReadable).on === 'function'

/** The standard shows this only by refusing such a stream as a body. */
function isDisturbed(stream: ReadableStream<Uint8Array>): boolean {
  try {
    return !new Response(stream)
  } catch (error) {
    return (error as Error).name === 'TypeError'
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

async function* slicesOf(blob: Blob): AsyncGenerator<Uint8Array> {
  for (let at = 0; at < blob.size; at += SLICE_BYTES)
    yield new Uint8Array(await blob.slice(at, at + SLICE_BYTES).arrayBuffer())
}

/** A File that is cut short on disk may just end early, and one that is overwritten may go on with the new bytes. */
function blobPieces(blob: Blob, size: number): Pieces {
  // Firefox's own stream reads ahead without limit. A polyfill may have no stream, or one of Node's.
  const isOfBrowser = 'FileReader' in globalThis && blob.stream === globalThis.Blob?.prototype.stream
  const stream = isOfBrowser ? undefined : blob.stream?.()
  const pieces = typeof stream?.getReader === 'function' ? streamPieces(stream) : iterablePieces(slicesOf(blob))
  const unreadable = (cause: unknown): never => {
    throw inputChanged('ERR_IO', `the Blob can no longer be read (${messageOf(cause)})`, { cause })
  }
  let count = 0
  return {
    cancel: pieces.cancel,
    failure: pieces.failure && inBackground(pieces.failure.catch(unreadable)),
    async next() {
      const result = await pieces.next().catch(unreadable)
      if (!result.done) count += checkBytes(PIECE, result.value).length
      if (result.done ? count !== size : count > size)
        throw inputChanged('ERR_IO', `the Blob has a size of ${size}, but gave ${count} bytes`)
      // Browsers look at the file's time only when a read begins. To Chromium, a file that is gone has a size of 0,
      // and only a read of the whole fails.
      const start = result.done && isStandardBlob(blob) && (size > 0 ? blob.slice(0, 1) : blob)
      if (start) await start.arrayBuffer().catch(unreadable)
      return result
    },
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

/** With this listener, a stream that is also piped or has a 'data' listener moves on only as we read it. */
function hold(stream: NodeReadable): () => void {
  const wait = (): void => {}
  stream.on('readable', wait)
  return () => stream.removeListener?.('readable', wait)
}

/** It only listens, and notes the stream's state before anything of ours can change that. */
export function nodePieces(stream: NodeReadable): Pieces {
  const failure = inBackground(new Promise((_, reject) => stream.on('error', reject)))
  let hasEnded = false
  stream.on('end', () => (hasEnded = true))
  // The iteration of an HTTP/2 stream, or of one from another library, ends as usual when that is cut off.
  const isDestroyedEarly = (): boolean => stream.readableAborted === undefined && stream.destroyed === true && !hasEnded
  const wasCutOff = (): unknown =>
    stream.aborted === true || stream.rstCode || stream.readableAborted || isDestroyedEarly()
  let pieces: Pieces | undefined
  return {
    failure,
    wasUsed: stream.readableDidRead || stream.readableEnded || stream.readable === false,
    async next() {
      pieces ??= iterablePieces(stream)
      const result = isDestroyedEarly() ? { done: true } : await pieces.next()
      if (result.done && wasCutOff()) throw new ArrayCodeError('ERR_IO', 'the input was cut off before its end')
      return result
    },
    // The iterator would act on this only after the read under way, which may never end.
    async cancel() {
      // As Node's own `pipeline` does, so that the request can still be answered.
      if (stream.method && stream.socket) stream.socket = null
      stream.destroy()
    },
  }
}

/**
 * Opens the origin only when it is needed, so that a call refused for its options leaves a stream untouched.
 * The bytes of `first` come before those of the origin.
 */
export function fromPieces(
  open: () => Pieces,
  facts: Pick<Input, 'size' | 'name'> = {},
  first: Uint8Array = new Uint8Array(0),
): Input {
  let pieces: Pieces | undefined
  let piece = first
  let findChange: FindChange = watchArray(piece)
  // Counted here, since an array that is detached seems merely empty.
  let at = 0
  let end = piece.length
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
      const change = at < end && findChange()
      if (change) throw inputChanged('ERR_IO', `an array ${change}`)
      let count = 0
      for (let space of into) {
        while (space.length > 0) {
          if (at === end) {
            // Pieces that are always ready would never let a timer or an abort have its turn.
            if (isTurnOver()) await nextTurn()
            const { done, value } = isCancelled ? { done: true, value: undefined } : await opened().next()
            if (done && !hasGivenBytes && pieces?.wasUsed)
              throw new ArrayCodeError('ERR_OPTION', 'input is a stream that has been cancelled, or read to its end')
            if (done) return count
            piece = checkBytes(PIECE, value)
            findChange = watchArray(piece)
            at = 0
            end = piece.length
            hasGivenBytes ||= end > 0
          }
          const length = Math.min(end - at, space.length)
          space.set(piece.subarray(at, at + length))
          space = space.subarray(length)
          at += length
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
    return fromPieces(() => iterablePieces([]), { size: bytes.length }, bytes)
  }
  if (isBlob(input)) {
    const { name, size } = input as Blob & Partial<File>
    const isUsable = typeof name === 'string' && name !== '' && name.length <= MAX_NAME_LENGTH
    return fromPieces(() => blobPieces(input, size), { size, name: isUsable ? name : undefined })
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
  const pieces = nodePieces(input)
  const open = (): Pieces => {
    hold(input)
    return pieces
  }
  return { ...fromPieces(open), hold: () => hold(input) }
}
