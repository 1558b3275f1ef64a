// The lifetime of a call, and of the work that it starts.
import { onAbort } from '../../basics/abort.js'

type Listener = () => void

const doNothing = (): void => {}

/** Made once, as every call ends with it and a stack trace is slow to take. */
let noLongerWanted: unknown

/** The lifetime of some work: it stops when told to, or with its parent. Far cheaper than an `AbortController`. */
export class Scope {
  isStopped = false
  reason: unknown
  /** Lets go of the parent, without stopping. */
  readonly detach: () => void = doNothing
  private listeners: Set<Listener> | undefined
  private controller: AbortController | undefined

  constructor(parent?: Scope | AbortSignal | null) {
    const follow = (): void => this.stop(parent?.reason)
    if (parent instanceof Scope) this.detach = parent.onStop(follow)
    else if (parent?.aborted) follow()
    else this.detach = onAbort(parent, follow)
  }

  get signal(): AbortSignal {
    this.controller ??= new AbortController()
    if (this.isStopped) this.controller.abort(this.reason)
    return this.controller.signal
  }

  stop(reason?: unknown): void {
    if (this.isStopped) return
    noLongerWanted ??= Object.assign(new Error('The result is no longer wanted'), { name: 'AbortError' })
    this.isStopped = true
    this.reason = reason === undefined ? noLongerWanted : reason
    this.detach()
    this.controller?.abort(this.reason)
    for (const listener of this.listeners ?? []) listener()
    this.listeners = undefined
  }

  /** Calls `listener` when it stops, or at once if it has. Gives a function that stops listening. */
  onStop(listener: Listener): () => void {
    if (this.isStopped) listener()
    else this.listeners = (this.listeners ?? new Set()).add(listener)
    return () => void this.listeners?.delete(listener)
  }

  check(): void {
    if (this.isStopped) throw this.reason
  }

  /** Stops waiting when the scope stops, even for work that pays it no heed. */
  race<T>(work: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const stopListening = this.onStop(() => reject(this.reason))
      work.then(resolve, reject).then(stopListening)
    })
  }
}

/** Runs `work` in a scope of its own, and stops whatever it leaves under way. An abort outranks the errors after it. */
export async function withScope<T>(
  parent: Scope | AbortSignal | null | undefined,
  work: (scope: Scope) => Promise<T>,
): Promise<T> {
  const scope = new Scope(parent)
  try {
    return await work(scope)
  } catch (error) {
    throw parent && 'aborted' in parent && parent.aborted ? parent.reason : error
  } finally {
    scope.stop()
  }
}

/** For a promise that is awaited later or never, so that its failure does not count as unhandled meanwhile. */
export function inBackground<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => {})
  return promise
}

/** Like `Promise.all`, but it fails only when nothing is under way any more. */
export async function allEnded<T>(promises: readonly Promise<T>[]): Promise<T[]> {
  await Promise.allSettled(promises)
  return Promise.all(promises)
}

/**
 * Yields `work` of each item in order. At most `depth` results are being made or are with the consumer. p-map's own
 * would hold one more, and a result may be 256 MiB.
 */
export async function* inOrder<T, R>(
  items: Iterable<T> | AsyncIterable<T>,
  depth: number,
  work: (item: T) => Promise<R>,
): AsyncGenerator<R> {
  const pending: Promise<R>[] = []
  for await (const item of items) {
    pending.push(inBackground(work(item)))
    if (pending.length === depth) yield await (pending.shift() as Promise<R>)
  }
  for (const result of pending) yield await result
}

export const succeeds = async (work: Promise<unknown>): Promise<boolean> =>
  (await Promise.allSettled([work]))[0].status === 'fulfilled'
