// Gives the decoded bytes of a set as a `ReadableStream`.
import type { Bytes } from '../../core/internal.js'
import { concat, totalLength } from '../runtime/parts.js'
import { Scope } from '../runtime/scope.js'
import type { DecodeOptions } from '../types.js'

/** Allocators map larger arrays afresh from the system, and the page faults cost more than the decoding. */
const LARGEST_JOINED = 2 ** 17

type Controller = ReadableStreamDefaultController<Bytes>

let dropped: FinalizationRegistry<Scope> | undefined

/** Fails the stream when the scope stops. This does nothing to a stream that has been closed or cancelled. */
function failWith(scope: Scope, stream: { deref(): Controller | undefined }): void {
  scope.onStop(() => {
    dropped?.unregister(scope)
    stream.deref()?.error(scope.reason)
  })
}

/** A signal holds the scope for as long as it lives. So the scope must not hold the stream, and stops when that is gone. */
function scopeOf(controller: Controller, signal: DecodeOptions['signal']): Scope {
  const scope = new Scope(signal)
  // Workers with an older compatibility date have no weak references.
  if (signal && globalThis.FinalizationRegistry && globalThis.WeakRef) {
    dropped ??= new FinalizationRegistry(stopScope)
    dropped.register(controller, scope, scope)
    failWith(scope, new WeakRef(controller))
  } else failWith(scope, { deref: () => controller })
  return scope
}

const stopScope = (scope: Scope): void => scope.stop()

type Stripes = AsyncGenerator<Uint8Array[]>

class DecodedBytes implements UnderlyingDefaultSource<Bytes> {
  private started: { readonly scope: Scope; readonly stripes: Stripes } | undefined

  constructor(
    private readonly signal: DecodeOptions['signal'],
    private decode: ((scope: Scope) => Stripes) | undefined,
  ) {}

  async pull(controller: Controller): Promise<void> {
    if (this.decode) {
      const scope = scopeOf(controller, this.signal)
      this.started = { scope, stripes: this.decode(scope) }
      this.decode = undefined
    }
    const { scope, stripes } = this.started as NonNullable<typeof this.started>
    try {
      // Through this race, the signal holds the stream while somebody waits for it.
      const { done, value } = await scope.race(stripes.next())
      if (!done) {
        const pieces = totalLength(value) > LARGEST_JOINED ? value.map((part) => [part]) : [value]
        for (const parts of pieces) controller.enqueue(concat(parts))
        return
      }
      controller.close()
      this.cancel()
    } catch (error) {
      this.cancel(error)
    }
  }

  /** Node frees a stream only in a full collection, so one that has ended must not hold the set. */
  cancel(reason?: unknown): void {
    this.started?.scope.stop(reason)
    this.started = this.decode = undefined
  }
}

/** Reads nothing until the stream is read. */
export const decodeToStream = (
  signal: DecodeOptions['signal'],
  decode: (scope: Scope) => Stripes,
): ReadableStream<Bytes> => new ReadableStream(new DecodedBytes(signal, decode), { highWaterMark: 0 })
