// Bodies for and from any `fetch`. Those that are not the host's own, such as node-fetch, know no Web Streams.
import { messageOf } from '../../../basics/messages.js'
import type { Scope } from '../../basics/scope.js'
import { inBackground } from '../../basics/tasks.js'
import type { Answer } from './dispatch.js'

type NodeBody = AsyncIterable<Uint8Array> & { destroy?(): void }

const UNKNOWN_BODY = 'this fetch does not know the kind of body'
/** The others are what node-fetch 2 and minipass-fetch say of a standard Blob. */
const REFUSALS = [UNKNOWN_BODY, 'pipe is not a function', 'stream.on is not a function']

/** A `fetch` sends a body that it does not know as text, such as "[object Blob]". This one fails instead. */
export const neverAsText = <Body extends Blob | ReadableStream>(body: Body): Body =>
  Object.defineProperty(body, 'toString', {
    value(): never {
      throw new TypeError(UNKNOWN_BODY)
    },
  })

/** Whether a request failed, before it sent anything, because its `fetch` takes only plain bytes. */
export const isRefusedBody = (error: unknown): boolean => REFUSALS.some((words) => messageOf(error).includes(words))

/** Reads an answer's body, and ends it when `scope` stops. */
export function piecesOf(response: Response, scope: Scope): Answer['nextPiece'] {
  const body: Partial<ReadableStream<Uint8Array> & NodeBody> | null | undefined = response.body
  if (body === null) return async () => undefined
  // The signal alone cannot be relied on: Node forgets it when a `Request` made by the user's `fetch` is collected.
  if (body?.getReader) {
    const reader = (body as ReadableStream<Uint8Array>).getReader()
    scope.onStop(() => inBackground(reader.cancel()))
    return async () => (await reader.read()).value
  }
  scope.onStop(() => body?.destroy?.())
  const pieces = (async function* () {
    if (body?.[Symbol.asyncIterator]) yield* body as NodeBody
    else yield new Uint8Array(await response.arrayBuffer())
  })()
  return async () => (await pieces.next()).value ?? undefined
}
