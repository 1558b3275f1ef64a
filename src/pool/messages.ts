// The messages between a pool and its workers.

import type { ErrorCode } from '../core/base/options/errors.js'
import type { CodecOptions } from '../core/base/options/types.js'
import type { StripeShape } from '../core/optimiser/backend/in-place.js'
import type { SharedMemory } from './shared-memory.js'

/** Which shards to write, and which not to read. Encoding is the case where both are the parity shards. */
export interface Goal {
  readonly lost: readonly number[]
  readonly wanted: readonly number[]
}

/** A worker's own part of a shared memory. */
export interface WorkspacePlace {
  readonly start: number
  readonly programBytes: number
  readonly scratchBytes: number
}

/** A range of a stripe in a memory that the worker has attached. */
interface SharedRange {
  readonly memoryId: number
  readonly base: number
  readonly shape: StripeShape
  readonly from: number
  readonly to: number
}

/** What a worker can be asked to do. `configure` comes first. */
export interface WorkerMethods {
  configure(options: CodecOptions): void
  attach(memoryId: number, memory: SharedMemory, workspace: WorkspacePlace): void
  runShared(goal: Goal, range: SharedRange): void
  /** Each array lies in shared memory or in `moved`, which is transferred there and back. */
  runArrays(goal: Goal, arrays: readonly (Uint8Array | null)[], moved: ArrayBuffer): ArrayBuffer
}

export interface Question {
  readonly method: keyof WorkerMethods
  readonly params: unknown[]
}

/** An `ArrayCodeError` would lose its code on the way, so that is sent beside it. */
export type Answer = { readonly result: unknown } | { readonly error: unknown; readonly code?: ErrorCode }
