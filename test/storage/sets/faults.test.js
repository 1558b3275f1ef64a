// What a service sees of trouble, and how it is remembered from call to call.
import { randomUUID } from 'node:crypto'
import { inspect } from 'node:util'
import { decodeFile, encodeFile } from 'arraycodes/node'
import { decodeShards, encodeShards, httpSource, openShards } from 'arraycodes/stream'
import { describe, expect, test, vi } from 'vitest'
import { onFakeClock, sleep } from '../../simulation/clock.js'
import { scratch } from '../../support/disk.js'
import { coded } from '../../support/map-store.js'
import { bytesOf, drain, expectSame, flipped, open, repaired, SMALL } from '../../support/shard-sets.js'
import { upTo } from '../../support/stripes.js'

const data = bytesOf(5000)
const CODE = { ...SMALL, parityShards: 3 }
const files = await encodeShards(data, CODE)
const facts = JSON.parse(JSON.stringify(await open(files)))

const sourceOf = (file, index, before = () => {}, place) => ({
  name: `row ${index}`,
  place,
  size: async () => (await before()) ?? file.length,
  read: async (into, offset) => (await before()) ?? Buffer.from(file.subarray(offset)).copy(into),
})
const sorted = (faults) => faults.map(({ kind, index, source }) => `${kind} ${index} ${source}`).sort()

test('onFault takes no shard of a later version for a damaged one of the set that is known', async () => {
  const faults = []
  const later = await encodeShards(data, { ...CODE, name: 'with longer labels' })
  const set = await open(later, { known: facts, onFault: (fault) => faults.push(fault) })
  await expect(drain(set.decode())).rejects.toMatchObject({ retryable: true })
  expect(faults).toEqual([])
})

describe.each([undefined, facts])('onFault', (known) => {
  const faultsOf = (sources, reads = 1) =>
    onFakeClock(async () => {
      const faults = []
      const set = await openShards(sources, { known, onFault: (fault) => faults.push(fault) })
      for (const _ of upTo(reads)) expectSame(await drain(set.decode()), data)
      return sorted(faults)
    })
  const sourcesWith = (changes) => files.map((file, index) => changes[index] ?? sourceOf(file, index))
  const index = (value) => (known ? value : null)
  const how = known ? 'with known' : 'without known'

  test(`${how} is silent about a sound set`, async () => expect(await faultsOf(sourcesWith({}))).toEqual([]))

  test(`${how} tells of shards whose sources have one name`, async () => {
    const damaged = (index) => ({ ...sourceOf(flipped(files[index], 300), index), name: 'blob' })
    expect(await faultsOf(sourcesWith([damaged(0), damaged(1)]))).toEqual(['damaged 0 blob', 'damaged 1 blob'])
  })

  test(`${how} tells of each shard and kind once`, async () => {
    const sources = sourcesWith({
      0: sourceOf(flipped(files[0], 300, 1000, 1700), 0),
      1: sourceOf(files[1], 1, () => Promise.reject(coded('ENOENT'))),
      2: sourceOf(files[2], 2, () => Promise.reject(coded('ERR_SOURCE'))),
    })
    expect(await faultsOf(sources)).toEqual([
      `absent ${index(1)} row 1`,
      'damaged 0 row 0',
      `unavailable ${index(2)} row 2`,
    ])
  })

  test(`${how} tells of a source that lags`, async () =>
    expect(await faultsOf(sourcesWith({ 3: sourceOf(files[3], 3, () => sleep(3000)) }))).toEqual([
      `slow ${index(3)} row 3`,
    ]))

  test(`${how} tells each read of a damaged label beside a good chunk`, async () =>
    expect(await faultsOf(sourcesWith({ 2: sourceOf(flipped(files[2], -3), 2) }), 2)).toEqual([
      'damaged 2 row 2',
      'damaged 2 row 2',
    ]))
})

test('decodeShards and decodeFile tell of faults too', async () => {
  const faults = []
  const onFault = (fault) => faults.push(fault)
  expectSame(await decodeShards(files.with(1, flipped(files[1], 300)), { onFault }), data)
  const dir = scratch({ stray: 'no shard' })
  await encodeFile(data, { ...CODE, name: 'f', directories: [dir.path()] })
  dir.flip('f.00.shard', 300)
  dir.remove('f.05.shard')
  await decodeFile([dir.path()], dir.path('out'), { onFault })
  expect(sorted(faults)).toEqual(['absent 5 f.05.shard', `damaged 0 ${dir.path('f.00.shard')}`, 'damaged 1 files[1]'])
})

describe.each([
  ['with known', facts],
  ['without known', undefined],
])('a place, %s,', (_, known) => {
  /** Each read has new sources, as each request of a service does. */
  function service() {
    const id = randomUUID()
    const state = { calls: 0, trouble: undefined }
    const troubled = () => ++state.calls && state.trouble?.()
    state.read = async () => {
      const sources = files.map((file, i) => sourceOf(file, i, i === 1 ? troubled : () => sleep(2), `${id} ${i}`))
      const start = performance.now()
      expectSame(await drain((await openShards(sources, { known })).decode()), data)
      return performance.now() - start
    }
    return state
  }

  test.each([
    ['is 400 ms late', () => sleep(400)],
    ['hangs', () => new Promise(() => {})],
  ])('that %s soon costs less than 50 ms, and is used again when it is well', (_, trouble) =>
    onFakeClock(async () => {
      const state = Object.assign(service(), { trouble })
      for (const _ of upTo(3)) await state.read()
      for (const _ of upTo(12)) {
        expect(await state.read()).toBeLessThan(50)
        await sleep(3000)
      }
      state.trouble = undefined
      await sleep(61_000)
      for (const _ of upTo(2)) await state.read()
      state.calls = 0
      await state.read()
      expect(state.calls).toBeGreaterThan(known ? 0 : 1)
    }),
  )
})

test('calls that run together share one budget of time between turns of the event loop', async () => {
  // Each stripe takes 4 ms by this clock.
  let [time, sinceTurn, most] = [1e9, 0, 0]
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => time)
  const onProgress = () => {
    time += 4
    most = Math.max(most, ++sinceTurn)
  }
  let immediate
  const noteTurn = () => {
    sinceTurn = 0
    immediate = setImmediate(noteTurn)
  }
  noteTurn()
  await Promise.all(upTo(32).map(() => encodeShards(data, { ...SMALL, onProgress }))).finally(() => clock.mockRestore())
  clearImmediate(immediate)
  expect(most).toBeLessThanOrEqual(6)
})

test('the progress of decodeShards never runs backwards', async () => {
  const done = []
  await decodeShards(files.with(0, flipped(files[0], -300)).with(1, flipped(files[1], 2400)), {
    onProgress: (progress) => done.push(progress.done),
  })
  expect(done).toEqual([1024, 2048, 3072, 4096, 5000])
})

test('a source that goes down while it is searched for moved records is no loss', async () => {
  const original = bytesOf(2 * 4096 * 20)
  const [first, second] = await encodeShards(original, { dataShards: 2, parityShards: 1, chunkSize: 4096 })
  const record = 4096 + 2 * Buffer.from(first).readUInt16LE(10)
  const moved = Buffer.concat([first.subarray(0, record), bytesOf(5), first.subarray(record)])
  async function openFailing() {
    let [isOpen, isDown] = [false, false]
    const plain = sourceOf(moved, 0)
    async function read(into, offset) {
      const isSearch = isOpen && into.length === moved.length
      isDown ||= isSearch
      if (isOpen) await sleep(isSearch ? 100 : offset > 3 * record ? 50 : 1)
      if (isDown && !isSearch) throw coded('ERR_SOURCE')
      return plain.read(into, offset)
    }
    const set = await openShards([{ ...plain, read }, sourceOf(second, 1)])
    isOpen = true
    return set
  }
  await onFakeClock(async () => {
    expect(await (await openFailing()).verify()).toMatchObject({ status: 'unknown', lost: [] })
    await expect(drain((await openFailing()).decode({ offset: 2 * 4096 }))).rejects.toMatchObject({ retryable: true })
  })
})

test('with hedgeAfter 0, a source that answers at once is the only one asked', async () => {
  const asked = []
  const sources = files.map((file, index) => sourceOf(file, index, () => void asked.push(index)))
  const set = await openShards(sources, { known: facts, hedgeAfter: 0 })
  await onFakeClock(() => drain(set.decode({ offset: 300, length: 10 })))
  expect(asked).toEqual([1])
})

test('with hedgeAfter 0, sources that answer at once are not slow, even after a fault', async () => {
  const faults = []
  const sources = files.with(0, flipped(files[0], 300)).map((file, index) => sourceOf(file, index))
  await onFakeClock(async () => {
    await drain((await openShards(sources, { hedgeAfter: 0, onFault: ({ kind }) => faults.push(kind) })).decode())
  })
  expect(faults).toEqual(['damaged'])
})

test('with known, a repair leaves the faults for the next read to tell of', async () => {
  const faults = []
  const sources = files.with(0, flipped(files[0], 300)).map((file, index) => sourceOf(file, index))
  const set = await openShards(sources, { known: facts, onFault: (fault) => faults.push(fault) })
  await repaired(set, [5, 6])
  expect(faults).toEqual([])
  await drain(set.decode())
  expect(faults).toEqual([{ kind: 'damaged', index: 0, source: 'row 0' }])
})

test("with known, another shard's label behind a good chunk is told of", async () => {
  const faults = []
  const size = Buffer.from(files[0]).readUInt16LE(10)
  const mixed = Buffer.from(files[0])
  mixed.set(files[1].subarray(0, size), size + facts.chunkSize)
  const sources = files.with(0, mixed).map((file, index) => sourceOf(file, index))
  const set = await openShards(sources, { known: facts, onFault: (fault) => faults.push(fault) })
  expectSame(await drain(set.decode({ length: 10 })), data.subarray(0, 10))
  expect(faults).toEqual([{ kind: 'damaged', index: 0, source: 'row 0' }])
})

test('a source shows no secret, however deeply it is inspected', () => {
  const source = httpSource('http://127.0.0.1:1/f?signature=hush', { headers: { Authorization: 'hush' } })
  expect(inspect(source, { depth: null, showHidden: true })).not.toContain('hush')
})
