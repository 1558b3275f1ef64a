// Waiting, and giving the event loop its turn.

import { cancelTimer } from '../../basics/timer.js'
import { now } from '../../core/base/basics/clock.js'
import { fromHost } from './host.js'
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

  /** Resolves to true at the next change, or to false when the time is up, which it never is without timers. */
  next(scope: Scope, milliseconds: number = Number.POSITIVE_INFINITY): Promise<boolean> {
    return new Promise((resolve, reject) => {
      scope.check()
      const settle = (hasChanged: boolean): void => {
        cancelTimer(timer)
        for (const release of releases) release()
        if (scope.isStopped) reject(scope.reason)
        else resolve(hasChanged)
      }
      const timer =
        milliseconds <= MAX_TIMER ? globalThis.setTimeout?.(settle, Math.max(0, milliseconds), false) : undefined
      const releases = [this.listen(() => settle(true)), scope.onStop(() => settle(false))]
    })
  }
}

export async function pause(scope: Scope, milliseconds: number): Promise<void> {
  fromHost('setTimeout')
  await new Changes().next(scope, milliseconds)
}

interface TaskQueues {
  setImmediate?(work: () => void): { _onImmediate?: unknown } | undefined
  Atomics?: { waitAsync?(cell: Int32Array, index: number, value: number): { value: Promise<unknown> } }
}

/** There, what follows `waitAsync` belongs to no request, and so can do no I/O. */
const isWorkerd = (): boolean => 'WebSocketPair' in globalThis

/** Calls `work` at least once. A test's fake timers may never fire, so it relies on no timer that could be one. */
function inNextTask(work: () => void): void {
  const host = globalThis as TaskQueues
  // Node's own is the cheapest way, and no fake has this field.
  if (host.setImmediate?.(work)?._onImmediate) return
  if (globalThis.MessageChannel) {
    // Browsers delay a timer by 4 ms, and in a hidden tab by a second.
    const { port1, port2 } = new MessageChannel()
    port1.onmessage = () => {
      port1.close()
      work()
    }
    port2.postMessage(0)
  } else if (host.Atomics?.waitAsync && globalThis.SharedArrayBuffer && !isWorkerd()) {
    // The language's own way to a new task, for hosts such as jsdom.
    const cell = new Int32Array(new SharedArrayBuffer(4))
    void host.Atomics.waitAsync(cell, 0, 0).value.then(work)
    Atomics.notify(cell, 0)
    // An embedder may never run that task.
    globalThis.setTimeout?.(work)
  } else if (typeof setTimeout === 'function') setTimeout(work)
  else work()
}

let lastTurn = 0

/** Await this in long work that may never wait for I/O: now and then, it lets timers and aborts have their turn. */
export function yieldToEventLoop(longest: number = LONGEST_TURN): Promise<void> | undefined {
  if (Math.abs(now() - lastTurn) < longest) return undefined
  return new Promise((resolve) =>
    inNextTask(() => {
      lastTurn = now()
      resolve()
    }),
  )
}
