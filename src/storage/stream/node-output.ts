// Writes to a stream in Node's style. It follows what `pipe` follows, and also the callbacks of a stream that calls them.
import { concat } from '../basics/parts.js'
import type { Output } from '../stores/types.js'
import type { NodeWritable } from './types.js'

/** What only some streams have. */
interface State {
  readonly destroyed?: boolean
  readonly errored?: unknown
  readonly writable?: boolean
  readonly writableFinished?: boolean
  /** That of a response over HTTP/2. */
  readonly stream?: unknown
  /** These two are those of Minipass. */
  readonly emittedEnd?: boolean
  promise?(): Promise<void>
}

export function nodeOutput(stream: NodeWritable, fail: (error: unknown) => void): Output {
  const state = stream as State
  // Middleware puts an `end(chunk, encoding)` in place, which would take a callback for data.
  const endTakesCallback = stream.end.length !== 2
  const declaresCallbacks = endTakesCallback && stream.write.length === 2
  let hasCalledBack = false
  let callbacksDue = 0
  let isFull = false
  let phase: 'writing' | 'ending' | 'ended' | 'finished' = 'writing'
  let failure: { readonly error: unknown } | undefined
  let wake = (): void => {}

  const breakOff = (error: unknown): void => {
    if (failure || phase === 'finished') return
    failure = { error }
    wake()
    fail(error)
  }
  const closedEarly = (): void => breakOff(state.errored ?? new Error('the output was closed early'))
  const noteWritten = (error?: unknown): void => {
    hasCalledBack = true
    callbacksDue--
    if (error) breakOff(state.errored ?? error)
    wake()
  }
  const noteEnded = (error?: unknown): void => {
    if (error) breakOff(state.errored ?? error)
    else if (phase === 'ending') phase = 'ended'
    wake()
  }
  const until = async (isDone: () => boolean): Promise<void> => {
    while (!failure && !isDone()) await new Promise<void>((resolve) => (wake = resolve))
    if (failure) throw failure.error
  }

  stream.on('error', breakOff)
  stream.on('drain', () => {
    isFull = false
    wake()
  })
  stream.on('finish', () => {
    if (phase === 'writing') return closedEarly()
    if (!hasCalledBack) callbacksDue = 0
    noteEnded()
  })
  stream.on('close', () => {
    const hasEnded = phase === 'ended' || (phase === 'ending' && state.writableFinished)
    if (hasEnded && callbacksDue <= 0) noteEnded()
    else closedEarly()
  })
  // If its peer resets it without an error, an HTTP/2 stream emits only this, and never calls back.
  for (const each of [stream, Object(state.stream)]) if ('rstCode' in each) each.on('aborted', closedEarly)
  // Minipass tells in no other way that it was destroyed without an error.
  if (state.emittedEnd === false) state.promise?.().catch(breakOff)
  if (state.destroyed ?? state.writable === false) void Promise.resolve().then(closedEarly)

  return {
    async write(parts) {
      callbacksDue++
      isFull = true
      const answer = stream.write(concat(parts), noteWritten)
      if (answer === true || (answer !== false && !declaresCallbacks)) isFull = false
      await until(() => (hasCalledBack ? callbacksDue <= 0 : !isFull))
      // Minipass calls back at once, however much it holds. An object that is not made for `pipe` may never drain.
      if (answer === false && 'pipe' in stream) await until(() => !isFull)
    },
    async finish() {
      phase = 'ending'
      if (declaresCallbacks || (endTakesCallback && hasCalledBack)) stream.end(noteEnded)
      else (stream.end as () => unknown)()
      await until(() => phase === 'ended' && callbacksDue <= 0)
      phase = 'finished'
    },
    discard(reason) {
      if (phase === 'finished') return
      // Some streams emit the error from within `destroy`, and that is no second failure.
      failure ??= { error: reason }
      wake()
      stream.destroy(reason instanceof Error ? reason : new Error(String(reason)))
    },
  }
}
