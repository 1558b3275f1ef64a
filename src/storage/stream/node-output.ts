// Writes to a stream in Node's style, by the events that `pipe` follows.

import { concat } from '../runtime/parts.js'
import type { Output } from '../stores/store.js'
import type { NodeWritable } from './types.js'

/** What only some streams have. */
interface State {
  readonly destroyed?: boolean
  readonly errored?: unknown
  readonly writable?: boolean
  readonly writableFinished?: boolean
  /** That of a response over HTTP/2. */
  readonly stream?: unknown
}

export function nodeOutput(stream: NodeWritable, fail: (error: unknown) => void): Output {
  const state = stream as State
  let isFull = false
  let phase: 'writing' | 'ending' | 'finished' = 'writing'
  let failure: { readonly error: unknown } | undefined
  let wake = (): void => {}

  const breakOff = (error: unknown): void => {
    if (failure || phase === 'finished') return
    failure = { error }
    wake()
    fail(error)
  }
  const closedEarly = (): void => breakOff(state.errored ?? new Error('the output was closed early'))
  const noteEnd = (isWhole: boolean | undefined): void => {
    if (phase !== 'ending' || !isWhole || state.errored) closedEarly()
    else phase = 'finished'
    wake()
  }
  const until = async (isDone: () => boolean): Promise<void> => {
    while (!failure && !isDone()) await new Promise<void>((resolve) => (wake = resolve))
    if (failure) throw failure.error
  }

  stream.on('error', breakOff)
  stream.on('finish', () => noteEnd(true))
  stream.on('close', () => noteEnd(state.writableFinished))
  stream.on('drain', () => {
    isFull = false
    wake()
  })
  // If its peer resets it without an error, an HTTP/2 stream emits only this.
  for (const each of [stream, Object(state.stream)]) if ('rstCode' in each) each.on('aborted', closedEarly)
  if (state.destroyed ?? state.writable === false) void Promise.resolve().then(closedEarly)

  return {
    async write(parts) {
      isFull = true
      if (stream.write(concat(parts), (error) => error && breakOff(state.errored ?? error)) !== false) isFull = false
      await until(() => !isFull)
    },
    async finish() {
      phase = 'ending'
      stream.end()
      await until(() => phase === 'finished')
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
