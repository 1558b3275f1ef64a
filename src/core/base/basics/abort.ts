// Listening to a caller's AbortSignal.

type Listener = () => void

const watches = new WeakMap<AbortSignal, { readonly listeners: Set<Listener>; readonly tellAll: Listener }>()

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
