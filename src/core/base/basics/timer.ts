// Timers for tidying up.

export type Timer = ReturnType<typeof setTimeout>

/** A timer that does not keep the process alive. */
export function idleTimer(work: () => void, milliseconds: number): Timer {
  const timer = setTimeout(work, milliseconds)
  ;(timer as { unref?(): void }).unref?.()
  return timer
}
