import { range } from '../basics/numbers.js'
import { type Framing, shardCount } from '../format/framing.js'
import { checkKeys, demand } from '../options/check.js'
import type { TaskOptions } from './types.js'

export const TASK_KEYS = ['signal', 'onProgress']
const PIPELINE_BYTES = 32 * 2 ** 20

export function checkTaskOptions(options: TaskOptions, known: readonly string[]): void {
  checkKeys('options', options, known)
  const { signal, onProgress } = options
  demand(signal === undefined || typeof signal?.throwIfAborted === 'function', 'signal', 'an AbortSignal', signal)
  demand(onProgress === undefined || typeof onProgress === 'function', 'onProgress', 'a function', onProgress)
}

/** For a promise that is awaited later or never, so that its failure does not count as unhandled meanwhile. */
export function inBackground<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => {})
  return promise
}

/** Stops waiting when the signal fires, even for work that pays it no heed. */
export function abortable<T>(promise: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return promise
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason)
    if (signal.aborted) abort()
    signal.addEventListener('abort', abort)
    promise.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort))
  })
}

/** Like `Promise.all` over `items.map(work)`, with at most `limit` under way; `lane` is below `limit`. */
export async function mapLimited<T, R>(
  items: readonly T[],
  limit: number,
  work: (item: T, lane: number) => Promise<R>,
): Promise<R[]> {
  const results: R[] = []
  let next = 0
  const runLane = async (lane: number): Promise<void> => {
    for (let i = next++; i < items.length; i = next++) results[i] = await work(items[i], lane)
  }
  await Promise.all(range(Math.min(limit, items.length)).map(runLane))
  return results
}

/** How many stripes are held at once: one being read, one coded and one written, as far as memory allows. */
export const pipelineDepth = (framing: Framing): number =>
  Math.max(1, Math.min(3, Math.floor(PIPELINE_BYTES / (framing.chunkSize * shardCount(framing.params)))))

/**
 * Yields `work` of the stripes from `first` up to `end` in order, working on one stripe per slot at a time.
 * A slot is used again only once the consumer has asked for the next result.
 */
export async function* inOrder<Slot, Result>(
  first: number,
  end: number,
  slots: readonly Slot[],
  work: (stripe: number, slot: Slot) => Promise<Result>,
  signal: AbortSignal | undefined,
): AsyncGenerator<Result> {
  const pending: Promise<Result>[] = []
  for (let next = first; next < end || pending.length > 0; ) {
    for (; next < end && pending.length < slots.length; next++) {
      pending.push(inBackground(work(next, slots[next % slots.length])))
    }
    yield await abortable(pending.shift() as Promise<Result>, signal)
  }
}
