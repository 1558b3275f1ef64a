import { createHash } from 'node:crypto'
import { encodeStream, httpSink, shardFileSize } from 'arraycodes/stream'
import { describe, expect, test } from 'vitest'
import { partSize } from '../../../../src/storage/stores/s3/write.ts'
import { scratch } from '../../../support/disk.js'
import { acceptingUploads, serve } from '../../../support/servers.js'
import { bytesOf, decoded, encodeToBuffers, expectRejection, expectSame, SMALL } from '../../../support/shard-sets.js'
import { code, upTo } from '../../../support/stripes.js'

const MIB = 2 ** 20
const small = bytesOf(100_000)
const large = Buffer.alloc(20 * MIB, small)

async function uploadServer(intercept = () => false) {
  const dir = scratch()
  const accept = acceptingUploads(dir.path())
  return { dir, ...(await serve(dir.path(), (...exchange) => intercept(...exchange) || accept(...exchange))) }
}

const piecesOf = (bytes) => upTo(Math.ceil(bytes.length / MIB)).map((i) => bytes.subarray(i * MIB, (i + 1) * MIB))
const upload = (bytes, ...sink) => ReadableStream.from(piecesOf(bytes)).pipeTo(httpSink(...sink))
const s3Error = (name) => `<Error><Code>${name}</Code><Message>secret</Message></Error>`
const signing = (url, init) => fetch(new Request(url, init))

test.each([0, 1, 1024, 70_000, 9_000_001])('shardFileSize is right for %i bytes', async (length) => {
  for (const options of [
    code('star', 10, 3, { name: 'é' }),
    code('optimal-repair', 4, 2),
    { ...SMALL, chunkSize: 5000 },
  ]) {
    const [shard] = await encodeToBuffers(ReadableStream.from([large.subarray(0, length)]), {
      ...options,
      size: length,
    })
    expect(shardFileSize(length, options)).toBe(shard.length)
  }
})

describe.each([
  ['a small shard', small, {}],
  ['one of unknown size', large, {}],
  ['one of known size', large, { size: large.length }],
  ['a small one through a fetch of the user', small, { fetch: signing, size: small.length }],
  ['a large one through it', large, { fetch: signing, size: large.length }],
])('%s', (_, bytes, options) => {
  test('is PUT with its length, again after a fault that passes', async () => {
    const server = await uploadServer((request) => server.requests.length === 1 && request.socket.destroy())
    await upload(bytes, server.url('f?signature=a'), { ...options, headers: [['X-Key', 'b']] })
    expectSame(server.dir.read('f'), bytes)
    expect(server.requests[1]).toMatchObject({
      url: '/f?signature=a',
      headers: { 'content-length': `${bytes.length}`, 'x-key': 'b' },
    })
  })

  test.each([
    [400, 'RequestTimeout'],
    [409, 'ConditionalRequestConflict'],
  ])("is PUT again after S3's %i %s", async (status, name) => {
    const server = await uploadServer(
      (_, response) => server.requests.length === 1 && response.writeHead(status).end(s3Error(name)),
    )
    await upload(bytes, server.url('f'), options)
    expectSame(server.dir.read('f'), bytes)
  })

  test('is not PUT again after any other 400', async () => {
    const server = await uploadServer((_, response) => response.writeHead(400).end(s3Error('EntityTooLarge')))
    const error = await expectRejection(upload(bytes, server.url('f'), options), 'ERR_IO', '400 (EntityTooLarge)')
    expect([server.requests.length, error.message.includes('secret')]).toEqual([1, false])
  })

  test.each([301, 302, 303, 307, 308])('is PUT only once if it is redirected with %i', async (status) => {
    const server = await uploadServer((_, response) => response.writeHead(status, { Location: '/g' }).end())
    await expectRejection(upload(bytes, server.url('f'), options), 'ERR_IO', /redirected the upload$/)
    expect(server.requests).toHaveLength(1)
  })

  test.each([
    [403, 'answered 403'],
    [303, 'redirect'],
  ])('is not taken for stored after a %i', async (status, reason) => {
    const server = await uploadServer((request, response) =>
      request
        .resume()
        .on('end', () => response.writeHead(request.method === 'PUT' ? status : 200, { Location: '/' }).end()),
    )
    const error = await expectRejection(
      upload(bytes, server.url('f?signature=secret'), { ...options, retries: 0 }),
      'ERR_IO',
      reason,
    )
    expect(error.message).not.toContain('secret')
  })
})

test("a redirect that the user's fetch follows is not taken for success", async () => {
  const server = await uploadServer(({ method }, response) =>
    response.writeHead(method === 'PUT' ? 303 : 200, { Location: '/' }).end(),
  )
  const following = (url, init) => fetch(url, { ...init, redirect: 'follow' })
  await expectRejection(upload(small, server.url('f'), { fetch: following }), 'ERR_IO', 'redirected')
})

test('a shard of known size is sent as it comes, at the pace of the server', async () => {
  let request
  const server = await uploadServer((incoming, response) => {
    request = incoming.on('end', () => response.end())
    return true
  })
  const writer = httpSink(server.url('f'), { size: 200 * MIB }).getWriter()
  let written = 0
  const writing = (async () => {
    for (; written < 200; written++) await writer.write(large.subarray(0, MIB))
    await writer.close()
  })()
  await expect.poll(() => request).toBeDefined()
  await new Promise((resolve) => setTimeout(resolve, 200))
  expect(written).toBeLessThan(50)
  request.pipe(createHash('sha1'))
  await writing
})

test('a slow writer is not a silent server, but a silent server is noticed', async () => {
  const server = await uploadServer(({ url }) => url === '/silent')
  const writer = httpSink(server.url('f'), { size: large.length, timeout: 1000, retries: 0 }).getWriter()
  await writer.write(large.subarray(0, MIB))
  await new Promise((resolve) => setTimeout(resolve, 1200))
  await writer.write(large.subarray(MIB))
  await writer.close()
  await expectRejection(
    upload(large, server.url('silent'), { size: large.length, timeout: 100, retries: 0 }),
    'ERR_IO',
    'silent',
  )
})

test('nothing is stored if the size is wrong, or after an abort', async () => {
  const server = await uploadServer()
  await expectRejection(upload(large, server.url('f'), { size: large.length + 1 }), 'ERR_IO', 'but only')
  await expectRejection(upload(large, server.url('f'), { size: large.length - MIB }), 'ERR_IO', 'more bytes')
  const writer = httpSink(server.url('f'), { size: large.length }).getWriter()
  await writer.write(large)
  await writer.abort('stop')
  await expect.poll(() => server.requests.every(({ socket }) => socket.destroyed)).toBe(true)
  expect(server.dir.list()).toEqual([])
})

test('a server that is down is named, or with minShards done without', async () => {
  const server = await uploadServer(({ url }, response) => url === '/2' && response.writeHead(503).end())
  const encode = (options) =>
    encodeStream(
      small,
      upTo(6).map((index) => httpSink(server.url(index), { retries: 0 })),
      { ...SMALL, ...options },
    )
  await expectRejection(encode(), 'ERR_IO', /^shard 2: .*answered 503/)
  const stored = await uploadServer(({ url }, response) => url === '/2' && response.writeHead(503).end())
  const { failed } = await encodeStream(
    small,
    upTo(6).map((index) => httpSink(stored.url(index), { retries: 0 })),
    { ...SMALL, minShards: 5 },
  )
  expect(failed).toEqual([{ index: 2, reason: expect.stringContaining('503') }])
  expectSame(await decoded(stored.dir.list().map(stored.dir.read)), small)
})

describe('the 10,000 parts of an S3 upload', () => {
  const capacity = (expected) => upTo(10_000).reduce((total, index) => total + partSize(index, expected), 0)

  test('hold 4 TiB of unknown length, and are small until there are many', () => {
    expect(capacity()).toBeGreaterThan(4 * 2 ** 40)
    expect([partSize(0), partSize(4999), partSize(9999)]).toEqual([5 * MIB, 5 * MIB, 5120 * MIB])
  })

  test.each([40 * 2 ** 30, 100 * 2 ** 30, 5 * 2 ** 40])('are equal for a known length of %i', (length) => {
    const count = Math.ceil(length / partSize(0, length))
    expect([count <= 10_000, partSize(count - 1, length)]).toEqual([true, partSize(0, length)])
  })
})

test('a large shard of known size is on its way from its first pieces on, so that a refusal comes in time', async () => {
  const server = await uploadServer()
  const writer = httpSink(server.url('f'), { size: large.length }).getWriter()
  await writer.write(large.subarray(0, MIB))
  await expect.poll(() => server.requests.length).toBe(1)
  await writer.write(large.subarray(MIB))
  await writer.close()
  expectSame(server.dir.read('f'), large)
})
