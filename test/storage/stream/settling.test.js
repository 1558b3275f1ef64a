import { getEventListeners } from 'node:events'
import { createReadStream, createWriteStream } from 'node:fs'
import { PassThrough, Readable, Writable } from 'node:stream'
import { text } from 'node:stream/consumers'
import { encodeFile } from 'arraycodes/node'
import { createPool } from 'arraycodes/pool'
import { encodeStream, openShards } from 'arraycodes/stream'
import { describe, expect, test } from 'vitest'
import { scratch } from '../../support/disk.js'
import { serve } from '../../support/servers.js'
import {
  bytesOf,
  collector,
  decoded,
  drain,
  encodeToBuffers,
  expectRejection,
  expectSame,
  open,
  repaired,
  SMALL,
  sourcesOf,
  streamsOf,
} from '../../support/shard-sets.js'
import { upTo } from '../../support/stripes.js'

const data = bytesOf(50_000)
const files = await encodeToBuffers(data)
const collectors = () => upTo(6).map(collector)
const quietInput = () => new Readable({ read() {} })
const broken = new Error('broken')

describe('an input', () => {
  test('that cannot be opened fails the call, not the process', async () => {
    const dir = scratch()
    const encoding = encodeFile(createReadStream(dir.path('absent')), {
      ...SMALL,
      name: 'f',
      directories: [dir.path()],
    })
    await expect(encoding).rejects.toMatchObject({ code: 'ENOENT' })
    expect(dir.list()).toEqual([])
  })

  test('that fails is noticed while an output is stuck', async () => {
    const input = new PassThrough()
    const stuck = new WritableStream({ write: () => new Promise(() => setTimeout(() => input.destroy(broken), 20)) })
    input.write(data)
    await expect(encodeStream(input, streamsOf(collectors()).with(0, stuck), SMALL)).rejects.toBe(broken)
  })

  test('is destroyed by an abort, whether before the call or while it stalls', async () => {
    for (const signal of [AbortSignal.abort('stop'), AbortSignal.timeout(20)]) {
      const [input, outputs] = [quietInput(), collectors()]
      await expect(encodeStream(input, streamsOf(outputs), { ...SMALL, signal })).rejects.toSatisfy(
        (error) => error === signal.reason,
      )
      expect([input.destroyed, ...new Set(outputs.map(({ state }) => state))]).toEqual([true, 'aborted'])
    }
  })

  test('is cancelled if the call fails before reading it, and a request can still be answered', async () => {
    const dir = scratch({ 'f.03.shard': 'mine' })
    const store = (input) => encodeFile(input, { ...SMALL, name: 'f', directories: [dir.path()] })
    const pipe = new TransformStream()
    const writing = pipe.writable
      .getWriter()
      .write(data)
      .catch(({ code }) => code)
    await expectRejection(store(pipe.readable), 'ERR_EXISTS')
    expect(await writing).toBe('ERR_EXISTS')
    const server = await serve(dir.path(), (request, response) =>
      store(request).catch(({ code }) => response.end(code)),
    )
    expect(await text((await fetch(server.url(''), { method: 'PUT', body: 'bytes' })).body)).toBe('ERR_EXISTS')
  })

  test('is unlocked after a success', async () => {
    const input = ReadableStream.from([data])
    await encodeToBuffers(input)
    expect(input.locked).toBe(false)
  })

  test('that is a File gives its name', async () => {
    expect((await open(await encodeToBuffers(new File([data], 'a.bin')))).name).toBe('a.bin')
    const dir = scratch()
    expect((await encodeFile(new File([data], 'a.bin'), { ...SMALL, directories: [dir.path()] })).paths[0]).toBe(
      dir.path('a.bin.00.shard'),
    )
  })
})

const FAILING = [
  [
    'a WritableStream that errors',
    () => new WritableStream({ start: (controller) => void setTimeout(() => controller.error(broken), 5) }),
  ],
  ['a Writable that cannot be opened', () => createWriteStream(scratch().path('no/such'))],
  [
    'a Writable that is closed',
    () =>
      new Writable().on('newListener', function () {
        setTimeout(() => this.destroy(), 5)
      }),
  ],
  ['a Writable that was destroyed before', () => new Writable().destroy()],
]

describe('an output', () => {
  test.each(FAILING)('that is %s is noticed while the input is quiet', async (_, failing) => {
    const [input, other] = [quietInput(), new PassThrough()]
    await expect(
      encodeStream(input, streamsOf(collectors()).with(1, failing()).with(2, other), SMALL),
    ).rejects.toThrow()
    expect([input.destroyed, other.destroyed]).toEqual([true, true])
  })

  test.each(FAILING)('that is %s is dropped with minShards', async (_, failing) => {
    const outputs = collectors()
    async function* input() {
      yield data.subarray(0, 3000)
      yield await new Promise((resolve) => setTimeout(resolve, 30, data.subarray(3000)))
    }
    const { failed } = await encodeStream(input(), streamsOf(outputs).with(1, failing()).with(4, null), {
      ...SMALL,
      minShards: 4,
    })
    expect(failed).toEqual([1, 4].map((index) => ({ index, reason: expect.any(String) })))
    expectSame(await decoded([0, 2, 3, 5].map((index) => outputs[index].bytes())), data)
  })

  test('too many of which fail is named', async () => {
    const full = new WritableStream({ write: () => Promise.reject(broken) })
    const encoding = encodeStream(data, streamsOf(collectors()).with(0, null).with(3, full), { ...SMALL, minShards: 5 })
    expect(
      (await expectRejection(encoding, 'ERR_IO', /fewer than 5 of 6.*shard 0: no output.*shard 3: broken/s)).cause,
    ).toBeDefined()
  })

  test.each([
    [{ minShards: 3 }, 'minShards must be an integer from 4 to 6'],
    [{ minShards: 6 }, 'minShards must be at most 5'],
    [{}, 'outputs[0] must be'],
  ])('that is null is refused with %j', (options, message) =>
    expectRejection(
      encodeStream(data, streamsOf(collectors()).with(0, null), { ...SMALL, ...options }),
      'ERR_OPTION',
      message,
    ),
  )

  test('may be a Writable, for encoding and for repair', async () => {
    const dir = scratch()
    const { failed } = await encodeStream(
      data,
      upTo(6).map((index) => createWriteStream(dir.path(`${index}`))),
      SMALL,
    )
    await (await open(upTo(5).map((index) => dir.read(`${index}`)))).repair({ 5: createWriteStream(dir.path('again')) })
    expect([failed, dir.read('again')]).toEqual([[], dir.read('5')])
  })

  test('of a repair is aborted by a signal that has fired before', async () => {
    const output = collector()
    await expect((await open(files)).repair({ 0: output.stream }, { signal: AbortSignal.abort('stop') })).rejects.toBe(
      'stop',
    )
    expect(output.state).toBe('aborted')
  })
})

test('a decoding stream fails with its signal, even while nobody reads it', async () => {
  const controller = new AbortController()
  const reader = (await open(files)).decode({ signal: controller.signal }).getReader()
  await reader.read()
  controller.abort('stop')
  await expect(reader.closed).rejects.toBe('stop')
})

describe('work in memory lets a timer abort it', async () => {
  const long = await open(await encodeToBuffers(new Uint8Array(4_000_000)))
  const discarding = () => upTo(6).map(() => new WritableStream())
  async function* endless(piece) {
    for (;;) yield piece
  }
  test.each([
    ['encoding', (signal) => encodeStream(endless(data), discarding(), { ...SMALL, signal })],
    ['encoding empty pieces', (signal) => encodeStream(endless(new Uint8Array()), discarding(), { ...SMALL, signal })],
    ['encoding one array', (signal) => encodeStream(new Uint8Array(2 ** 27), discarding(), { ...SMALL, signal })],
    ['decoding', (signal) => drain(long.decode({ signal }))],
    ['verifying', (signal) => long.verify({ signal })],
    ['repairing', (signal) => repaired(long, [0], { signal })],
  ])('%s', (_, work) => expect(work(AbortSignal.timeout(1))).rejects.toMatchObject({ name: 'TimeoutError' }))
})

test('calls that share a signal share one listener, and leave none', async () => {
  const { signal } = new AbortController()
  const set = await open(files)
  const pool = createPool({ dataShards: 1, parityShards: 1, workers: 1 })
  const calls = upTo(20).flatMap(() => [
    encodeToBuffers(data, { ...SMALL, signal }),
    openShards(sourcesOf(files), { signal }),
    set.verify({ signal }),
    drain(set.decode({ signal })),
    pool.encode([new Uint8Array(pool.rows)], { signal }),
  ])
  expect(getEventListeners(signal, 'abort')).toHaveLength(1)
  await Promise.all(calls)
  await pool.close()
  expect(getEventListeners(signal, 'abort')).toEqual([])
})
