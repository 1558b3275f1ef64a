// Cuts a job on the caller's own arrays into parts, and carries their bytes to the workers and back.

import { checkBytes } from '../core/base/options/check.js'
import { ArrayCodeError } from '../core/base/options/errors.js'
import type { FullEngine } from '../core/codec/full-engine.js'
import { stripeShapeOf } from '../core/codec/stripe.js'
import type { Goal } from './messages.js'
import { cutIntoRanges } from './ranges.js'
import type { Part } from './scheduler.js'
import { canShareMemory } from './shared-memory.js'
import type { Thread } from './thread.js'

type Arrays = readonly (Uint8Array | null)[]

/** This thread copies a part in one go, which must not hold up its event loop. */
const LARGEST_PART = 2 ** 22

const isShared = (array: Uint8Array): boolean =>
  array.buffer[Symbol.toStringTag] === 'SharedArrayBuffer' && canShareMemory()

/** The caller may have transferred the array, or shrunk it, since the job was accepted. */
function rangeOf(arrays: Arrays, shard: number, from: number, to: number): Uint8Array {
  const array = checkBytes('shards', arrays[shard], shard)
  if (array.length >= to) return array.subarray(from, to)
  throw new ArrayCodeError('ERR_SHARD', `shards[${shard}] has shrunk to ${array.length} bytes during the job`)
}

/** Arrays in shared memory go to the worker as they are. The others are copied to and from one buffer that moves. */
async function runRange(thread: Thread, goal: Goal, arrays: Arrays, from: number, to: number): Promise<void> {
  const size = to - from
  const needed = arrays.length * size
  const staging = thread.staging && thread.staging.byteLength >= needed ? thread.staging : new ArrayBuffer(needed)
  const placeIn = (buffer: ArrayBuffer, shard: number): Uint8Array => new Uint8Array(buffer, shard * size, size)

  const views = arrays.map((array, shard) => {
    if (!array) return null
    const part = rangeOf(arrays, shard, from, to)
    if (isShared(part)) return part
    const copy = placeIn(staging, shard)
    if (!goal.wanted.includes(shard)) copy.set(part)
    return copy
  })
  const returned = await thread.call('runArrays', [goal, views, staging], [staging])
  thread.staging = returned.byteLength <= 2 * LARGEST_PART ? returned : undefined
  for (const shard of goal.wanted) {
    const output = rangeOf(arrays, shard, from, to)
    if (!isShared(output)) output.set(placeIn(returned, shard))
  }
}

/** The job of writing the wanted ones among the caller's arrays. */
export function arrayParts(engine: FullEngine, workers: number, goal: Goal, arrays: Arrays): Part[] {
  if (goal.wanted.length === 0) return []
  const shape = stripeShapeOf(engine, arrays[goal.wanted[0]]?.length)
  return cutIntoRanges(shape, workers, LARGEST_PART).map(
    ([from, to]) =>
      (thread) =>
        runRange(thread, goal, arrays, from, to),
  )
}
