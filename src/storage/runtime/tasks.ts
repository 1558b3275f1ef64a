// Running many tasks at once.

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
