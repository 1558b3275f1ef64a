// A layered code that is rebuilt by a loop over its base code agrees with the model.
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { createEngine } from '../../src/core/codec/full-engine.ts'
import { Programs } from '../../src/core/optimiser/programs/programs.ts'
import { createCodec } from '../../src/index.ts'
import { checkInForm, inForm } from '../support/forms.js'
import { BACKENDS, code, differing, lossPatterns, sampledLosses, stripeOf, upTo } from '../support/stripes.js'

const REPAIRED = [
  code('optimal-repair', 2, 2),
  code('optimal-repair', 5, 3, { e: 2 }),
  code('optimal-repair', 3, 3, { base: 'rdp', helpers: 4, e: 3 }),
  code('optimal-repair', 4, 4, { helpers: 6 }),
]

test.each([...REPAIRED, code('weak-optimal', 4, 3, { coupled: true })])(
  'the closed form gives just the rows that the program reads: %j',
  (options) => {
    const { programs, n, rows } = createEngine(options)
    let compared = 0
    for (const [lost, other] of upTo(n).flatMap((shard) => upTo(n).map((second) => [shard, second]))) {
      const absent = upTo(n).filter((shard) => shard === lost || shard === other)
      const plain = programs.plainReads(lost, absent)
      if (!plain) continue
      const read = new Uint8Array(n * rows)
      for (const shard of plain.helpers)
        for (const [from, to] of plain.runs) read.fill(1, shard * rows + from, shard * rows + to)
      expect(differing([read], [programs.repair(lost, absent).rowsRead])).toEqual([])
      compared++
    }
    expect(compared).toBeGreaterThanOrEqual(options.parityShards)
  },
)

test('planRepair plans nothing for optimal-repair, and the first repair only a loop', () => {
  const [whole, loop] = ['repair', 'repairInLoop'].map((name) => vi.spyOn(Programs.prototype, name))
  onTestFinished(() => vi.restoreAllMocks())
  const codec = createCodec(code('optimal-repair', 10, 4))
  const plan = codec.planRepair(3, { shardSize: codec.rows, seekCost: 0 })
  expect([whole.mock.calls.length, loop.mock.calls.length]).toEqual([0, 0])
  codec.repair(
    plan,
    plan.reads.map(({ length }) => new Uint8Array(length)),
  )
  expect([whole.mock.calls.length, loop.mock.calls.length]).toEqual([0, 1])
})

describe.each(BACKENDS)('on %s', (backend) => {
  // With 5+3 and 3+2, some columns are in two groups.
  test.each([
    code('optimal-repair', 2, 2),
    code('optimal-repair', 3, 2, { e: 3 }),
    code('optimal-repair', 5, 3),
    code('optimal-repair', 3, 3, { base: 'rdp', helpers: 4, e: 2 }),
  ])('every loss of %j', (options) => checkInForm('loop', { ...options, backend }, lossPatterns(options), 133))

  test.each([
    ['in slices that overlap', 9001, 9001],
    ['of several blocks and a short one', 144, 3 * 144 + 7],
    ['whose short block has one vector and a bit', 256, 256 + 21],
  ])('symbols %s', (_, symbolSize, rowBytes) => {
    const options = code('optimal-repair', 4, 3, { symbolSize, backend })
    checkInForm('loop', options, sampledLosses(options, 6), rowBytes)
  })

  test.each(REPAIRED.flatMap((options) => ['loop', 'program'].map((form) => [form, options])))(
    'every shard is repaired by a %s: %j',
    (form, options) =>
      inForm(form, { ...options, symbolSize: 133, backend }, (codec) => {
        const shards = stripeOf(codec, codec.rows * 140)
        const repaired = shards.map((_, lost) => {
          const plan = codec.planRepair(lost, { shardSize: shards[0].length, seekCost: 0 })
          return codec.repair(
            plan,
            plan.reads.map(({ shard, offset, length }) => shards[shard].slice(offset, offset + length)),
          )
        })
        expect(differing(repaired, shards)).toEqual([])
      }),
  )

  test('the same losses as one long program', () => {
    const options = code('optimal-repair', 5, 3, { backend })
    checkInForm('program', options, sampledLosses(options, 12), 133)
  })

  test.each([1, 40])('a code with many rows, even on symbols of %i bytes', (rowBytes) => {
    const options = code('optimal-repair', 10, 4, { backend })
    checkInForm('loop', options, sampledLosses(options, 2), rowBytes)
  })
})
