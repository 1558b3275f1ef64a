// The package with other people's tools, which are installed for these tests alone: Jest, jsdom, and libraries of
// fetch and of streams.
import { once } from 'node:events'
import { cpSync, mkdtempSync, rmSync } from 'node:fs'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { encodeStream, httpSink, httpSource, openShards, shardFileSize } from 'arraycodes/stream'
import { afterAll, afterEach, beforeAll, describe, expect, test, vi } from 'vitest'
import { scratch } from '../support/disk.js'
import { acceptingUploads, serve } from '../support/servers.js'
import { bytesOf, collector, decoded, encodeToBuffers, expectRejection, expectSame } from '../support/shard-sets.js'
import { npx, run } from './run.js'

const CODE = { dataShards: 2, parityShards: 1 }

const tools = mkdtempSync(join(tmpdir(), 'arraycodes-tools-'))
const load = (name) => import(createRequire(join(tools, 'any.js')).resolve(name))
afterAll(() => rmSync(tools, { recursive: true }), 120_000)
afterEach(() => vi.unstubAllGlobals())

beforeAll(async () => {
  cpSync('test/package/tools', tools, { recursive: true })
  await run(tools, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline')
  for (const part of ['dist', 'package.json'])
    cpSync(part, join(tools, 'node_modules/arraycodes', part), { recursive: true })
})

test.each(['jsdom', 'node'])("Jest's tests pass in the environment %s", async (environment) => {
  const report = await npx(tools, 'jest', '--json', '--no-cache', '--testTimeout=60000', `--env=${environment}`)
  expect(JSON.parse(report)).toMatchObject({ success: true, numPendingTests: 0 })
})

describe.each(['node-fetch-2', 'node-fetch-3', 'minipass-fetch'])('%s', (name) => {
  let fetch
  beforeAll(async () => {
    fetch = (await load(name)).default
  })

  test.each([
    [1000, 'an option', false],
    [3_000_000, 'an option', false],
    [16_000_000, 'an option', true],
    [1000, 'the global', false],
    [3_000_000, 'the global', false],
  ])('uploads %i bytes and reads them back, as %s; size given: %s', async (length, how, isSized) => {
    const dir = scratch()
    const { url, requests } = await serve(dir.path(), acceptingUploads(dir.path()))
    if (how === 'the global') vi.stubGlobal('fetch', fetch)
    const http = { retries: 0, fetch: how === 'an option' ? fetch : undefined }
    const size = isSized ? shardFileSize(length, CODE) : undefined
    const data = bytesOf(length)
    const urls = [0, 1, 2].map(url)
    const sinks = urls.map((url) => httpSink(url, { ...http, size }))
    await encodeStream(data, sinks, CODE)
    expect(requests).toHaveLength(3)
    dir.remove('0')
    const set = await openShards(urls.map((url) => httpSource(url, http)))
    expect(set.skipped).toMatchObject([{ state: 'absent' }])
    expectSame(new Uint8Array(await new Response(set.decode()).arrayBuffer()), data)
  })

  test.each([
    ['goes silent', () => {}, 'silent'],
    ['is cut off', (response) => response.destroy(), /premature|aborted/i],
  ])('a body that %s makes the source unavailable', async (_, misbehave, message) => {
    const { url } = await serve(scratch().path(), (_, response) => {
      response.writeHead(206, { 'Content-Range': 'bytes 0-9/10' }).write('abc', () => misbehave(response))
      return true
    })
    const reading = httpSource(url('a'), { fetch, timeout: 1000, retries: 0 }).read(new Uint8Array(10), 0)
    await expect(reading).rejects.toMatchObject({ code: 'ERR_SOURCE', message: expect.stringMatching(message) })
  })
})

describe('the streams of other libraries', () => {
  const data = bytesOf(500_000)
  const code = { dataShards: 1, parityShards: 1, chunkSize: 2 ** 16 }
  const minipass = async () => new (await load('minipass')).Minipass()
  const readableStream = async () => new (await load('readable-stream-3')).default.PassThrough()

  describe.each([
    ['minipass', minipass],
    ['readable-stream 3', readableStream],
  ])('%s', (name, create) => {
    test('carries a shard, and an input', async () => {
      const stream = await create()
      const [, [copy]] = await Promise.all([
        encodeStream(data, [stream, collector().stream], code),
        encodeToBuffers(stream, code),
      ])
      expectSame(await decoded([await decoded([copy])]), data)
    })

    test('that nobody reads is given one record, and no more', async () => {
      const stream = await create()
      const write = vi.spyOn(stream, 'write')
      await encodeStream(data, [stream, collector().stream], { ...code, minShards: 1, stallTimeout: 200 })
      expect(write.mock.calls.reduce((sum, [bytes]) => sum + bytes.length, 0)).toBeLessThan(2 * code.chunkSize)
    })

    // Minipass emits no event when it is destroyed.
    test.skipIf(name === 'minipass')('that is destroyed while it is full fails the call', async () => {
      const stream = await create()
      const onProgress = () => stream.destroy()
      const encoding = encodeStream(data, [stream, collector().stream], { ...code, onProgress })
      await expect(encoding).rejects.toThrow(/destroyed|closed early/)
    })

    test.each([false, true])('that is destroyed with bytes unread is not stored; ended: %s', async (isEnded) => {
      const stream = await create()
      stream[isEnded ? 'end' : 'write'](data)
      await new Promise(setImmediate)
      stream.destroy()
      await expectRejection(encodeToBuffers(stream, code), 'ERR_IO', 'cut off')
    })
  })

  test('readable-stream 3 that has been read to its end is not stored as empty', async () => {
    const stream = await readableStream()
    await once(stream.resume().end(data), 'end')
    await expectRejection(encodeToBuffers(stream, code), 'ERR_OPTION', 'read to its end')
  })
})
