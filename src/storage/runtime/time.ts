// Waiting for a change, or for some time.
import type { Scope } from './scope.js'

/** A longer timer would fire at once. */
export const MAX_TIMER = 2 ** 31 - 1

/** Something that happens now and then, and can be waited for. */
export class Changes {
  private readonly listeners = new Set<() => void>()

  notify(): void {
    if (this.listeners.size > 0) for (const listener of [...this.listeners]) listener()
  }

  listen(listener: () => void): () => void {
    this.listeners.add(listener)
    return () => void this.listeners.delete(listener)
  }

  /** Resolves to true at the next change, or to false when the time is up. */
  next(scope: Scope, milliseconds: number = Number.POSITIVE_INFINITY): Promise<boolean> {
    return new Promise((resolve, reject) => {
      scope.check()
      const settle = (hasChanged: boolean): void => {
        if (timer) clearTimeout(timer)
        for (const release of releases) release()
        if (scope.isStopped) reject(scope.reason)
        else resolve(hasChanged)
      }
      const timer = milliseconds <= MAX_TIMER ? setTimeout(settle, Math.max(0, milliseconds), false) : undefined
      const releases = [this.listen(() => settle(true)), scope.onStop(() => settle(false))]
    })
  }
}

export async function pause(scope: Scope, milliseconds: number): Promise<void> {
  await new Changes().next(scope, milliseconds)
}
