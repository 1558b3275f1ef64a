// Timers for tidying up, which need nothing of the host.

/** Node's is an object, and others are numbers. */
export type Timer = ReturnType<typeof setTimeout> | undefined

/** A timer that does not keep the process alive. In a host without timers, `work` is never done. */
export function idleTimer(work: () => void, milliseconds: number): Timer {
  const timer: Timer = globalThis.setTimeout?.(work, milliseconds)
  timer?.unref?.()
  return timer
}

export const cancelTimer = (timer: Timer): void => globalThis.clearTimeout?.(timer)

/** Repeats `work` without keeping the process alive. */
export function idleInterval(work: () => void, milliseconds: number): Timer {
  const timer: Timer = setInterval(work, milliseconds)
  timer.unref?.()
  return timer
}
