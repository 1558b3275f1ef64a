// Running many tasks at once, within limits.
import { range } from '../../core/base/basics/numbers.js'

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

/** Like `Promise.all` over `items.map(work)`, with at most `limit` under way. */
export async function mapLimited<T, R>(
  items: readonly T[],
  limit: number,
  work: (item: T) => Promise<R>,
): Promise<R[]> {
  const results: R[] = []
  let next = 0
  const runLane = async (): Promise<void> => {
    for (let i = next++; i < items.length; i = next++) results[i] = await work(items[i])
  }
  await Promise.all(range(Math.min(limit, items.length)).map(runLane))
  return results
}

/** Yields `work` of each item in order. At most `depth` results are being made or are with the consumer. */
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

/** Lets a limited number of tasks run at a time, in the order in which they came. */
export class Semaphore {
  private running = 0
  private readonly waiting = new Set<() => void>()

  constructor(private readonly limit: number) {}

  async run<T>(work: () => Promise<T>): Promise<T> {
    if (this.running < this.limit) this.running++
    else await new Promise<void>((resolve) => this.waiting.add(resolve))
    try {
      return await work()
    } finally {
      const [next] = this.waiting
      if (this.waiting.delete(next)) next()
      else this.running--
    }
  }
}
