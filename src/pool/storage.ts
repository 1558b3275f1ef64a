// Where a pool's stripe lies, and the kind that needs no shared memory.

import { range } from '../core/base/basics/numbers.js'
import { ArrayCodeError } from '../core/base/options/errors.js'
import type { StripeShape } from '../core/optimiser/backend/in-place.js'
import type { Goal } from './messages.js'
import type { Part } from './scheduler.js'

/** Where a pool's stripe lies, and how workers get at it. */
export interface Storage {
  /** Undefined once the memory has gone down with a worker. */
  readonly views: readonly Uint8Array[] | undefined
  parts(goal: Goal, workers: number): Part[]
  release(): void
}

export function viewsOf(
  buffer: ArrayBufferLike,
  base: number,
  stride: number,
  shape: StripeShape,
): readonly Uint8Array[] {
  return Object.freeze(range(shape.shards).map((i) => new Uint8Array(buffer, base + i * stride, shape.shardSize)))
}

export function obtain<Memory>(bytes: number, create: () => Memory): Memory {
  try {
    return create()
  } catch (cause) {
    const message = `could not get ${bytes} bytes of memory for a stripe; use several smaller stripes, or plain arrays`
    throw new ArrayCodeError('ERR_LIMIT', message, { cause })
  }
}

/** A stripe in one plain buffer, which each job transfers to a worker and back. */
export class MovingStorage implements Storage {
  views: readonly Uint8Array[] | undefined

  constructor(private readonly shape: StripeShape) {
    const bytes = shape.shards * shape.shardSize
    this.hold(obtain(bytes, () => new ArrayBuffer(bytes)))
  }

  parts(goal: Goal): Part[] {
    return [
      async (thread) => {
        const views = this.views as readonly Uint8Array[]
        const buffer = views[0].buffer as ArrayBuffer
        this.views = undefined
        this.hold(await thread.call('runArrays', [goal, views, buffer], [buffer]))
      },
    ]
  }

  release(): void {
    this.views = undefined
  }

  private hold(buffer: ArrayBuffer): void {
    this.views = viewsOf(buffer, 0, this.shape.shardSize, this.shape)
  }
}
