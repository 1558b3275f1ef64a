import { describe, expect, test } from 'vitest'
import { expectedShards, expectSameShards, failure, filledStripe, openPool } from './support.js'

const CODES = [
  { dataShards: 10, parityShards: 4 },
  { dataShards: 5, parityShards: 3, family: 'star', symbolSize: 24 },
  { dataShards: 4, parityShards: 2, family: 'optimal-repair' },
  { dataShards: 5, parityShards: 9, family: 'cauchy' },
  { dataShards: 4, parityShards: 2, family: 'rdp', symbolSize: 2 ** 20 },
  { dataShards: 6, parityShards: 3, backend: 'js' },
  { dataShards: 10, parityShards: 14 },
]

/** Empty, one byte a symbol, and enough for several parts with a short last block. */
const sizesFor = ({ rows, params }) => [0, rows, rows * (Math.ceil(5e6 / params.dataShards / rows) | 1)]

function inSharedMemory(bytes) {
  const copy = new Uint8Array(new SharedArrayBuffer(bytes.length + 3), 3)
  copy.set(bytes)
  return copy
}

describe.each([true, false])('shared memory: %s', (shared) => {
  test.each(CODES)('arrays and stripes get the bytes that one thread gives for %j', async (code) => {
    const pool = openPool({ ...code, shared })
    expect([pool.shared, pool.backend]).toEqual([shared, code.backend ?? 'wasm'])
    const k = code.dataShards
    const lost = [1, k]
    for (const size of sizesFor(pool)) {
      const shards = expectedShards(pool, size)
      expectSameShards(await pool.encode(shards.slice(0, k)), shards.slice(k))
      expectSameShards(await pool.reconstruct(shards.map((shard, i) => (lost.includes(i) ? null : shard))), shards)

      const stripe = filledStripe(pool, shards)
      await stripe.encode()
      expectSameShards(stripe.shards, shards)
      for (const index of lost) stripe.shards[index].fill(0xee)
      await stripe.reconstruct(lost)
      expectSameShards(stripe.shards, shards)
      stripe.free()
    }
  })

  test('rebuilds into the arrays given', async () => {
    const pool = openPool({ shared })
    const shards = expectedShards(pool, 400)
    const into = [new Uint8Array(400), inSharedMemory(new Uint8Array(400))]
    const rebuilt = await pool.reconstruct(shards.with(0, null).with(2, null), { into })
    expect(rebuilt[2]).toBe(into[1])
    expectSameShards(into, [shards[0], shards[2]])
  })

  test('a stripe rebuilds only the lost shards asked for', async () => {
    const pool = openPool({ shared })
    const shards = expectedShards(pool, 400)
    const stripe = filledStripe(pool, shards)
    await stripe.encode()
    for (const index of [0, 2]) stripe.shards[index].fill(5)
    await stripe.reconstruct([0, 2], { only: [2] })
    expectSameShards(stripe.shards, shards.with(0, new Uint8Array(400).fill(5)))
  })

  test('many stripes at once do not disturb each other', async () => {
    const pool = openPool({ shared })
    const expected = Array.from({ length: 200 }, (_, i) => expectedShards(pool, 4 * (1 + 37 * i), i + 1))
    const stripes = expected.map((shards) => filledStripe(pool, shards))
    await Promise.all(stripes.map((stripe) => stripe.encode()))
    for (const [i, stripe] of stripes.entries()) expectSameShards(stripe.shards, expected[i])
  })

  test('a stripe belongs to the pool during its job, and to nobody once freed', async () => {
    const stripe = openPool({ shared }).allocate(64)
    const [before] = stripe.shards
    const job = stripe.encode()
    expect(() => stripe.shards).toThrow(failure('ERR_BUSY'))
    await expect(stripe.encode()).rejects.toEqual(failure('ERR_BUSY'))
    await job
    expect([before.length, stripe.shards[0].length]).toEqual([shared ? 64 : 0, 64])
    stripe.free()
    expect(() => stripe.shards).toThrow(failure('ERR_FREED'))
    await expect(stripe.reconstruct([0])).rejects.toEqual(failure('ERR_FREED'))
  })
})

test('shared and plain arrays can be mixed, and only the outputs change', async () => {
  const pool = openPool()
  const shards = expectedShards(pool, 1_000_004)
  const data = shards.slice(0, 4).map((shard, i) => (i === 2 ? Buffer.from(shard) : inSharedMemory(shard)))
  const guarded = new Uint8Array(shards[0].length + 2).fill(7)
  const parity = [inSharedMemory(new Uint8Array(shards[0].length).fill(9)), guarded.subarray(1, -1)]
  expect((await pool.encode(data, { parity }))[0]).toBe(parity[0])
  expectSameShards([...data, ...parity], shards)
  expect([guarded[0], guarded.at(-1)]).toEqual([7, 7])
})

test('only rebuilds the shards named, and passes survivors through', async () => {
  const pool = openPool()
  const shards = expectedShards(pool, 400)
  const result = await pool.reconstruct([null, undefined, ...shards.slice(2)], { only: [1] })
  expect(result).toEqual([null, ...shards.slice(1)])
  expect(result[2]).toBe(shards[2])
})

test('freed shared memory is used again, zeroed, but not while its job is under way', async () => {
  const pool = openPool()
  const first = filledStripe(pool, expectedShards(pool, 4000))
  const { byteOffset } = first.shards[0]
  const job = first.encode()
  first.free()
  expect(pool.allocate(4000).shards[0].byteOffset).not.toBe(byteOffset)
  await job
  first.free()
  const [second, third] = [pool.allocate(3996), pool.allocate(3996)]
  expect(second.shards[0].byteOffset).toBe(byteOffset)
  expect(third.shards[0].byteOffset).not.toBe(byteOffset)
  expect(second.shards.some((shard) => shard.some(Boolean))).toBe(false)
})

test.each([
  [{ workers: 0 }, 'workers must be an integer from 1 to 64, but is 0'],
  [{ maxQueue: -1 }, 'maxQueue must be an integer of at least 0'],
  [{ workerUrl: 5 }, 'workerUrl must be a URL'],
  [{ threads: 2 }, 'unknown key "threads"'],
])('the options %j are refused', (options, text) => {
  expect(() => openPool(options)).toThrow(failure('ERR_OPTION', text))
})

test('bad arguments reject with the errors of the codec', async () => {
  const pool = openPool()
  const shards = expectedShards(pool, 40)
  const data = shards.slice(0, 4)
  await expect(pool.encode(shards)).rejects.toEqual(failure('ERR_SHARD', 'an array of 4 entries'))
  await expect(pool.encode(data, { parity: data.slice(2) })).rejects.toEqual(failure('ERR_SHARD', 'overlaps'))
  await expect(pool.encode(data, { signal: true })).rejects.toEqual(failure('ERR_OPTION', 'an AbortSignal'))
  await expect(pool.reconstruct([null, null, null, ...shards.slice(3)])).rejects.toEqual(failure('ERR_TOO_FEW_SHARDS'))
  await expect(pool.allocate(40).reconstruct([6])).rejects.toEqual(failure('ERR_SHARD', 'from 0 to 5'))
  expect(() => pool.allocate(41)).toThrow(failure('ERR_SHARD', 'the next size that works is 44'))
  expect(() => pool.allocate(2 ** 30)).toThrow(failure('ERR_LIMIT', '4 GiB'))

  const job = pool.encode(data)
  structuredClone(data[1].buffer, { transfer: [data[1].buffer] })
  await expect(job).rejects.toEqual(failure('ERR_SHARD', 'shards[1] is detached'))
})

test.each([1, 5])('a job fails if shard %i shrinks under it, and gives no parity of other bytes', async (index) => {
  const pool = openPool()
  const shards = expectedShards(pool, 40).with(index, new Uint8Array(new ArrayBuffer(40, { maxByteLength: 40 })))
  const job = pool.encode(shards.slice(0, 4), { parity: shards.slice(4) })
  shards[index].buffer.resize(39)
  await expect(job).rejects.toEqual(failure('ERR_SHARD', `shards[${index}] has shrunk to 39 bytes`))
})
