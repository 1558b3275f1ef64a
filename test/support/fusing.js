// Forces every job to run as fused code from its second call.
import { afterEach, expect, vi } from 'vitest'
import { Fused } from '../../src/core/optimiser/fused/fuse.ts'
import { forced } from '../../src/core/optimiser/policy.ts'
import * as source from '../../src/index.ts'
import { modelAccepts } from './model.js'
import { differing, stripeOf, upTo } from './stripes.js'

forced.form = 'fused'

export const { createCodec } = source
export const fusedRuns = vi.spyOn(Fused.prototype, 'run')
afterEach(() => fusedRuns.mockClear())

/** Repeats `spoil`, `run` and `check` until fused code has had its turn. */
export function runFused(spoil, run, check) {
  for (let round = 0; round < 2; round++) {
    fusedRuns.mockClear()
    spoil()
    run()
    check()
  }
  expect(fusedRuns).toHaveBeenCalled()
}

/** Small stripes lie side by side in one memory, so these show any byte written past the one between them. */
function guardedStripe(codec, size) {
  const [before, stripe, after] = upTo(3).map(() => codec.allocate(size))
  const guards = [...before.shards, ...after.shards].map((shard) => shard.fill(0x5a))
  return { stripe, isUnharmed: () => guards.every((shard) => Buffer.compare(shard, Buffer.alloc(size, 0x5a)) === 0) }
}

export function checkPatterns(options, patterns, blocks = 3) {
  const codec = createCodec(options)
  const size = codec.rows * (blocks * codec.params.symbolSize + 5)
  const shards = stripeOf(createCodec({ ...options, fuse: false }), size)
  expect(modelAccepts(codec.params, codec.rows, shards)).toBe(true)
  const { stripe, isUnharmed } = guardedStripe(codec, size)
  for (const [index, shard] of shards.entries()) stripe.shards[index].set(shard)
  for (const lost of patterns) {
    const spoil = () => lost.map((shard) => stripe.shards[shard].fill(0xa5))
    runFused(
      spoil,
      () => stripe.reconstruct(lost),
      () => expect(differing(stripe.shards, shards), String(lost)).toEqual([]),
    )
  }
  expect(isUnharmed()).toBe(true)
}
