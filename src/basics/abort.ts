// Listening to a caller's AbortSignal.
import { checkArgument, checkKeys } from '../core/base/options/check.js'

type Listener = () => void

const watches = new WeakMap<AbortSignal, { readonly listeners: Set<Listener>; readonly tellAll: Listener }>()

export function checkSignal(signal: AbortSignal | null | undefined): void {
  if (signal?.aborted) throw signal.reason
}

/** Gives a function that stops listening. All callers share one listener, since Node warns when a signal has 11. */
export function onAbort(signal: AbortSignal | null | undefined, listener: Listener): () => void {
  if (!signal) return () => {}
  let watch = watches.get(signal)
  if (!watch) {
    const listeners = new Set<Listener>()
    const tellAll = (): void => {
      for (const each of listeners) each()
    }
    watch = { listeners, tellAll }
    watches.set(signal, watch)
  }
  const { listeners, tellAll } = watch
  if (listeners.size === 0) signal.addEventListener('abort', tellAll)
  listeners.add(listener)
  return () => {
    if (listeners.delete(listener) && listeners.size === 0) signal.removeEventListener('abort', tellAll)
  }
}

/** `checkKeys` for the options of a call that takes time. As with fetch, `signal` may be `null`. */
export function checkTaskOptions(
  options: { readonly signal?: AbortSignal | null; readonly onProgress?: unknown },
  known: readonly string[],
): void {
  checkKeys('options', options, known)
  const { signal = null, onProgress } = options
  const isSignal = typeof signal?.aborted === 'boolean' && 'reason' in signal
  checkArgument(signal === null || isSignal, 'signal', 'an AbortSignal', signal)
  checkArgument(onProgress === undefined || typeof onProgress === 'function', 'onProgress', 'a function', onProgress)
}
