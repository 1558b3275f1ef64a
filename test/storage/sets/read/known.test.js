// A set whose facts the caller has kept: what a read costs, and what becomes of facts that are wrong.
import { encodeFile, fileSource, findSources } from 'arraycodes/node'
import { blobSource, encodeStream, httpSource, openShards } from 'arraycodes/stream'
import { describe, expect, test } from 'vitest'
import { onFakeClock, sleep } from '../../../simulation/clock.js'
import { scratch } from '../../../support/disk.js'
import { serve } from '../../../support/servers.js'
import {
  bytesOf,
  collector,
  drain,
  expectRejection,
  expectSame,
  flipped,
  open,
  repaired,
  SMALL,
  sourcesOf,
  streamsOf,
  watched,
} from '../../../support/shard-sets.js'
import { upTo, without } from '../../../support/stripes.js'

const data = bytesOf(5000)

async function encoded(bytes, options = SMALL) {
  const outputs = upTo(6).map(collector)
  const known = await encodeStream(bytes, streamsOf(outputs), options)
  return { known, files: outputs.map((output) => output.bytes()) }
}

const { known, files } = await encoded(data)
const other = await encoded(bytesOf(5000, 2))
const read = async (sources, facts, range) => drain((await openShards(sources, { known: facts })).decode(range))

test.each([
  ['100 KB', 100_000, { offset: 0, length: 100_000 }, 10, 14],
  ['100 bytes of a large object', 3_000_000, { offset: 1_500_000, length: 100 }, 1, 16],
])('to read %s takes few requests, and fewer if it is known', async (_, size, range, ifKnown, most) => {
  const [dir, bytes] = [scratch(), bytesOf(size)]
  const facts = await encodeFile(bytes, { dataShards: 10, parityShards: 4, name: 'f', directories: [dir.path()] })
  const server = await serve(dir.path())
  const sources = dir.list().map((name) => httpSource(server.url(name)))
  const requestsFor = async (known) => {
    const set = await openShards(sources, { known, hedgeAfter: Number.POSITIVE_INFINITY })
    if (known) expect(server.requests).toEqual([])
    expectSame(await drain(set.decode(range)), bytes.subarray(range.offset, range.offset + range.length))
    return server.requests.splice(0).length
  }
  expect(await requestsFor(facts)).toBe(ifKnown)
  expect(await requestsFor(undefined)).toBeLessThanOrEqual(most)
})

test('the facts may be those of an opened set, and may have been through JSON and been reordered', async () => {
  const reordered = (_, value) =>
    value?.constructor === Object ? Object.fromEntries(Object.entries(value).reverse()) : value
  const { files, known } = await encoded(data, { ...SMALL, name: 'é', meta: { a: 1, b: { c: [2] } } })
  const { failed: _, ...facts } = known
  for (const given of [known, await open(files), await open(files, { known })]) {
    for (const form of [given, JSON.parse(JSON.stringify(given), reordered)]) {
      const { reads, sources } = watched(files)
      const set = await openShards(sources, { known: form })
      expect(set).toMatchObject(facts)
      expectSame(await drain(set.decode({ offset: 300, length: 9 })), data.subarray(300, 309))
      expect(reads.map(({ shard }) => shard)).toEqual([1])
    }
  }
})

test.each([
  ['in the wrong order', files.toReversed()],
  ['with two swapped', [files[1], files[0], ...files.slice(2)]],
  ['of which only k are given', files.slice(2)],
  ['that come twice', [...files.slice(3), ...files]],
  ['after strays', [data, Buffer.of(), ...files]],
  ['after all shards of another set', [...other.files, ...files]],
  ['with r damaged', files.with(0, flipped(files[0], 400)).with(1, files[1].subarray(0, 900))],
  ['whose records have moved', files.slice(0, 4).with(1, Buffer.concat([Buffer.of(0), files[1]]))],
])('sources %s give the bytes', async (_, given) => {
  expectSame(await read(sourcesOf(given), known), data)
  expectSame(await read(sourcesOf(given), known, { offset: 1100, length: 50 }), data.subarray(1100, 1150))
})

test('a search that begins half way goes on where the read had got to, and so does the progress', async () => {
  const hurt = files.map((file, index) => (index < 3 ? flipped(file, -300) : file))
  const set = await open([...hurt, files[0]], { known })
  const seen = []
  expectSame(await drain(set.decode({ onProgress: ({ done }) => seen.push(done) })), data)
  expect(seen).toEqual([1024, 2048, 3072, 4096, 5000])
})

test('too few shards are lost, and another set in their place is never read', async () => {
  for (const given of [[], files.slice(3)])
    expect((await expectRejection(read(sourcesOf(given), known), 'ERR_TOO_FEW_SHARDS')).retryable).toBe(false)
  const named = await encoded(data, { ...SMALL, name: known.id })
  for (const { files } of [other, named]) {
    const set = await open(files, { known })
    for (const call of [() => drain(set.decode()), () => set.verify(), () => repaired(set, [0])])
      expect((await expectRejection(call(), 'ERR_TOO_FEW_SHARDS', 'was replaced')).retryable).toBe(true)
  }
})

test('among versions, the one that is known is read, or is said to have been replaced', async () => {
  const dir = scratch()
  const write = (bytes) => encodeFile(bytes, { ...SMALL, name: 'f', directories: [dir.path()], force: true })
  const old = await write(bytesOf(5000, 2))
  const stale = ['f.00.shard', 'f.01.shard'].map((name) => [name, dir.read(name)])
  const current = await write(data)
  await expectRejection(read(current.paths.map(fileSource), old), 'ERR_TOO_FEW_SHARDS', 'was replaced')
  for (const [name, bytes] of [...stale, ['a stray', data]]) dir.write(name, bytes)
  for (const sources of [current.paths.map(fileSource), await findSources([dir.path('gone'), dir.path()])]) {
    expectSame(await read(sources, current), data)
    await expectRejection(read(sources, old), 'ERR_TOO_FEW_SHARDS')
  }
})

describe.each([0, 1, 1024, 2048, 2500])('an object of %i bytes', (length) => {
  const bytes = data.subarray(0, length)

  test('is read, and never cut short by a wrong length', async () => {
    const { files, known } = await encoded(bytes)
    expectSame(await read(sourcesOf(files), known), bytes)
    for (const wrong of [0, 1, 1023, 1024, 2048, 2499, 3072].filter((each) => each !== length)) {
      const facts = { ...(await encoded(data.subarray(0, wrong))).known, id: known.id }
      for (const offset of [0, wrong])
        await expectRejection(read(sourcesOf(files), facts, { offset }), 'ERR_OPTION', 'known.length')
    }
  })
})

test('the end of an object of whole stripes is read from one shard', async () => {
  const { files, known } = await encoded(data.subarray(0, 2048))
  const { reads, sources } = watched(files)
  expectSame(await read(sources, known, { offset: 2000 }), data.subarray(2000, 2048))
  expect(reads.map(({ shard }) => shard)).toEqual([3, 3])
})

test('a fact that is wrong or malformed gives the right bytes or an error of ours', async () => {
  const odd = [undefined, null, -1, 0, 1.5, Number.NaN, 2 ** 53, '', '7', [], {}, true]
  const near = (value) => (typeof value === 'number' ? [value - 1, value + 1, value + 10, value * 2, `${value}`] : [])
  const variants = (facts) =>
    Object.entries(facts).flatMap(([key, value]) => [...odd, ...near(value)].map((each) => ({ ...facts, [key]: each })))
  const codes = [...variants(known.params), { ...known.params, family: 'rdp', shifts: undefined }]
  const outcomes = new Set()
  for (const facts of [...odd.slice(1), ...variants(known), ...codes.map((params) => ({ ...known, params }))]) {
    for (const given of [files, files.with(0, Buffer.of())]) {
      const outcome = await read(sourcesOf(given), facts).catch((error) => error)
      outcomes.add(outcome instanceof Error ? outcome.code : outcome.equals(data))
    }
  }
  expect(outcomes).toEqual(new Set([true, 'ERR_OPTION']))
  await expectRejection(open(files, { known: { ...known, meta: '{}' } }), 'ERR_OPTION', 'known.meta')
  await expectRejection(open(files, { known, set: other.known.id }), 'ERR_OPTION', 'set')
})

test('verify and repair are those of an opened set', async () => {
  const given = without(files, [1]).with(4, flipped(files[4], 400))
  const set = await open(given, { known })
  const { bytesRead: _, ...report } = await (await open(given)).verify()
  expect(await set.verify()).toMatchObject(report)
  expect(set.missing).toEqual([1])
  expect((await repaired(await open(given, { known }), [1, 4])).files).toEqual([files[1], files[4]])
})

describe('sources that hang', () => {
  function hanging(indices) {
    const signals = []
    const hang = (_into, _offset, signal) => signals.push(signal) && new Promise(() => {})
    const sourceOf = (file, i) =>
      indices.includes(i) ? { name: `${i}`, size: async () => file.length, read: hang } : blobSource(file)
    return { signals, sources: files.map(sourceOf) }
  }

  test('are raced, and are tried last by the next read', () =>
    onFakeClock(async () => {
      const { signals, sources } = hanging([0, 2])
      const set = await openShards(sources, { known })
      expectSame(await drain(set.decode()), data)
      expect(new Set(signals.splice(0).map(({ aborted }) => aborted))).toEqual(new Set([true]))
      expectSame(await drain(set.decode()), data)
      expect([signals, set.skipped.map(({ source }) => source)]).toEqual([[], ['0', '2']])
    }))

  test.each([
    ['strays', upTo(5).map(() => data)],
    ['the shards of another set', other.files.slice(1)],
  ])('do not hold up the search where the others are %s', (_, wrong) =>
    onFakeClock(async () => {
      const sources = [hanging([0]).sources[0], ...sourcesOf([...wrong, ...files])]
      expectSame(await read(sources, known), data)
    }),
  )

  test('are let go on an abort', () =>
    onFakeClock(async () => {
      const { signals, sources } = hanging([0, 1, 2])
      await expect(openShards(sources, { known, signal: AbortSignal.abort('stop') })).rejects.toBe('stop')
      const controller = new AbortController()
      const reading = read(sources, known, { signal: controller.signal }).catch((reason) => reason)
      await sleep(5000)
      controller.abort('stop')
      expect(await reading).toBe('stop')
      expect(new Set(signals.map(({ aborted }) => aborted))).toEqual(new Set([true]))
    }))
})
