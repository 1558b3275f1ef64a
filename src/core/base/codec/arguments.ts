// Checks the shards and the indices that a caller gives.

import { isSharedBuffer } from '../basics/bytes.js'
import { missingFrom, roundUp } from '../basics/numbers.js'
import { checkBytes, checkInteger, describe } from '../options/check.js'
import { ArrayCodeError } from '../options/errors.js'
import type { Engine } from './engine.js'

export function checkShardSize({ rows }: Engine, name: string, size: unknown): number {
  const length = checkInteger(name, size, 0, undefined, 'ERR_SHARD')
  if (length % rows === 0) return length
  const advice = `the next size that works is ${roundUp(length, rows)}`
  throw new ArrayCodeError(
    'ERR_SHARD',
    `${name} is ${length}, which is no multiple of the code's ${rows} rows; ${advice}`,
  )
}

export function checkList(name: string, list: unknown, count: number): readonly unknown[] {
  if (Array.isArray(list) && list.length === count) return list
  throw new ArrayCodeError('ERR_SHARD', `${name} must be an array of ${count} entries, but is ${describe(list)}`)
}

/** A private copy of a list of shards, all of one length: `size`, or else that of the first. */
function checkEntries(
  engine: Engine,
  name: string,
  list: unknown,
  count: number,
  gaps: boolean,
  size?: number,
): (Uint8Array | null)[] {
  const entries = checkList(name, list, count)
  const shards: (Uint8Array | null)[] = []
  let expected = size
  for (let index = 0; index < count; index++) {
    const entry = entries[index]
    const shard = gaps && (entry === null || entry === undefined) ? null : checkBytes(name, entry, index)
    expected ??= shard?.length
    if (shard && shard.length !== expected) {
      const fault = `${name}[${index}] has ${shard.length} bytes, but the shards before it have ${expected}`
      throw new ArrayCodeError('ERR_SHARD', `${fault}; all must have one length`)
    }
    shards.push(shard)
  }
  checkShardSize(engine, 'the shard length', expected ?? 0)
  return shards
}

export function checkShards(engine: Engine, name: string, list: unknown, count: number, size?: number): Uint8Array[] {
  return checkEntries(engine, name, list, count, false, size) as Uint8Array[]
}

export function checkEnough({ k, n }: Engine, absent: readonly number[]): void {
  if (n - absent.length >= k) return
  const fault = `only ${n - absent.length} of ${n} shards are there, and ${k} are needed`
  throw new ArrayCodeError('ERR_TOO_FEW_SHARDS', `${fault}; missing: ${absent.join(', ')}`)
}

export function checkSurvivors(
  engine: Engine,
  list: unknown,
): { shards: (Uint8Array | null)[]; lost: number[]; size: number } {
  const shards = checkEntries(engine, 'shards', list, engine.n, true)
  const lost = missingFrom(shards)
  checkEnough(engine, lost)
  return { shards, lost, size: shards.find((shard) => shard)?.length as number }
}

/** Shard indices, sorted and each once. */
export function checkIndices({ n }: Engine, name: string, list: unknown): number[] {
  if (!Array.isArray(list)) {
    throw new ArrayCodeError('ERR_SHARD', `${name} must be an array of shard indices, but is ${describe(list)}`)
  }
  const subject = `an index in ${name}`
  const indices: number[] = []
  let ascends = true
  for (let at = 0; at < list.length; at++) {
    // A caller's index may be held as a float, which would slow down all arithmetic that it enters.
    indices.push(checkInteger(subject, list[at], 0, n - 1, 'ERR_SHARD') | 0)
    ascends &&= at === 0 || indices[at] > indices[at - 1]
  }
  return ascends ? indices : [...new Set(indices)].sort((a, b) => a - b)
}

export function checkLost(engine: Engine, list: unknown): number[] {
  const lost = checkIndices(engine, 'lost', list)
  checkEnough(engine, lost)
  return lost
}

/** A `SharedArrayBuffer` that was cloned is another object for the same memory. Only a write can show that. */
function isSameMemory(output: Uint8Array, other: Uint8Array, offset: number): boolean {
  const flipAndRead = (): number => {
    Atomics.xor(output, offset - output.byteOffset, 1)
    return other[offset - other.byteOffset]
  }
  const [flipped, restored] = [flipAndRead(), flipAndRead()]
  return flipped !== restored
}

/** The arrays from `firstOutput` on will be written, so they may share no byte with any other. */
export function checkApart(
  arrays: readonly (Uint8Array | null)[],
  firstOutput: number,
  nameOf: (index: number) => string,
): void {
  const buffers = arrays.map((array) => array?.buffer)
  for (let output = firstOutput; output < arrays.length; output++) {
    const isShared = isSharedBuffer(buffers[output] as ArrayBufferLike)
    for (let other = 0; other < output; other++) {
      if (buffers[other] !== buffers[output] && !(isShared && buffers[other])) continue
      const a = arrays[output] as Uint8Array
      const b = arrays[other] as Uint8Array
      const first = Math.max(a.byteOffset, b.byteOffset)
      if (first >= Math.min(a.byteOffset + a.length, b.byteOffset + b.length)) continue
      if (buffers[other] !== buffers[output] && !isSameMemory(a, b, first)) continue
      throw new ArrayCodeError(
        'ERR_SHARD',
        `${nameOf(output)} overlaps ${nameOf(other)}; an output needs bytes of its own`,
      )
    }
  }
}
