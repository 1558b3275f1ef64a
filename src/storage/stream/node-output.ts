// Writes to a stream in Node's style. It follows what `pipe` follows, and also the callbacks of a stream that calls them.
import { concat } from '../basics/parts.js'
import type { Output } from '../stores/types.js'
import type { NodeWritable } from './types.js'

export function nodeOutput(stream: NodeWritable, fail: (error: unknown) => void): Output {
  const state = stream as { destroyed?: boolean; errored?: unknown; writableFinished?: boolean }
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
    if (phase === 'finished') return
    failure ??= { error }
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
  if (state.destroyed) void Promise.resolve().then(closedEarly)

  return {
    async write(parts) {
      callbacksDue++
      isFull = true
      const answer = stream.write(concat(parts), noteWritten)
      if (answer === true || (answer !== false && !declaresCallbacks)) isFull = false
      await until(() => (hasCalledBack ? callbacksDue <= 0 : !isFull))
    },
    async finish() {
      phase = 'ending'
      if (declaresCallbacks || (endTakesCallback && hasCalledBack)) stream.end(noteEnded)
      else (stream.end as () => unknown)()
      await until(() => phase === 'ended' && callbacksDue <= 0)
      phase = 'finished'
    },
    discard(reason) {
      if (phase !== 'finished') stream.destroy(reason instanceof Error ? reason : new Error(String(reason)))
    },
  }
}
