// Codes with a huge p ask for no more than their arithmetic, and a long rebuild can be cut into steps.
import { createCodec } from 'arraycodes'
import { expect, test } from 'vitest'
import { mediansOfProcesses } from '../../bench/codec/new-processes.js'
import { rebuildInSteps } from '../../src/storage/format/rebuild-in-steps.ts'
import { code, copies, differing, stripeOf, without } from '../support/stripes.js'

test.each([code('blaum-roth', 1, 64, { p: 16381 }), code('star', 253, 3, { p: 16381 })])(
  'every call on 5 MB of %j gives the right bytes within 400 MB',
  (options) => {
    expect(mediansOfProcesses(1, 'large-calls.js', [JSON.stringify(options)])['peak MB']).toBeLessThan(400)
  },
)

test.each([
  code('blaum-roth', 2, 5, { p: 16381, symbolSize: 2 }),
  code('blaum-roth', 30, 30, { p: 1009, symbolSize: 2 }),
])('a write to most of a huge block gets its whole parity as deltas: %j', (options) => {
  const codec = createCodec(options)
  const k = options.dataShards
  const shards = stripeOf(codec, 3 * codec.rows)
  const write = { shard: 1, offset: 3, before: shards[1].slice(3, -3), after: shards[0].slice(3, -3) }
  const changed = copies(shards)
  changed[1].set(write.after, write.offset)
  const deltas = codec.parityDeltas({ ...write, shardSize: shards[0].length })
  expect(deltas).toHaveLength(options.parityShards)
  for (const { shard, offset, bytes } of deltas) {
    for (const [at, byte] of bytes.entries()) changed[shard][offset + at] ^= byte
  }
  expect(differing(changed.slice(k), codec.encode(changed.slice(0, k)))).toEqual([])
})

test.each(['star', 'star-plus'])('a repair of %s that is too large to search for reads k whole shards', (family) => {
  const codec = createCodec(code(family, 100, 3, { p: 1009 }))
  expect(codec.planRepair(0, { shardSize: 4096 * codec.rows }).bytes).toBe(100 * 4096 * codec.rows)
})

test('so does one of evenodd-paired', () => {
  const codec = createCodec(code('evenodd-paired', 140, 2, { p: 1009 }))
  expect(codec.planRepair(0, { shardSize: 4096 * codec.rows }).bytes).toBe(140 * 4096 * codec.rows)
})

// A step of this code is 80 bytes of each row.
test.each([
  { symbolSize: 16, rowBytes: 80, steps: 1 },
  { symbolSize: 16, rowBytes: 165, steps: 3 },
  { symbolSize: 200, rowBytes: 490, steps: 8 },
])('a rebuild in steps gives the same bytes: %j', ({ symbolSize, rowBytes, steps }) => {
  const codec = createCodec(code('blaum-roth', 4, 3, { p: 7, symbolSize }))
  const size = codec.rows * rowBytes
  const shards = stripeOf(codec, size)
  const into = [0, 0].map(() => new Uint8Array(size).fill(0xa5))
  expect([...rebuildInSteps(codec, without(shards, [0, 2, 5]), [0, 5], into, 1500)]).toHaveLength(steps - 1)
  expect(differing(into, [shards[0], shards[5]])).toEqual([])
})
