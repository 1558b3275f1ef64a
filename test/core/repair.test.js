import { createCodec } from 'arraycodes'
import { describe, expect, test } from 'vitest'
import { BACKENDS, code, differing, expectError, SAMPLES, stripeOf, upTo } from '../support/stripes.js'

const piecesOf = (plan, shards) =>
  plan.reads.map(({ shard, offset, length }) => shards[shard].slice(offset, offset + length))

/** Repairs a shard from its planned bytes alone, by way of JSON, and returns how many shards' worth that read. */
function repaired(codec, shards, lost, options = {}) {
  const shardSize = shards[0].length
  const plan = JSON.parse(JSON.stringify(codec.planRepair(lost, { shardSize, seekCost: 0, ...options })))
  const isMisplaced = ({ shard, offset }, index) => {
    const last = plan.reads[index - 1] ?? { shard: -1 }
    const inOrder = shard > last.shard || (shard === last.shard && offset > last.offset + last.length)
    return !inOrder || shard === lost || options.available?.includes(shard) === false
  }
  expect(plan.reads.filter(isMisplaced)).toEqual([])
  const pieces = piecesOf(plan, shards)
  expect(pieces.reduce((bytes, piece) => bytes + piece.length, 0)).toBe(plan.bytes)
  expect(differing([codec.repair(plan, pieces)], [shards[lost]])).toEqual([])
  return plan.bytes / shardSize
}

describe.each(BACKENDS)('%s', (backend) => {
  function trafficOf(options) {
    const codec = createCodec({ ...options, symbolSize: 16, backend })
    const shards = stripeOf(codec, codec.rows * 19)
    return { traffic: shards.map((_, lost) => repaired(codec, shards, lost)), rows: codec.rows, p: codec.params.p }
  }

  test.each([
    ...(backend === 'wasm' ? [code('optimal-repair', 10, 4)] : []),
    code('optimal-repair', 6, 3),
    code('optimal-repair', 5, 2, { base: 'rdp' }),
    code('optimal-repair', 5, 3, { e: 2 }),
    code('optimal-repair', 5, 3, { helpers: 6 }),
    code('optimal-repair', 4, 4, { helpers: 6 }),
  ])('%j meets the cut-set bound for every shard', (options) => {
    const { dataShards: k, parityShards: r, helpers: d = k + r - 1 } = options
    for (const shards of trafficOf(options).traffic) expect(shards).toBeCloseTo(d / (d - k + 1), 10)
  })

  test.each([
    [4, 3],
    [5, 3],
    [7, 3],
    [5, 5],
  ])('weak-optimal (%i, %i) keeps to Theorem 11', (k, r) => {
    const { traffic, rows, p } = trafficOf(code('weak-optimal', k, r))
    const eta = (r + 1) / 2
    for (const f of upTo(k, 1)) {
      const symbols = (p - 1) * ((k + eta) * eta ** (k - 3) - eta ** (f <= Math.ceil(k / 2) ? k - f - 2 : f - 3))
      expect(Math.round(traffic[f - 1] * rows)).toBeLessThanOrEqual(symbols)
    }
  })

  test.each([
    [4, 4],
    [5, 4],
    [4, 6],
  ])('weak-optimal (%i, %i) keeps to Theorem 12', (k, r) => {
    const { traffic, rows, p } = trafficOf(code('weak-optimal', k, r))
    const [eta, n, d] = [r / 2, k + r, k + r / 2 - 1]
    const byColumn = [...traffic.slice(k, k + eta), ...traffic.slice(0, k), ...traffic.slice(k + eta)]
    for (const f of upTo(n, 1)) {
      const symbols = (p - 1) * ((d + 1) * eta ** (d - 2) - eta ** (f <= Math.ceil(n / 2) ? d - f - 1 : d - n + f - 2))
      expect(Math.round(byColumn[f - 1] * rows)).toBeLessThanOrEqual(symbols)
    }
  })

  test.each([
    [6, 3],
    [4, 5],
  ])('coupled (%i, %i) repairs parity at the bound, and data from parts', (k, r) => {
    const { traffic } = trafficOf(code('weak-optimal', k, r, { coupled: true }))
    for (const shards of traffic.slice(k)) expect(shards).toBeCloseTo((k + r - 1) / r, 10)
    for (const shards of traffic.slice(0, k)) expect(shards).toBeLessThan(0.8 * k)
  })

  test('evenodd-paired repairs parity from half of each shard, and shard 1 of Table X from 20 symbols', () => {
    const { traffic, rows } = trafficOf(code('evenodd-paired', 3, 2, { p: 5 }))
    expect(traffic.slice(3)).toEqual([2, 2])
    expect(traffic[1] * rows).toBeLessThanOrEqual(20)
    expect(trafficOf(code('evenodd-paired', 10, 2)).traffic.slice(10)).toEqual([5.5, 5.5])
  })

  test.each([
    ['evenodd', 2],
    ['evenodd', 4],
    ['rdp', 2],
    ['star', 3],
    ['evenodd-plus', 2],
    ['star-plus', 3],
    ['evenodd-paired', 2],
  ])('%s with k = 10, r = %i reads at most 8 shards for a data shard', (family, r) => {
    expect(Math.max(...trafficOf(code(family, 10, r)).traffic.slice(0, 10))).toBeLessThanOrEqual(8)
  })

  test.each(SAMPLES)('any one helper may be unavailable: %j', (options) => {
    const codec = createCodec({ ...options, backend })
    const shards = stripeOf(codec)
    const all = upTo(shards.length)
    for (const lost of [0, 3, options.dataShards, shards.length - 1]) {
      for (const absent of all) {
        const available = all.filter((shard) => shard !== absent)
        expect(repaired(codec, shards, lost, { available })).toBeLessThanOrEqual(options.dataShards)
      }
    }
  })

  test('optimal-repair takes other helpers where it can, and else k whole shards', () => {
    const codec = createCodec({ ...code('optimal-repair', 4, 3, { helpers: 5, symbolSize: 16 }), backend })
    const shards = stripeOf(codec)
    const traffic = upTo(6, 1).map((absent) =>
      repaired(codec, shards, 0, { available: upTo(7).filter((s) => s !== absent) }),
    )
    expect(traffic).toEqual([4, 2.5, 2.5, 2.5, 2.5, 2.5])
  })

  test('pieces with merged gaps, and pieces of sliced symbols, repair too', () => {
    const codec = createCodec({ ...code('rdp', 6, 2, { symbolSize: 5000 }), backend })
    const shards = stripeOf(codec, 16 * 5100)
    for (const seekCost of [0, 512, 5000]) expect(repaired(codec, shards, 2, { seekCost })).toBeLessThanOrEqual(6)
  })
})

test.each(SAMPLES)('no seekCost makes a plan worse than k whole shards, or than the fewest bytes: %j', (options) => {
  const codec = createCodec(options)
  const shards = stripeOf(codec)
  const shardSize = shards[0].length
  const fewest = codec.planRepair(1, { shardSize, seekCost: 0 })
  for (const seekCost of [1, 16, 100, 512, 1e6]) {
    const costOf = ({ bytes, reads }) => bytes + seekCost * reads.length
    const limit = Math.min(costOf(fewest), options.dataShards * (shardSize + seekCost))
    expect(costOf(codec.planRepair(1, { shardSize, seekCost }))).toBeLessThanOrEqual(limit)
    repaired(codec, shards, 1, { seekCost })
  }
})

test('with small symbols the default plan is k whole shards, however long', () => {
  const { reads } = createCodec({ dataShards: 10, parityShards: 3 }).planRepair(0, { shardSize: 2 ** 40 })
  expect(reads).toEqual(upTo(10, 1).map((shard) => ({ shard, offset: 0, length: 2 ** 40 })))
})

test.each([8_000_000, 8_389_120])(
  'by default, optimal-repair (10, 4) reads 3.25 shards of %i bytes in long runs',
  (shardSize) => {
    const codec = createCodec(code('optimal-repair', 10, 4))
    for (const lost of upTo(14)) {
      const { reads, bytes } = codec.planRepair(lost, { shardSize })
      expect(bytes).toBe(3.25 * shardSize)
      expect(Math.min(...reads.map(({ length }) => length))).toBeGreaterThanOrEqual(2048)
    }
  },
)

describe('errors', () => {
  const codec = createCodec(code('rdp', 4, 2))
  const shards = stripeOf(codec)
  const shardSize = shards[0].length
  const plan = codec.planRepair(0, { shardSize, seekCost: 0 })
  const pieces = piecesOf(plan, shards)
  const moved = plan.reads.with(0, { ...plan.reads[0], offset: plan.reads[0].offset + 1 })

  test.each([
    [
      'ERR_PLAN',
      /is for the code .*"rdp".* but this one is .*"evenodd"/,
      () => createCodec(code('evenodd', 4, 2)).repair(plan, pieces),
    ],
    ['ERR_PLAN', /"symbolSize":32/, () => createCodec(code('rdp', 4, 2, { symbolSize: 32 })).repair(plan, pieces)],
    ['ERR_PLAN', /changed since/, () => codec.repair({ ...plan, reads: moved }, pieces)],
    ['ERR_PLAN', /changed since/, () => codec.repair({ ...plan, lost: 1 }, pieces)],
    ['ERR_PLAN', /planRepair did not make/, () => codec.repair(null, pieces)],
    ['ERR_SHARD', /pieces must be an array of/, () => codec.repair(plan, pieces.slice(1))],
    [
      'ERR_SHARD',
      /pieces\[1\] has 3 bytes, but plan.reads\[1\] asks for/,
      () => codec.repair(plan, pieces.with(1, new Uint8Array(3))),
    ],
    ['ERR_SHARD', /lost .* from 0 to 5, but is 6/, () => codec.planRepair(6, { shardSize })],
    ['ERR_SHARD', /the next size that works is 8/, () => codec.planRepair(0, { shardSize: 5 })],
    ['ERR_OPTION', /seekCost .* but is -1/, () => codec.planRepair(0, { shardSize, seekCost: -1 })],
    ['ERR_TOO_FEW_SHARDS', /only 3 of 6/, () => codec.planRepair(0, { shardSize, available: [0, 1, 2, 3] })],
  ])('%s: %s', (errorCode, message, call) => {
    expectError(call, errorCode, message)
  })
})

test('repair overwrites into, and refuses one of another size or that holds a piece', () => {
  const codec = createCodec({ family: 'optimal-repair', dataShards: 4, parityShards: 2 })
  const shards = stripeOf(codec)
  const size = shards[0].length
  const plan = codec.planRepair(1, { shardSize: size })
  const pieces = plan.reads.map(({ shard, offset, length }) => shards[shard].subarray(offset, offset + length))
  const into = new Uint8Array(size).fill(0xa5)
  expect(codec.repair(plan, pieces, { into })).toBe(into)
  expect(Buffer.compare(into, shards[1])).toBe(0)
  expect(() => codec.repair(plan, pieces, { into: into.subarray(1) })).toThrow(`but the shard has ${size}`)
  expect(() => codec.repair(plan, pieces, { into: shards[0] })).toThrow('into overlaps pieces[0]')
})
