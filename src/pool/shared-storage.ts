// Stripes in shared memory, which several workers code at the same time.

import { FIRST_ADDRESS } from '../core/base/backend/machine.js'
import { range } from '../core/base/basics/numbers.js'
import { ArrayCodeError } from '../core/base/options/errors.js'
import type { FullEngine } from '../core/codec/full-engine.js'
import { type StripeShape, strideOf, workspaceSizeOf } from '../core/optimiser/backend/in-place.js'
import { MAX_MACHINE_BYTES } from '../core/optimiser/backend/program-machine.js'
import type { Goal, WorkspacePlace } from './messages.js'
import { cutIntoRanges } from './ranges.js'
import type { Part } from './scheduler.js'
import { bufferOf, createSharedMemory, type SharedMemory } from './shared-memory.js'
import { obtain, type Storage, viewsOf } from './storage.js'

// Shared memory goes back to the system only when every thread has collected it, and its size does not hurry the
// collectors. So a pool keeps what it has got, and gives freed places to later stripes of about the same size.

/** Smaller stripes share a memory of this size, since a browser allows only some dozens of wasm memories. */
const SLAB_BYTES = 2 ** 26
const SMALLEST_SLOT = 2 ** 14
/** Bounds how long an abort waits. */
const LARGEST_PART = 2 ** 26

/** One memory: a workspace for each thread, and then slots of one size. */
interface Slab {
  readonly id: number
  readonly memory: SharedMemory
  readonly workspaces: readonly WorkspacePlace[]
}

interface Slot {
  readonly slab: Slab
  readonly base: number
  /** How many bytes an earlier stripe may have left here. */
  readonly dirty: number
}

/** The shared memory of one pool. */
export class SharedHeap {
  private readonly freeSlots = new Map<number, Slot[]>()
  private slabCount = 0

  constructor(
    private readonly engine: FullEngine,
    private readonly workers: number,
  ) {}

  allocate(shape: StripeShape): Storage {
    const bytes = shape.shards * strideOf(shape)
    // Powers of two, but the last step would reach 4 GiB. Pages that are never touched cost nothing.
    const slotBytes = bytes > 2 ** 31 ? bytes : 2 ** Math.ceil(Math.log2(Math.max(bytes, SMALLEST_SLOT)))
    const free = this.freeSlots.get(slotBytes) ?? []
    this.freeSlots.set(slotBytes, free)
    if (free.length === 0) free.push(...this.createSlots(shape, slotBytes))

    const slot = free.pop() as Slot
    const buffer = bufferOf(slot.slab.memory)
    new Float64Array(buffer, slot.base, Math.min(slot.dirty, bytes) / 8).fill(0)
    return {
      views: viewsOf(buffer, slot.base, strideOf(shape), shape),
      parts: (goal, workers) => this.parts(slot, shape, goal, workers),
      release: () => free.push({ ...slot, dirty: Math.max(slot.dirty, bytes) }),
    }
  }

  clear(): void {
    for (const slots of this.freeSlots.values()) slots.length = 0
  }

  private createSlots(shape: StripeShape, slotBytes: number): Slot[] {
    const { programBytes, scratchBytes } = workspaceSizeOf({ ...shape, shardSize: slotBytes / shape.shards })
    const startOf = (thread: number): number => FIRST_ADDRESS + thread * (programBytes + scratchBytes)
    const firstSlot = startOf(this.workers)
    const count = Math.ceil(SLAB_BYTES / slotBytes)
    const size = firstSlot + count * slotBytes
    if (size > MAX_MACHINE_BYTES) {
      const fault = `a stripe and the workspaces of its ${this.workers} workers must fit in 4 GiB, but need ${size} bytes`
      throw new ArrayCodeError('ERR_LIMIT', `${fault}; use several smaller stripes, or plain arrays`)
    }
    const slab: Slab = {
      id: this.slabCount++,
      memory: obtain(size, () => this.createMemory(size)),
      workspaces: range(this.workers).map((thread) => ({ start: startOf(thread), programBytes, scratchBytes })),
    }
    return range(count).map((index) => ({ slab, base: firstSlot + index * slotBytes, dirty: 0 }))
  }

  private createMemory(bytes: number): SharedMemory {
    try {
      return createSharedMemory(this.engine.backend.name, bytes)
    } catch (error) {
      if (!this.engine.backend.fallback) throw error
      return createSharedMemory('js', bytes)
    }
  }

  private parts({ slab, base }: Slot, shape: StripeShape, goal: Goal, workers: number): Part[] {
    return cutIntoRanges(shape, workers, LARGEST_PART).map(([from, to]) => async (thread) => {
      if (!thread.attached.has(slab.id)) {
        await thread.call('attach', [slab.id, slab.memory, slab.workspaces[thread.index]])
        thread.attached.add(slab.id)
      }
      await thread.call('runShared', [goal, { memoryId: slab.id, base, shape, from, to }])
    })
  }
}
