import { blobSource, httpSource, listSets, openShards } from 'arraycodes/stream'
import { describe, expect, test } from 'vitest'
import { onFakeClock, sleep } from '../../simulation/clock.js'
import { scratch } from '../../support/disk.js'
import { serve, trickle } from '../../support/servers.js'
import { bytesOf, drain, encodeToBuffers, expectSame, flipped, repaired, SMALL } from '../../support/shard-sets.js'
import { code, upTo } from '../../support/stripes.js'

const data = bytesOf(60_000)
const files = await encodeToBuffers(data)
const HOUR = 3_600_000

/** Sources whose reads take `delays[index]`, which may be changed. `reads` logs who was asked. */
function delayed(shards, delays) {
  const reads = []
  const sources = shards.map((file, index) => ({
    name: `${index}`,
    size: async () => file.length,
    read: (into, offset) =>
      reads.push(index) && sleep(delays[index] ?? 10).then(() => blobSource(file).read(into, offset)),
  }))
  return { sources, reads, delays }
}

async function timed(work) {
  const start = performance.now()
  await work()
  return performance.now() - start
}

const simulated = (name, work) => test(name, () => onFakeClock(work))
const expectDecoding = async (set) => expectSame(await drain(set.decode()), data)
const askedOf = (reads) => [...new Set(reads.splice(0))].sort()

describe('opening', () => {
  simulated('does without a source that lags, which joins when it answers', async () => {
    let set
    const took = await timed(async () => {
      set = await openShards(delayed(files, { 1: 1000 }).sources)
    })
    expect([Math.round(took), set.missing, set.skipped]).toMatchObject([
      520,
      [1],
      [{ source: '1', state: 'unavailable' }],
    ])
    await sleep(2000)
    expect(set).toMatchObject({ missing: [], skipped: [] })
  })

  simulated('waits for a source that is needed, and for all with Infinity', async () => {
    const { sources } = delayed(files, { 3: HOUR })
    expect((await openShards(sources.slice(2))).missing).toEqual([0, 1])
    expect((await openShards(sources, { hedgeAfter: Number.POSITIVE_INFINITY })).missing).toEqual([])
    expect((await listSets(sources)).sets[0].missing).toEqual([])
  })

  simulated('leaves a source behind that a later call still waits for, if it must', async () => {
    const hurt = files.with(0, flipped(files[0], 300)).with(1, flipped(files[1], 300))
    const set = await openShards(delayed(hurt, { 5: HOUR }).sources)
    await sleep(60_000)
    await expectDecoding(set)
    const healthy = await openShards(delayed(files, { 5: HOUR }).sources)
    expect([healthy.missing, (await healthy.verify()).status]).toEqual([[5], 'intact'])
  })
})

describe('an open set', () => {
  simulated('races those that lag, tries them last, and later gives them another chance', async () => {
    const { sources, reads, delays } = delayed(files, {})
    const set = await openShards(sources)
    Object.assign(delays, { 0: HOUR, 2: HOUR })
    expect(await timed(() => expectDecoding(set))).toBeLessThan(600)
    expect(set.skipped.map(({ source }) => source)).toEqual(['0', '2'])
    reads.length = 0
    await expectDecoding(set)
    expect(askedOf(reads)).toEqual([1, 3, 4, 5])
    Object.assign(delays, { 0: 10, 2: 10 })
    await sleep(6000)
    await expectDecoding(set)
    expect([askedOf(reads), set.skipped]).toEqual([[0, 1, 2, 3], []])
  })

  simulated('races the one source of a short range, and a parity that lags too', async () => {
    const { sources, delays } = delayed(files, {})
    const set = await openShards(sources)
    Object.assign(delays, { 0: HOUR, 4: HOUR })
    const read = async () => expectSame(await drain(set.decode({ length: 100 })), data.subarray(0, 100))
    expect(await timed(read)).toBeLessThan(1100)
  })

  simulated('asks no more of sources that are, or become, equally slow', async () => {
    for (const atFirst of [10, 3000]) {
      const { sources, reads, delays } = delayed(files, Array(6).fill(atFirst))
      const set = await openShards(sources)
      reads.length = 0
      for (const index of upTo(6)) delays[index] = 3000 + 20 * index
      await expectDecoding(set)
      expect(askedOf(reads)).toEqual([0, 1, 2, 3])
      await drain(set.decode({ offset: 800, length: 10 }))
      expect([askedOf(reads), set.skipped]).toEqual([[3], []])
    }
  })

  test('repairs from partial reads without a helper that lags', async () => {
    const shards = await encodeToBuffers(data, code('optimal-repair', 2, 2, { symbolSize: 256, chunkSize: 4096 }))
    await onFakeClock(async () => {
      const { sources, delays } = delayed(shards, {})
      const set = await openShards(sources.slice(1))
      delays[2] = HOUR
      expect(
        await timed(async () => expectSame((await repaired(set, [0], { seekCost: 0.5 })).files[0], shards[0])),
      ).toBeLessThan(1000)
    })
  })
})

describe('over HTTP', () => {
  async function served(length, options, intercept) {
    const original = Buffer.alloc(length, data)
    const shards = await encodeToBuffers(original, options)
    const dir = scratch({ ...shards })
    const server = await serve(dir.path(), (...exchange) => intercept?.(shards, ...exchange))
    const open = () =>
      openShards(
        shards.map((_, index) => httpSource(server.url(index), { timeout: HOUR })),
        { hedgeAfter: intercept ? 100 : HOUR },
      )
    return { original, dir, server, open }
  }

  test.each([
    [4, 2],
    [10, 3],
    [2, 1],
  ])('%i+%i takes n requests for 1 KB, 6n for 10 MB, and one for 100 bytes', async (dataShards, parityShards) => {
    for (const [length, most] of [
      [1000, 1],
      [10_000_000, 6],
    ]) {
      const { original, server, open } = await served(length, { dataShards, parityShards })
      const set = await open()
      expectSame(await drain(set.decode()), original)
      expect(server.requests.splice(0).length).toBeLessThanOrEqual(most * (dataShards + parityShards))
      await drain(set.decode({ offset: length / 2, length: 100 }))
      expect(server.requests.length).toBeLessThanOrEqual(1)
    }
  })

  test('verify reads afresh', async () => {
    const { dir, open } = await served(900, SMALL)
    const set = await open()
    dir.flip('0', 300)
    dir.write('1', Buffer.concat([dir.read('1'), data]))
    const kinds = (await set.verify()).shards.flatMap(({ damage }) => damage.map(({ kind }) => kind))
    expect(kinds).toEqual(['chunk', 'appended'])
  })

  test.each([0, 8192])('servers that hang or trickle from byte %i on do not hold up long stripes', async (from) => {
    const misbehave = (shards, request, response) => {
      const [first, last] = request.headers.range.match(/\d+/g).map(Number)
      if (from > 0 && (first < from || last - first < from)) return false
      return request.url === '/0' || (request.url === '/2' && trickle(shards[2], request, response))
    }
    const { original, open } = await served(
      60_000_000,
      { dataShards: 4, parityShards: 2, chunkSize: 1_500_160 },
      misbehave,
    )
    const set = await open()
    expectSame(await drain(set.decode()), original)
    expect(set.skipped.filter(({ source }) => /\/[02]$/.test(source))).toMatchObject(
      Array(2).fill({ state: 'unavailable' }),
    )
  })
})
