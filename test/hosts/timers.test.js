// Timers that are fake, or unlike Node's.
import { mock } from 'node:test'
import { encodeFile, verifyFiles } from 'arraycodes/node'
import { blobSource, decodeShards, encodeShards, encodeStream, httpSource, openShards } from 'arraycodes/stream'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { withInterference } from '../simulation/file-system.js'
import { scratch } from '../support/disk.js'
import { bytesOf, expectSame, flipped } from '../support/shard-sets.js'

const CODE = { dataShards: 4, parityShards: 2 }
const TIMERS = ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'setImmediate', 'clearImmediate']

afterEach(() => {
  mock.timers.reset()
  vi.useRealTimers()
  vi.unstubAllGlobals()
  vi.restoreAllMocks()
})

/** Then every chance to give the event loop a turn is taken, as in a call of any size. */
function hurryTheClock() {
  let now = 0
  vi.spyOn(performance, 'now').mockImplementation(() => {
    now += 11
    return now
  })
}

describe.each([
  ['a MessageChannel', () => {}],
  ['no MessageChannel', () => vi.stubGlobal('MessageChannel', undefined)],
])('with %s', (_, prepareHost) => {
  test.each([
    ["Vitest's usual", () => vi.useFakeTimers()],
    ["all of Vitest's", () => vi.useFakeTimers({ toFake: [...TIMERS, 'Date', 'performance', 'queueMicrotask'] })],
    ["Vitest's, beside a clock that runs,", () => vi.useFakeTimers({ toFake: TIMERS }) && hurryTheClock()],
    ["Node's", () => mock.timers.enable() ?? hurryTheClock()],
  ])('calls in memory settle under %s fake timers', async (_, fakeTimers) => {
    prepareHost()
    fakeTimers()
    for (const data of [bytesOf(13), bytesOf(300_000)]) {
      const files = await encodeShards(data, { ...CODE, chunkSize: 16_384 })
      expectSame(await decodeShards(files.slice(2)), data)
      expectSame(await decodeShards([flipped(files[0], files[0].length >> 1), ...files.slice(2)]), data)
      expect(await (await openShards(files.map((file) => blobSource(file)))).verify()).toMatchObject({
        status: 'intact',
      })
      const outputs = files.map(() => new WritableStream())
      expect(await encodeStream(data, outputs, CODE)).toMatchObject({ length: data.length })
    }
  })

  test('a real timer can abort a long call where there is no setImmediate', async () => {
    prepareHost()
    vi.stubGlobal('setImmediate', undefined)
    async function* endless() {
      for (;;) yield new Uint8Array(1000)
    }
    const outputs = Array.from({ length: 6 }, () => new WritableStream())
    const encoding = encodeStream(endless(), outputs, { ...CODE, signal: AbortSignal.timeout(30) })
    await expect(encoding).rejects.toMatchObject({ name: 'TimeoutError' })
  })
})

async function storedSet() {
  const dir = scratch({ original: bytesOf(3_000_000) })
  await encodeFile(dir.path('original'), { ...CODE, directories: [dir.path('shards')] })
  return [dir.path('shards')]
}

test('good files are intact where setTimeout gives a number', async () => {
  const real = setTimeout
  vi.stubGlobal('setTimeout', (...parameters) => Number(real(...parameters)))
  expect(await verifyFiles(await storedSet())).toMatchObject({ status: 'intact' })
})

test.each([TypeError, Error])('a %o in the reading of a file fails the call, and is no verdict', async (Kind) => {
  const places = await storedSet()
  const error = new Kind('planted')
  const plant = (call) => call === 'open' && Promise.reject(error)
  await expect(withInterference(plant, () => verifyFiles(places))).rejects.toBe(error)
})

test('an exception around a request is not taken for a fault of the server', async () => {
  const error = new TypeError('planted')
  const sources = [httpSource('http://127.0.0.1/', { fetch: async () => new Response(null, { status: 404 }) })]
  vi.stubGlobal('setTimeout', () => {
    throw error
  })
  await expect(openShards(sources, { hedgeAfter: Number.POSITIVE_INFINITY })).rejects.toBe(error)
})
