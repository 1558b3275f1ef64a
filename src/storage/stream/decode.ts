// Gives the decoded bytes of a set as a `ReadableStream`.
import { type Bytes, concat, totalLength } from '../../core/basics/parts.js'
import { Scope } from '../../core/basics/scope.js'
import { ReadContext } from '../sets/read-context.js'
import type { DecodeOptions } from '../sets/types.js'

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
  if (signal && typeof FinalizationRegistry === 'function') {
    dropped ??= new FinalizationRegistry(stopScope)
    dropped.register(controller, scope, scope)
    failWith(scope, new WeakRef(controller))
  } else failWith(scope, { deref: () => controller })
  return scope
}

const stopScope = (scope: Scope): void => scope.stop()

/** Reads nothing until the stream is read. */
export function decodeToStream(
  signal: DecodeOptions['signal'],
  decode: (context: ReadContext) => AsyncGenerator<Uint8Array[]>,
): ReadableStream<Bytes> {
  let started: { scope: Scope; stripes: AsyncGenerator<Uint8Array[]> } | undefined
  const begin = (controller: Controller): NonNullable<typeof started> => {
    const scope = scopeOf(controller, signal)
    return { scope, stripes: decode(new ReadContext(scope)) }
  }
  const pull = async (controller: Controller): Promise<void> => {
    started ??= begin(controller)
    const { scope, stripes } = started
    try {
      // Through this race, the signal holds the stream while somebody waits for it.
      const { done, value } = await scope.race(stripes.next())
      if (!done) {
        const pieces = totalLength(value) > LARGEST_JOINED ? value.map((part) => [part]) : [value]
        for (const parts of pieces) controller.enqueue(concat(parts))
        return
      }
      controller.close()
      scope.stop()
    } catch (error) {
      scope.stop(error)
    }
  }
  return new ReadableStream({ pull, cancel: (reason) => started?.scope.stop(reason) }, { highWaterMark: 0 })
}
