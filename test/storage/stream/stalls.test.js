// `stallTimeout` drops the outputs that hang, and no others.
import { open as openFile } from 'node:fs/promises'
import { Writable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import { encodeAll, encodeFile, verifyFiles } from 'arraycodes/node'
import { encodeStream, httpSink } from 'arraycodes/stream'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { scratch } from '../../support/disk.js'
import { mockS3 } from '../../support/s3-mock.js'
import { serve } from '../../support/servers.js'
import { bytesOf, collector, decoded, expectRejection, expectSame } from '../../support/shard-sets.js'
import { outcomesOf } from '../../support/trees.js'

const CODE = { dataShards: 1, parityShards: 1, chunkSize: 2 ** 19, stallTimeout: 200 }
const STALLED = { index: 0, reason: expect.stringContaining('took no bytes for 200 ms') }
const data = bytesOf(2 ** 19)
const never = () => new Promise(() => {})

/** Encodes to `output` and a sound one, which must get the whole shard. Gives `failed`. */
async function failedWith(output, input = data, options = {}) {
  const other = collector()
  const { failed } = await encodeStream(input, [output, other.stream], { ...CODE, minShards: 1, ...options })
  if (input === data) expectSame(await decoded([other.bytes()]), data)
  return failed
}

describe.concurrent.each([
  ['a WritableStream that hangs in start', () => new WritableStream({ start: never })],
  ['a WritableStream that hangs in write', () => new WritableStream({ write: never })],
  ['a WritableStream that hangs in close', () => new WritableStream({ close: never })],
  ['a Writable that hangs in write', () => new Writable({ write() {} })],
  ['a Writable that hangs in final', () => new Writable({ write: (_, __, done) => done(), final() {} })],
])('%s', (_, hung) => {
  test('is dropped with minShards', async () => expect(await failedWith(hung())).toEqual([STALLED]))
  test('fails the call without', () =>
    expectRejection(failedWith(hung(), data, { minShards: undefined }), 'ERR_IO', 'shard 0: the output stalled'))
})

describe.concurrent('an output is kept', () => {
  const slowly = (bytes) => sleep(bytes.length / 1000)
  test.each([
    ['a WritableStream', () => new WritableStream({ write: slowly })],
    ['a Writable', () => new Writable({ write: (bytes, _, done) => slowly(bytes).then(() => done()) })],
  ])('that is %s and needs longer for a record, and so is the one that waits for it', async (_, slow) =>
    expect(await failedWith(slow())).toEqual([]),
  )

  test('that waits for the input', async () => {
    async function* input() {
      yield data
      yield await sleep(400, data)
    }
    expect(await failedWith(new WritableStream(), input())).toEqual([])
  })

  test('that is an httpSink, whose request takes a long shard slowly', async () => {
    async function fetch(_, { body }) {
      for await (const bytes of body) await sleep(bytes.length / 20_000)
      return new Response()
    }
    const long = new Uint8Array(9 * 2 ** 20)
    const { shardSize: size } = await encodeStream(long, [new WritableStream(), new WritableStream()], CODE)
    expect(await failedWith(httpSink('http://127.0.0.1/a', { fetch, size }), long)).toEqual([])
  })
})

test('an output is not blamed for a blocked event loop', async () => {
  const block = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 300)
  const output = new WritableStream({
    write: () =>
      sleep(1)
        .then(block)
        .then(() => sleep(1)),
  })
  expect(await failedWith(output, bytesOf(9))).toEqual([])
})

test('an httpSink is kept while its server reads slowly, and dropped and cut off if that never answers', async () => {
  const server = await serve('test/support', (request, response) => {
    const read = async () => {
      for await (const bytes of request) await sleep(bytes.length / 6000)
      if (request.url === '/slow') response.end()
    }
    return read().catch(() => {})
  })
  expect(await failedWith(httpSink(server.url('slow')), new Uint8Array(3 * 2 ** 20))).toEqual([])
  expect(await failedWith(httpSink(server.url('mute')), bytesOf(9))).toEqual([STALLED])
  await expect.poll(() => server.requests[1].socket.destroyed).toBe(true)
})

test.each(['writev', 'sync'])('a file that hangs in %s is dropped, and cleared away when that ends', async (method) => {
  const dir = scratch({ f: bytesOf(9) })
  const handle = await openFile(dir.path('f'))
  await handle.close()
  let giveUp
  const methods = Object.getPrototypeOf(handle)
  // A real sync may take longer than the time-out.
  const spies = { writev: vi.spyOn(methods, 'writev'), sync: vi.spyOn(methods, 'sync').mockResolvedValue() }
  spies[method].mockImplementationOnce(() => new Promise((_, reject) => (giveUp = reject)))
  onTestFinished(() => vi.restoreAllMocks())
  const options = { ...CODE, stallTimeout: 500, minShards: 1 }
  const { failed } = await encodeFile(dir.path('f'), options)
  expect(failed).toMatchObject([{ reason: expect.stringContaining('stalled') }])
  giveUp(new Error('late'))
  await expect.poll(() => dir.list()).toEqual(['f', `f.0${1 - failed[0].index}.shard`])
  expect((await verifyFiles([dir.path()])).status).toBe('repairable')
})

test('an S3 upload that hangs as it begins is dropped', async () => {
  const s3 = await mockS3()
  s3.intercept = ({ operation }) => operation === 'Create' && never()
  const options = { ...CODE, name: 'f', directories: [s3.place], http: { timeout: 600_000 } }
  await expectRejection(encodeFile(new Uint8Array(6 * 2 ** 20), options), 'ERR_IO', 'stalled')
})

test('an S3 part that takes longer than the time-out is kept', async () => {
  const s3 = await mockS3()
  s3.intercept = ({ operation }) => operation === 'Part' && sleep(1200)
  const options = { ...CODE, stallTimeout: 800, name: 'f', directories: [s3.place] }
  const long = bytesOf(5 * 2 ** 20 + 2 ** 20)
  await encodeFile(long, options)
  expectSame(await decoded([s3.get('f.01.shard')]), long)
})

test('a file whose sync is slow is kept', async () => {
  const dir = scratch({ f: bytesOf(6 * 2 ** 20) })
  const handle = await openFile(dir.path('f'))
  await handle.close()
  for (const method of ['sync', 'datasync'])
    vi.spyOn(Object.getPrototypeOf(handle), method)
      .mockResolvedValue()
      .mockImplementationOnce(() => sleep(600))
  onTestFinished(() => vi.restoreAllMocks())
  expect((await encodeFile(dir.path('f'), { ...CODE, stallTimeout: 400 })).failed).toEqual([])
})

test('encodeAll takes the option', async () => {
  const dir = scratch({ f: data })
  const options = { ...CODE, stallTimeout: 60_000, directories: [dir.path('out')] }
  expect(Object.values(await outcomesOf(encodeAll([dir.path('f')], options)))).toMatchObject([{ status: 'encoded' }])
})

test.each([0, -1, 1.5, '5', null, 2 ** 31])('%j is refused', (stallTimeout) =>
  expectRejection(failedWith(new WritableStream(), data, { stallTimeout }), 'ERR_OPTION', 'stallTimeout must be'),
)
