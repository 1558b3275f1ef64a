// Waiting, and giving the event loop its turn.
import type { Scope } from './scope.js'

/** A longer timer would fire at once. */
export const MAX_TIMER = 2 ** 31 - 1

const LONGEST_TURN = 10

/** Something that happens now and then, and can be waited for. */
export class Changes {
  private readonly listeners = new Set<() => void>()

  notify(): void {
    for (const listener of [...this.listeners]) listener()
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
        clearTimeout(timer)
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

function inNextTask(work: () => void): void {
  const { setImmediate } = globalThis as { setImmediate?(work: () => void): unknown }
  if (setImmediate) setImmediate(work)
  else if (typeof MessageChannel !== 'function') setTimeout(work)
  else {
    // Browsers delay a timer by 4 ms, and in a hidden tab by a second.
    const { port1, port2 } = new MessageChannel()
    port1.onmessage = () => {
      port1.close()
      work()
    }
    port2.postMessage(0)
  }
}

let lastTurn = 0

/** Await this in long work that may never wait for I/O: now and then, it lets timers and aborts have their turn. */
export function yieldToEventLoop(longest: number = LONGEST_TURN): Promise<void> | undefined {
  if (Math.abs(performance.now() - lastTurn) < longest) return undefined
  return new Promise((resolve) =>
    inNextTask(() => {
      lastTurn = performance.now()
      resolve()
    }),
  )
}
