import { createCodec } from 'arraycodes'
import fc from 'fast-check'
import { expect } from 'vitest'
import { modelAccepts } from './model.js'
import { BACKENDS, code, differing, stripeOf, upTo, without } from './stripes.js'

const between = (min, max) => fc.integer({ min, max })
const family = (name, k, r, more = {}) =>
  fc.tuple(k, r, fc.record(more)).map(([dataShards, parityShards, own]) => code(name, dataShards, parityShards, own))

const withShifts = (name, extra) =>
  fc
    .tuple(fc.shuffledSubarray(upTo(13), { minLength: 2 }), between(1, 5))
    .map(([shifts, r]) => code(name, shifts.length - extra, r, { p: 13, shifts }))

const options = fc.oneof(
  family('evenodd', between(1, 26), between(1, 5)),
  family('rdp', between(1, 26), between(1, 5)),
  family('evenodd', between(1, 7), between(6, 8)),
  withShifts('evenodd', 0),
  withShifts('rdp', 1),
  family('star', between(1, 26), between(3, 3)),
  family('evenodd-plus', between(1, 26), between(2, 2)),
  family('evenodd-plus', fc.constantFrom(1, 2, 3, 4, 7, 10), between(2, 2), { tau: between(2, 6) }),
  family('star-plus', between(1, 7), between(3, 3), { p: fc.constantFrom(7, 11, 17, 49) }),
  family('blaum-roth', between(1, 20), between(1, 14)),
  family('cauchy', between(1, 17), between(1, 17)),
  family('evenodd-paired', between(1, 12), between(2, 2)),
  family('optimal-repair', between(3, 6), between(2, 3), { base: fc.constantFrom('evenodd', 'rdp'), e: between(1, 4) }),
  family('weak-optimal', between(4, 5), between(3, 5)),
  family('weak-optimal', between(4, 5), between(3, 3), { coupled: fc.constant(true) }),
)

export const randomCodes = fc.record({
  options,
  symbolSize: fc.oneof(fc.constantFrom(16, 16, 32, 128, 144), between(1, 300)),
  blocks: between(0, 18),
  shortSymbols: fc.oneof(fc.constantFrom(0, 16, 32), between(0, 299)),
  order: fc.shuffledSubarray(upTo(34), { minLength: 34 }),
  losses: between(0, 7),
})

export function checkAgainstModel({ options, symbolSize, blocks, shortSymbols, order, losses }) {
  const { dataShards: k, parityShards: r } = options
  const lost = order.filter((shard) => shard < k + r).slice(0, 1 + (losses % r))
  let expected
  for (const backend of BACKENDS) {
    const codec = createCodec({ ...options, symbolSize, backend })
    const size = codec.rows * ((codec.rows > 100 ? blocks % 2 : blocks) * symbolSize + (shortSymbols % symbolSize))
    const shards = stripeOf(codec, size)
    if (expected) expect(differing(shards, expected)).toEqual([])
    else expect(modelAccepts(codec.params, codec.rows, shards)).toBe(true)
    expected = shards
    expect(differing(codec.reconstruct(without(shards, lost)), shards)).toEqual([])

    const stripe = codec.allocate(size)
    for (const shard of upTo(k)) stripe.shards[shard].set(shards[shard])
    stripe.encode()
    expect(differing(stripe.shards, shards)).toEqual([])
    for (const shard of lost) stripe.shards[shard].fill(0xa5)
    stripe.reconstruct(lost)
    expect(differing(stripe.shards, shards)).toEqual([])
    stripe.free()

    const available = upTo(k + r).filter((shard) => !lost.includes(shard))
    const plan = codec.planRepair(lost[0], { shardSize: size, available, seekCost: 0 })
    const pieces = plan.reads.map(({ shard, offset, length }) =>
      without(shards, lost)[shard].slice(offset, offset + length),
    )
    expect(differing([codec.repair(plan, pieces)], [shards[lost[0]]])).toEqual([])
  }
}
