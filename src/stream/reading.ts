import { codeOf, messageOf } from './messages.js'
import type { ShardSource } from './types.js'

/** The reads of one operation: counts them, turns their failures into erasures, and stops them all at the end. */
export class Reading {
  bytesRead = 0
  readonly signal: AbortSignal | undefined
  /** The latest error of each source that had one. */
  readonly errors = new Map<ShardSource, string>()
  /** The shards in which a bad chunk was met. */
  readonly damaged = new Set<number>()
  private readonly givenUp = new Set<ShardSource>()
  // A controller for each call under way, because Node warns of a leak when one signal has over ten listeners.
  private readonly underWay = new Set<AbortController>()
  private readonly spare: AbortController[] = []
  private stopped = false

  constructor(signal: AbortSignal | undefined) {
    signal?.throwIfAborted()
    this.signal = signal
    signal?.addEventListener('abort', this.stop)
  }

  readonly stop = (): void => {
    this.stopped = true
    this.signal?.removeEventListener('abort', this.stop)
    for (const controller of this.underWay) controller.abort()
  }

  isLive(source: ShardSource): boolean {
    return !this.givenUp.has(source)
  }

  size(source: ShardSource): Promise<number | undefined> {
    return this.attempt(source, async (signal) => {
      const size = await source.size(signal)
      if (Number.isSafeInteger(size) && size >= 0) return size
      throw new Error(`its size is ${size}`)
    })
  }

  /** The part of `into` that was filled, or `undefined` if the read failed. */
  read(source: ShardSource, into: Uint8Array, offset: number): Promise<Uint8Array | undefined> {
    return this.attempt(source, async (signal) => {
      const count = into.length > 0 ? await source.read(into, offset, signal) : 0
      if (!Number.isInteger(count)) throw new Error('its read() did not resolve to a number of bytes')
      this.bytesRead += count
      return into.subarray(0, count)
    })
  }

  private async attempt<T>(source: ShardSource, call: (signal: AbortSignal) => Promise<T>): Promise<T | undefined> {
    if (this.stopped) throw this.signal?.reason ?? new DOMException('The operation has ended', 'AbortError')
    if (!this.isLive(source)) return undefined
    const controller = this.spare.pop() ?? new AbortController()
    this.underWay.add(controller)
    try {
      return await call(controller.signal)
    } catch (error) {
      this.signal?.throwIfAborted()
      this.errors.set(source, messageOf(error))
      if (codeOf(error) === 'ERR_SOURCE') this.givenUp.add(source)
      return undefined
    } finally {
      this.underWay.delete(controller)
      this.spare.push(controller)
    }
  }
}

export async function withReading<T>(
  signal: AbortSignal | undefined,
  work: (reading: Reading) => Promise<T>,
): Promise<T> {
  const reading = new Reading(signal)
  try {
    return await work(reading)
  } finally {
    reading.stop()
  }
}
