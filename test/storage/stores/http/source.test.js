import { httpSource, openShards } from 'arraycodes/stream'
import { describe, expect, test } from 'vitest'
import { scratch } from '../../../support/disk.js'
import { serve } from '../../../support/servers.js'
import { bytesOf, drain, encodeToBuffers, expectRejection, expectSame, SMALL } from '../../../support/shard-sets.js'

const data = bytesOf(100_000)
const files = await encodeToBuffers(data, { ...SMALL, chunkSize: 4096 })
const serveShards = (intercept) => serve(scratch({ ...files, empty: '' }).path(), intercept)

function startRange(request, response, shift = 0) {
  const [start, end] = request.headers.range.match(/\d+/g).map(Number)
  return response.writeHead(206, { 'Content-Range': `bytes ${start + shift}-${end + shift}/${files[0].length}` })
}

/** What a server does, how many requests it gets with one retry, and the reason given. */
const FAULTS = [
  ['ignores Range', (_, response) => response.end(files[0]), 1, 'ignores Range'],
  ['answers 404', (_, response) => response.writeHead(404).end(), 1, 'answered 404'],
  ['answers 503', (_, response) => response.writeHead(503).end(), 2, 'answered 503 (tried 2 times)'],
  ['sends a short body', (request, response) => startRange(request, response).end('x'), 2, 'sent 1 bytes of'],
  ['sends another range', (request, response) => startRange(request, response, 1).end('xx'), 1, 'another range'],
  ['drops the connection', (request) => request.socket.destroy(), 2, 'tried 2 times'],
  ['stalls before its answer', () => {}, 2, 'silent for'],
  ['stalls within its answer', (request, response) => startRange(request, response).write('x'), 2, 'silent for'],
]

describe.each(FAULTS)('a server that %s', (name, misbehave, tries, reason) => {
  const faultySource = (url) => httpSource(url, { retries: 1, timeout: name.startsWith('stalls') ? 250 : 10_000 })
  const serveWithFault = async (isFaulty) => {
    const server = await serveShards((request, response) => {
      if (request.url !== '/0' || !isFaulty()) return false
      misbehave(request, response)
      return true
    })
    const sources = files.map((_, i) => (i === 0 ? faultySource : httpSource)(server.url(i)))
    return { sources, requests: () => server.requests.filter(({ url }) => url === '/0').length }
  }

  test('from the start loses that shard, after a bounded number of tries', async () => {
    const { sources, requests } = await serveWithFault(() => true)
    const set = await openShards(sources)
    expect(set).toMatchObject({ missing: [0], skipped: [{ reason: expect.stringContaining(reason) }] })
    expectSame(await drain(set.decode()), data)
    expect(requests()).toBe(tries)
  })

  test('later on is not asked again for every stripe', async () => {
    let isFaulty = false
    const { sources, requests } = await serveWithFault(() => isFaulty)
    const set = await openShards(sources)
    const before = requests()
    isFaulty = true
    expectSame(await drain(set.decode()), data)
    // A label and a chunk for each of the three stripes under way.
    expect(requests() - before).toBeGreaterThan(0)
    expect(requests() - before).toBeLessThanOrEqual(6 * tries)
  })
})

test('a fault that passes costs only a retry', async () => {
  let count = 0
  const server = await serveShards((_, response) => count++ === 0 && response.writeHead(503).end())
  expect(await httpSource(server.url(0)).size()).toBe(files[0].length)
})

test('reads end at the end of the file', async () => {
  const server = await serveShards()
  const source = httpSource(server.url(0))
  const into = new Uint8Array(100)
  expect(await source.read(into, files[0].length - 30)).toBe(30)
  expectSame(into.subarray(0, 30), files[0].subarray(-30))
  expect(await source.read(into, files[0].length)).toBe(0)
  expect(await source.read(into.subarray(0, 1), 0)).toBe(1)
  expect(await httpSource(server.url('empty')).size()).toBe(0)
})

test('a signed URL is sent as given, with GET, and its query is kept out of messages', async () => {
  const server = await serveShards()
  const source = httpSource(server.url('gone?signature=secret'), { headers: { 'X-Tenant': 'a' } })
  const error = await expectRejection(openShards([source]), 'ERR_TOO_FEW_SHARDS', '/gone: the server answered 404')
  expect(error.message).not.toContain('secret')
  expect(server.requests).toMatchObject([
    { method: 'GET', url: '/gone?signature=secret', headers: { 'x-tenant': 'a' } },
  ])
})

test('a signal ends a stalled request', async () => {
  const controller = new AbortController()
  const server = await serveShards(() => !controller.abort('stop'))
  await expect(openShards([httpSource(server.url(0))], { signal: controller.signal })).rejects.toBe('stop')
  await expect.poll(() => server.requests[0].socket.destroyed).toBe(true)
})
