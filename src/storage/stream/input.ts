// Turns a stream, an iterable, a Blob or an array into the encoder's input.

import { messageOf } from '../../basics/messages.js'
import {
  ArrayCodeError,
  checkArgument,
  checkBytes,
  checkWhole,
  classOf,
  type ErrorCode,
  isArrayBuffer,
} from '../../core/internal.js'
import { MAX_NAME_LENGTH } from '../format/new-layout.js'
import { NO_BYTES, watchArray } from '../runtime/parts.js'
import { inBackground } from '../runtime/scope.js'
import { isTurnOver, nextTurn } from '../runtime/time.js'
import { isBlob } from '../stores/blob.js'
import { errorWith } from '../stores/failure.js'
import type { Input } from '../write/encode.js'
import type { EncodeInput } from './types.js'

const PIECE = 'each piece of the input'
const SLICE_BYTES = 2 ** 20

export const inputChanged = (how: string, code: ErrorCode = 'ERR_IO', cause?: unknown): Error =>
  errorWith(code, `the input changed while being read: ${how}`, {}, cause)

interface Pieces {
  next(): Promise<{ done?: boolean; value?: unknown }>
  cancel(reason: unknown): Promise<unknown>
  /** Rejects if the origin fails. */
  readonly failure?: Promise<unknown>
  /** It had been read from or cancelled before it came to us. */
  readonly wasUsed?: boolean
}

const NO_PIECES: Pieces = { next: async () => ({ done: true }), cancel: async () => {} }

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
  // To release the lock counts as a failure too.
  const failure = inBackground(reader.closed.catch((error) => stream.locked && Promise.reject(error)))
  async function next(): ReturnType<Pieces['next']> {
    const result = await reader.read()
    if (result.done) reader.releaseLock()
    return result
  }
  return {
    wasUsed,
    failure,
    next,
    cancel: async (reason) => Promise.all([reader.cancel(reason), reader.releaseLock()]),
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
    throw inputChanged(`the Blob can no longer be read (${messageOf(cause)})`, 'ERR_IO', cause)
  }
  let count = 0
  return {
    cancel: pieces.cancel,
    failure: pieces.failure && inBackground(pieces.failure.catch(unreadable)),
    async next() {
      const result = await pieces.next().catch(unreadable)
      if (!result.done) count += checkBytes(PIECE, result.value).length
      if (result.done ? count !== size : count > size)
        throw inputChanged(`the Blob has a size of ${size}, but gave ${count} bytes`)
      // Browsers look at the file's time only when a read begins. To Chromium, a file that is gone has a size of 0,
      // and only a read of the whole fails.
      const start = result.done && ['Blob', 'File'].includes(classOf(blob)) && (size > 0 ? blob.slice(0, 1) : blob)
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

/** Opens the origin only when it is needed, so that a call refused for its options leaves a stream untouched. */
export class PieceInput implements Input {
  private pieces: Pieces | undefined
  private piece: Uint8Array = NO_BYTES
  private findChange: ReturnType<typeof watchArray> | undefined
  /** Counted here, since an array that is detached seems merely empty. */
  private left = 0
  private isCancelled = false
  private hasGivenBytes = false

  constructor(
    private readonly openOrigin: () => Pieces,
    readonly size?: number,
    readonly name?: string,
  ) {}

  open(onError: (error: unknown) => void): void {
    this.opened().failure?.catch(onError)
  }

  async fill(into: Uint8Array): Promise<number> {
    const change = this.left > 0 && this.findChange?.()
    if (change) throw inputChanged(`an array ${change}`)
    for (let count = 0; count < into.length; ) {
      if (this.left === 0) {
        // Pieces that are always ready would never let a timer or an abort have its turn.
        if (isTurnOver()) await nextTurn()
        const { done, value } = this.isCancelled ? { done: true, value: undefined } : await this.opened().next()
        if (done && !this.hasGivenBytes && this.pieces?.wasUsed)
          throw new ArrayCodeError('ERR_OPTION', 'input is a stream that has been cancelled, or read to its end')
        if (done) return count
        this.take(checkBytes(PIECE, value))
      }
      const [at, length] = [this.piece.length - this.left, Math.min(this.left, into.length - count)]
      into.set(this.piece.subarray(at, at + length), count)
      this.left -= length
      count += length
    }
    return into.length
  }

  cancel(reason: unknown): void {
    this.isCancelled = true
    inBackground((async () => this.opened().cancel(reason))())
  }

  /** Makes it the next to be read. */
  take(piece: Uint8Array): this {
    this.piece = piece
    this.findChange = watchArray(piece)
    this.left = piece.length
    this.hasGivenBytes ||= piece.length > 0
    return this
  }

  private opened(): Pieces {
    this.pieces ??= this.openOrigin()
    return this.pieces
  }
}

export function toInput(input: EncodeInput): Input {
  if (ArrayBuffer.isView(input) || isArrayBuffer(input)) {
    const bytes = checkWhole('input', input)
    return new PieceInput(() => NO_PIECES, bytes.length).take(bytes)
  }
  if (isBlob(input)) {
    const { name, size } = input as Blob & Partial<File>
    const isUsable = typeof name === 'string' && name !== '' && name.length <= MAX_NAME_LENGTH
    return new PieceInput(() => blobPieces(input, size), size, isUsable ? name : undefined)
  }
  const isObject = typeof input === 'object' && input !== null
  if (isObject && 'getReader' in input) {
    checkArgument(!input.locked, 'input', 'a stream that is not in use', input)
    return new PieceInput(() => streamPieces(input, isDisturbed(input)))
  }
  const expected = 'a ReadableStream, an async iterable, a Blob, a Uint8Array or an ArrayBuffer'
  checkArgument(isObject && Symbol.asyncIterator in input, 'input', expected, input)
  if (!isNodeReadable(input)) return new PieceInput(() => iterablePieces(input))
  // An error that nobody hears ends the process, so it listens even if the options are then refused.
  const pieces = nodePieces(input)
  return Object.assign(new PieceInput(() => hold(input) && pieces), { hold: () => hold(input) })
}
