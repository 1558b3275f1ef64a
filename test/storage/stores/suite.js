// What every store must do. A new store gets a harness, and passes these.

import { decodeFile, encodeFile, removeFiles, repairFiles, verifyFiles } from 'arraycodes/node'
import { listSets, openShards } from 'arraycodes/stream'
import { expect, test } from 'vitest'
import { scratch } from '../../support/disk.js'
import { bytesOf, drain, expectRejection, expectSame, flipped, SMALL } from '../../support/shard-sets.js'
import { upTo } from '../../support/stripes.js'
import { outcomesOf } from '../../support/trees.js'
import { testSecondRuns } from './second-runs.js'

const data = bytesOf(70_000)
const shard = (index) => `f.0${index}.shard`

/**
 * `start()` gives a new store: `put(name, bytes)`, `source(name)`, `encode(bytes, options)`, which writes a set
 * named f by the package's own means, and `unreachable()`, a source that cannot be asked.
 */
export function testReading(start) {
  test('gives the size, and any range up to the end', async () => {
    const store = await start()
    await store.put('a b+é', data)
    const source = await store.source('a b+é')
    expect(await source.size()).toBe(data.length)
    const ranges = [
      [0, 1],
      [0, 70_000],
      [0, 80_000],
      [12_345, 999],
      [69_999, 5],
      [70_000, 5],
      [90_000, 5],
      [7, 0],
    ]
    for (const [offset, length] of ranges) {
      const memory = Buffer.alloc(length + 2, 0xaa)
      const expected = data.subarray(offset, offset + length)
      expect(await source.read(memory.subarray(1, -1), offset)).toBe(expected.length)
      expectSame(memory, Buffer.concat([Buffer.of(0xaa), expected, Buffer.alloc(length + 1 - expected.length, 0xaa)]))
    }
  })

  test('reads an empty file, and many ranges at once', async () => {
    const store = await start()
    await Promise.all([store.put('empty', Buffer.of()), store.put('full', data)])
    const [empty, full] = await Promise.all(['empty', 'full'].map(store.source))
    expect([await empty.size(), await empty.read(new Uint8Array(9), 0)]).toEqual([0, 0])
    const parts = upTo(20).map(() => new Uint8Array(3500))
    await Promise.all(parts.map((part, i) => full.read(part, 3500 * i)))
    expectSame(Buffer.concat(parts), data)
  })

  test('obeys a signal', async () => {
    const store = await start()
    await store.put('a', data)
    await expect((await store.source('a')).read(new Uint8Array(9), 0, AbortSignal.abort('stop'))).rejects.toBe('stop')
  })

  test('tells what is absent from what is unavailable, and from what is no shard', async () => {
    const store = await start()
    await store.put('stray', data)
    const sources = await Promise.all([store.source('gone'), store.unreachable(), store.source('stray')])
    expect((await listSets(sources)).skipped.map(({ state }) => state)).toEqual(['absent', 'unavailable', 'other'])
    expect((await expectRejection(openShards(sources), 'ERR_TOO_FEW_SHARDS')).retryable).toBe(true)
    expect((await expectRejection(openShards(sources.toSpliced(1, 1)), 'ERR_TOO_FEW_SHARDS')).retryable).toBe(false)
  })

  test.each([0, 70_000])('holds a set of %i bytes', async (length) => {
    const store = await start()
    await store.encode(data.subarray(0, length), { ...SMALL, chunkSize: 4096 })
    const sources = await Promise.all(upTo(6).map((index) => store.source(shard(index))))
    expect((await (await openShards(sources)).verify()).status).toBe('intact')
    expectSame(await drain((await openShards(sources.slice(2))).decode()), data.subarray(0, length))
  })
}

/** For stores that can be listed and written. These also have `place`, `names()`, `get(name)` and `remove(name)`. */
export function testWriting(start) {
  const snapshot = async (store) =>
    Object.fromEntries(
      await Promise.all((await store.names()).map(async (name) => [name, (await store.get(name)).toString('hex')])),
    )
  const encodeInto = (store, input, options) =>
    encodeFile(input, { ...SMALL, name: 'f', directories: [store.place], ...options })

  test('replaces nothing without force, not even what appears meanwhile', async () => {
    const store = await start()
    async function* input() {
      yield data
      await store.put(shard(4), Buffer.from('mine'))
    }
    await expectRejection(encodeInto(store, input()), 'ERR_EXISTS', shard(4))
    await expectRejection(encodeInto(store, data), 'ERR_EXISTS', shard(4))
    expect(await snapshot(store)).toEqual({ [shard(4)]: Buffer.from('mine').toString('hex') })
  })

  test('with force replaces a wider set whole, and nothing else', async () => {
    const store = await start()
    await encodeInto(store, data, { dataShards: 5, parityShards: 3 })
    await store.put('f.09.shard', Buffer.from('mine'))
    await encodeInto(store, data.subarray(9), { force: true })
    expect(await store.names()).toEqual([...upTo(6).map(shard), 'f.09.shard'])
    expect(await verifyFiles([store.place])).toMatchObject({ status: 'intact', length: data.length - 9 })
  })

  test('removes a set with its older version, and nothing else', async () => {
    const store = await start()
    await encodeInto(store, data.subarray(0, 9), { name: 'f.0' })
    await store.put('f.09.shard', Buffer.from('mine'))
    const before = await snapshot(store)
    await encodeInto(store, data.subarray(0, 99))
    const stale = await store.get(shard(2))
    await encodeInto(store, data.subarray(0, 999), { force: true })
    await store.put(shard(2), stale)
    await expectRejection(removeFiles([store.place]), 'ERR_MANY_SETS')
    expect((await removeFiles([store.place], { set: 'f' })).removed).toHaveLength(6)
    expect(await snapshot(store)).toEqual(before)
    await removeFiles([store.place])
    expect(await store.names()).toEqual(['f.09.shard'])
  })

  test('keeps the old set when the input fails', async () => {
    const store = await start()
    await encodeInto(store, data.subarray(0, 3000))
    const before = await snapshot(store)
    async function* input() {
      yield data
      throw new Error('broken')
    }
    await expect(encodeInto(store, input(), { force: true })).rejects.toThrow('broken')
    expect(await snapshot(store)).toEqual(before)
  })

  test('is repaired to the very same files, and decoded', async () => {
    const store = await start()
    await encodeInto(store, data)
    const before = await snapshot(store)
    await store.remove(shard(0))
    await store.put(shard(3), flipped(await store.get(shard(3)), 300))
    expect((await repairFiles([store.place])).repaired.map(({ index }) => index)).toEqual([0, 3])
    expect(await snapshot(store)).toEqual(before)
    const dir = scratch()
    await decodeFile([store.place], dir.path('out'))
    expectSame(dir.read('out'), data)
  })
}

/** The whole suite for a `ShardStore`, of which `make()` gives a new one, and the contract itself. */
export function testStore(make) {
  const put = (store, key, bytes, ifAbsent = false) => store.write(key, new Blob([bytes]).stream(), { ifAbsent })
  const keysOf = async (store, prefix = '') => (await outcomesOf(store.list(prefix))).sort()

  async function start() {
    const store = await make()
    const sourceOn = (methods, key) => ({
      name: key,
      size: (signal) => methods.size(key, signal),
      read: async (into, offset, signal) => signal?.throwIfAborted() ?? methods.read(key, into, offset, signal),
    })
    const down = () => Promise.reject(new Error('down'))
    return {
      place: store,
      put: (key, bytes) => put(store, key, bytes),
      async get(key) {
        const bytes = Buffer.alloc(await store.size(key))
        return bytes.subarray(0, await store.read(key, bytes, 0))
      },
      remove: (key) => store.remove(key),
      names: () => keysOf(store),
      source: (key) => sourceOn(store, key),
      unreachable: () => sourceOn({ size: down, read: down }, 'down'),
      encode: (bytes, options) => encodeFile(bytes, { ...options, name: 'f', directories: [store] }),
    }
  }

  test('keeps the contract', async () => {
    const store = await make()
    for (const key of ['a/b/c', 'a/d', 'a%', 'é']) await put(store, key, key, true)
    expect([await keysOf(store, 'a/'), await keysOf(store, 'a%'), (await keysOf(store)).length]).toEqual([
      ['a/b/c', 'a/d'],
      ['a%'],
      4,
    ])
    await expect(put(store, 'a/d', 'other', true)).rejects.toMatchObject({ code: 'EEXIST' })
    const broken = new ReadableStream({
      start: (body) => body.enqueue(data),
      pull: (body) => body.error(new Error('broken')),
    })
    await expect(store.write('a/d', broken, { ifAbsent: false })).rejects.toThrow('broken')
    expect(await store.size('a/d')).toBe(3)
    for (const key of ['a/d', 'a/d']) await store.remove(key)
    await expect(store.size('a/d')).rejects.toMatchObject({ code: 'ENOENT' })
  })
  testReading(start)
  testWriting(start)
  testSecondRuns(start)
}
