import { ArrayCodeError } from 'arraycodes'
import { expect } from 'vitest'
import { xorshiftShards } from './data.js'

export const BACKENDS = ['wasm', 'js']
export const SEED = 20_240_229

export const upTo = (count, from = 0) => Array.from({ length: count }, (_, i) => from + i)

export const code = (family, dataShards, parityShards, more) => ({ family, dataShards, parityShards, ...more })

/** A small code of each family and construction. */
export const SAMPLES = [
  code('evenodd', 10, 2),
  code('evenodd', 6, 4, { p: 11 }),
  code('rdp', 5, 3),
  code('star', 4, 3),
  code('evenodd-plus', 4, 2, { p: 5, tau: 3 }),
  code('star-plus', 3, 3, { p: 9 }),
  code('evenodd-paired', 4, 2, { symbolSize: 32 }),
  code('optimal-repair', 4, 3, { symbolSize: 16 }),
  code('weak-optimal', 4, 3, { symbolSize: 48 }),
  code('weak-optimal', 4, 3, { symbolSize: 16, coupled: true }),
  code('weak-optimal', 4, 4, { symbolSize: 16 }),
  code('blaum-roth', 3, 4, { p: 7 }),
  code('cauchy', 5, 3),
  code('cauchy', 3, 5, { symbolSize: 32 }),
]

export function* subsets(items, size) {
  if (size === 0) yield []
  else {
    for (const [index, item] of items.entries()) {
      for (const rest of subsets(items.slice(index + 1), size - 1)) yield [item, ...rest]
    }
  }
}

export const lossPatterns = ({ dataShards, parityShards }) =>
  upTo(parityShards, 1).flatMap((count) => [...subsets(upTo(dataShards + parityShards), count)])

/** All n shards. By default they have two full blocks and a short one. */
export function stripeOf(codec, size = codec.rows * (2 * codec.params.symbolSize + 5), seed = 1) {
  const data = xorshiftShards(codec.params.dataShards, size, seed)
  return [...data, ...codec.encode(data)]
}

export const without = (shards, lost) => shards.map((shard, index) => (lost.includes(index) ? null : shard))

export const copies = (shards) => shards.map((shard) => shard.slice())

/** The indices at which two lists of shards differ. Far quicker than a deep comparison, and easier to read. */
export function differing(actual, expected) {
  const count = Math.max(actual.length, expected.length)
  return upTo(count).filter((i) => !actual[i] || !expected[i] || Buffer.compare(actual[i], expected[i]) !== 0)
}

/** The loss patterns that a codec gets wrong. */
export function failedPatterns(codec, patterns = lossPatterns(codec.params), shards = stripeOf(codec)) {
  return patterns.filter((lost) => differing(codec.reconstruct(without(shards, lost)), shards).length > 0)
}

export function expectError(call, errorCode, message) {
  let error
  try {
    call()
  } catch (thrown) {
    error = thrown
  }
  expect(error).toBeInstanceOf(ArrayCodeError)
  expect(error.code, error.message).toBe(errorCode)
  if (message) expect(error.message).toMatch(message)
  return error
}

/** Sorted losses from a fixed generator. Every other one is of r shards, and the rest are of 1 to r. */
export function sampledLosses({ dataShards, parityShards }, count, seed = SEED) {
  let state = seed
  const below = (limit) => {
    state = (state * 48271) % 0x7fffffff
    return state % limit
  }
  return upTo(count).map((index) => {
    const size = index % 2 ? 1 + below(parityShards) : parityShards
    const lost = new Set()
    while (lost.size < size) lost.add(below(dataShards + parityShards))
    return [...lost].sort((a, b) => a - b)
  })
}
