import { describe, expect, test } from 'vitest'
import { checkPatterns, createCodec, fusedRuns, runFused } from '../support/fusing.js'
import { modelAccepts } from '../support/model.js'
import { code, copies, differing, lossPatterns, SAMPLES, stripeOf, upTo } from '../support/stripes.js'

/** Without data among the lost, some codes run the unrolled kernels, which are never fused. */
const withDataLost = (options) => lossPatterns(options).filter((lost) => lost[0] < options.dataShards)
const everyNth = (list, count) => list.filter((_, index) => index % Math.ceil(list.length / count) === 0)

/** `cauchy` has no programs to fuse. */
const PLANNED = SAMPLES.filter(({ family }) => family !== 'cauchy')

describe('fused code gives the bytes of the model', () => {
  test.each(PLANNED)('for the losses of %j', (options) => {
    const isLarge = createCodec(options).rows > 100
    checkPatterns(options, everyNth(withDataLost(options), isLarge ? 3 : 40), isLarge ? 1 : 3)
  })

  test.each([code('star', 10, 3), code('evenodd', 10, 4), code('rdp', 16, 4), code('evenodd', 13, 6)])(
    'where slopes are walked in pairs: %j',
    (options) => checkPatterns(options, everyNth(withDataLost(options), 10)),
  )

  test.each([code('evenodd', 32, 4), code('rdp', 25, 2), code('star-plus', 20, 3), code('blaum-roth', 10, 20)])(
    'in several passes or functions: %j',
    (options) => {
      const { dataShards: k, parityShards: r } = options
      checkPatterns(options, [upTo(r, k), upTo(r).map((i) => i + (i >> 1))], 19)
    },
  )

  test.each([1, 7, 16, 31, 48, 144])(
    'through the window, with symbols of %i bytes and guarded arrays',
    (symbolSize) => {
      const options = code('rdp', 9, 3, { symbolSize })
      const codec = createCodec(options)
      const shards = stripeOf(
        createCodec({ ...options, fuse: false }),
        codec.rows * (70 * symbolSize + (symbolSize >> 1)),
      )
      expect(modelAccepts(codec.params, codec.rows, shards)).toBe(true)
      const { length } = shards[0]
      const rooms = upTo(3).map(() => new Uint8Array(length + 34))
      const into = rooms.map((room) => room.subarray(17, -17))
      const expected = [1, 4, 10].map((shard) =>
        Buffer.concat([Buffer.alloc(17, 0x5a), shards[shard], Buffer.alloc(17, 0x5a)]),
      )
      runFused(
        () => rooms.map((room) => room.fill(0x5a)),
        () => codec.reconstruct(shards.with(1, null).with(4, null).with(10, null), { into }),
        () => expect(differing(rooms, expected)).toEqual([]),
      )
    },
  )

  test.each(PLANNED.filter(({ family }) => !family.includes('optimal')))(
    'in update, verify and correct: %j',
    (options) => {
      const codec = createCodec(options)
      const shards = stripeOf(createCodec({ ...options, fuse: false }))
      const k = options.dataShards
      const parity = copies(shards.slice(k))
      runFused(
        () => parity.map((shard) => shard.fill(0)),
        () => upTo(k).map((shard) => codec.update(parity, { shard, offset: 0, after: shards[shard] })),
        () => expect(differing(parity, shards.slice(k))).toEqual([]),
      )
      const hurt = copies(shards)
      runFused(
        () => hurt[1].fill(7, 3, 9),
        () => expect([codec.verify(hurt), codec.correct(hurt), codec.verify(hurt)]).toEqual([false, [1], true]),
        () => expect(differing(hurt, shards)).toEqual([]),
      )
    },
  )
})

test.each([{ fuse: false }, { backend: 'js' }])('with %j, nothing is fused', (options) => {
  const stripe = createCodec({ ...code('rdp', 5, 3), ...options }).allocate(4096)
  for (const _ of upTo(3)) stripe.reconstruct([0, 1])
  expect(fusedRuns).not.toHaveBeenCalled()
})
