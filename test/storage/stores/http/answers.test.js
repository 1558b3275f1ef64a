import { inspect } from 'node:util'
import { httpSource, listSets, openShards } from 'arraycodes/stream'
import { describe, expect, test } from 'vitest'
import { onFakeClock, sleep } from '../../../simulation/clock.js'
import { scratch } from '../../../support/disk.js'
import { serve } from '../../../support/servers.js'
import { bytesOf, drain, encodeToBuffers, expectRejection, expectSame, SMALL } from '../../../support/shard-sets.js'
import { upTo } from '../../../support/stripes.js'

const data = bytesOf(100_000)
const files = await encodeToBuffers(data, { ...SMALL, chunkSize: 4096 })
const tiny = await encodeToBuffers(data.subarray(0, 900))
const URL_OF_NOBODY = 'http://store.invalid/f'

/** `answer(file, first, last)` gives the status, the Content-Range and the body. */
async function sourcesAnswering(shards, answer) {
  const server = await serve(scratch().path(), ({ url, headers }, response) => {
    const [status, range, body] = answer(shards[url.slice(1)], ...headers.range.match(/\d+/g).map(Number))
    response.writeHead(status, range ? { 'Content-Range': range } : {}).write(body ?? '')
    return response.end()
  })
  return shards.map((_, index) => httpSource(server.url(index), { retries: 0 }))
}

function partial(file, first, asked, total = file.length) {
  const last = Math.min(asked, file.length - 1)
  return first > last ? [416] : [206, `bytes ${first}-${last}/${total}`, file.subarray(first, last + 1)]
}

test.each([
  [
    '200 where the range is the whole file',
    (file, a, b) => (a === 0 && b >= file.length - 1 ? [200, null, file] : partial(file, a, b)),
  ],
  ['only the first 1000 bytes of each range', (file, a, b) => partial(file, a, Math.min(b, a + 999))],
  ['whole blocks around each range', (file, a, b) => partial(file, a - (a % 512), b | 511)],
  [
    '416 to a range that passes the end',
    (file, a, b) => (b >= file.length ? [416, `bytes */${file.length}`] : partial(file, a, b)),
  ],
  ['the same, without saying where that is', (file, a, b) => (b >= file.length ? [416] : partial(file, a, b))],
])('a server that answers %s is read in full', async (_, answer) => {
  for (const [shards, length] of [
    [files, data.length],
    [tiny, 900],
  ]) {
    const set = await openShards(await sourcesAnswering(shards, answer), { hedgeAfter: Number.POSITIVE_INFINITY })
    expectSame(await drain(set.decode()), data.subarray(0, length))
    expect(await set.verify()).toMatchObject({ status: 'intact', skipped: [] })
  }
})

test('a server that does not know the size says so, and is no loss', async () => {
  const sources = await sourcesAnswering(files, (file, a, b) => partial(file, a, b, '*'))
  const error = await expectRejection(openShards(sources), 'ERR_TOO_FEW_SHARDS', /does not tell the size.*"\/\*"/)
  expect(error.retryable).toBe(true)
  expect(await sources[0].read(new Uint8Array(100), 5)).toBe(100)
})

test.each([
  ...[404, 410].map((status) => [status, 'absent']),
  ...[400, 401, 403, 408, 429, 500, 503].map((status) => [status, 'unavailable']),
])('%i means %s', async (status, state) => {
  const { skipped } = await listSets(await sourcesAnswering([files[0]], () => [status]))
  expect(skipped).toMatchObject([{ state, reason: `the server answered ${status}` }])
})

test('signed URLs that expire during verify leave the verdict unknown', async () => {
  const dir = scratch({ ...files })
  const server = await serve(
    dir.path(),
    ({ url, headers }, response) =>
      url < '/3' &&
      /=[1-9]\d{3,4}-2\d{4}$/.test(headers.range) &&
      !headers.range.includes(`=${files[0].length - 8192}-`) &&
      response.writeHead(403).end(),
  )
  const urls = upTo(6).map((index) => server.url(`${index}?signature=secret`))
  const verified = await dir.run(['verify', ...urls])
  expect(verified).toMatchObject({ status: 3, stdout: expect.stringMatching(/unavailable .*403.*\nunknown/s) })
  const { status, stdout } = await dir.run(['decode', '-o', 'out', '--json', ...urls])
  expect([status, JSON.parse(stdout).error]).toMatchObject([
    3,
    { code: 'ERR_TOO_FEW_SHARDS', retryable: true, skipped: { length: 3 } },
  ])
  expect(verified.stdout + stdout).not.toContain('secret')
})

/** An answer of two bytes, made without the real clock. */
function twoBytes() {
  const pieces = [{ value: Buffer.of(1, 2) }, { done: true }]
  const body = { getReader: () => ({ read: async () => pieces.shift(), cancel: async () => {} }) }
  return { status: 206, headers: new Headers({ 'Content-Range': 'bytes 0-1/2' }), body }
}

describe('Retry-After', () => {
  /** The times, from the first on, at which three reads that start 100 ms apart ask a server that is busy at first. */
  const timesOfRequests = (header) =>
    onFakeClock(async () => {
      const times = []
      const fetch = async () =>
        times.push(performance.now()) > 1
          ? twoBytes()
          : { status: 429, headers: new Headers({ 'Retry-After': header }) }
      const source = httpSource(URL_OF_NOBODY, { fetch })
      const results = await Promise.allSettled([0, 100, 200].map((delay) => sleep(delay).then(() => source.size())))
      return { times: times.map((time) => Math.round((time - times[0]) / 1000)), results }
    })

  test('holds back every read of the source, for some seconds or until a date', async () => {
    expect((await timesOfRequests('7')).times).toEqual([0, 7, 7, 7])
    const [, ...later] = (await timesOfRequests(new Date(Date.now() + 30_000).toUTCString())).times
    expect(later.map((seconds) => seconds > 20 && seconds <= 30)).toEqual([true, true, true])
  })

  test('that is too long is not waited for, and still not defied', async () => {
    const { times, results } = await timesOfRequests('3600')
    expect([times, results[2].reason.message]).toEqual([[0], expect.stringContaining('a wait of 3600 s')])
  })

  test('that makes no sense is passed over', async () =>
    expect((await timesOfRequests('soon')).times).toEqual([0, 0, 0, 0]))
})

describe("behind a browser's six connections", () => {
  function sizesFrom(count, answer) {
    const lanes = upTo(6).map(() => Promise.resolve())
    let requests = 0
    const fetch = () => {
      const lane = requests++ % 6
      lanes[lane] = lanes[lane].then(answer)
      return lanes[lane]
    }
    return onFakeClock(async () => {
      const start = performance.now()
      const results = await Promise.allSettled(
        upTo(count).map((i) => httpSource(URL_OF_NOBODY + i, { fetch, timeout: 1000, retries: 0 }).size()),
      )
      return { failures: results.filter(({ reason }) => reason).length, took: performance.now() - start }
    })
  }

  test('waiting in the queue is not silence', async () =>
    expect((await sizesFrom(42, () => sleep(900).then(twoBytes))).failures).toBe(0))

  test('a host that is silent fails all, in three time-outs and not one for each turn', async () => {
    const { failures, took } = await sizesFrom(42, () => new Promise(() => {}))
    expect([failures, Math.round(took / 1000)]).toEqual([42, 3])
  })
})

test('a body is given up even if the abort never reaches it', async () => {
  const server = await serve(
    scratch().path(),
    (_, response) => response.writeHead(206, { 'Content-Range': 'bytes 0-1/9' }).write('x') || true,
  )
  const source = httpSource(server.url('f'), {
    timeout: 200,
    retries: 0,
    fetch: (url, { headers }) => fetch(url, { headers }),
  })
  await expectRejection(source.size(), 'ERR_SOURCE', 'silent')
  await expect.poll(() => server.requests[0].socket.destroyed).toBe(true)
})

test.each([
  ['a Headers', (url) => [url, { headers: new Headers({ 'X-Key': 'a', range: 'bytes=5-6' }) }]],
  ['pairs', (url) => [new URL(url), { headers: [['X-Key', 'a']] }]],
  ['a Map', (url) => [url, { headers: new Map([['X-Key', 'a']]) }]],
  ['an object with a range of its own', (url) => [url, { headers: { 'X-Key': 'a', range: 'bytes=5-6' } }]],
  ['part of a Request', (url) => [new Request(url, { headers: { 'X-Key': 'a' } })]],
])('headers may be %s', async (_, parameters) => {
  const server = await serve(scratch({ ...tiny }).path())
  expect((await openShards([httpSource(...parameters(server.url(0)))], { signal: null })).length).toBe(900)
  expect(server.requests).toMatchObject([{ headers: { 'x-key': 'a', range: 'bytes=0-8191' } }])
})

describe('no secret reaches a message', () => {
  const MISTYPED = [
    'htp://h/f?sig=secret',
    'http:/h/f?secret',
    'http://h:port/f?sig=secret',
    'h/f?sig=secret',
    'ftp://me:secret@h/f',
    's3://me:secret@b/f',
  ]

  test.each([
    ...MISTYPED.filter((url) => !url.startsWith('http:/h')).map((url) => [url, () => httpSource(url)]),
    [
      'a header that HTTP forbids',
      () => httpSource(URL_OF_NOBODY, { headers: { Authorization: 'Bearer se\ncret secret' } }),
    ],
    ['headers that are a string', () => httpSource(URL_OF_NOBODY, { headers: 'Authorization: secret' })],
    [
      'the error of a fetch',
      () => {
        const fetch = (url, { headers }) => Promise.reject(new Error(`${url} failed with ${JSON.stringify(headers)}`))
        return openShards([
          httpSource(`${URL_OF_NOBODY}?sig=secret1`, { retries: 0, fetch, headers: { A: 'secret2' } }),
        ])
      },
    ],
  ])('from %s', async (_, call) => {
    const [{ reason }] = await Promise.allSettled([Promise.resolve().then(call)])
    expect([reason.name, inspect(reason)]).toEqual(['ArrayCodeError', expect.not.stringContaining('secret')])
  })

  test('from the command', async () => {
    const dir = scratch({ f: 'x' })
    const commands = [
      ...MISTYPED.map((url) => ['info', '.', url]),
      ['encode', MISTYPED[3]],
      ['info', `--url=${MISTYPED[0]}`],
      [MISTYPED[0]],
    ]
    for (const { status, stdout, stderr } of await Promise.all(
      commands.map((command) => dir.run([...command, '--json'])),
    )) {
      expect([status > 1, stdout + stderr]).toEqual([true, expect.not.stringContaining('secret')])
    }
  })
})

test.each([
  ['an S3 error', '  \n<?xml version="1.0"?>\n<Error><Code>SlowDown</Code></Error>', ' (SlowDown)'],
  ['a long web page', `<html>${'Bitte später. '.repeat(1000)}</html>`, ''],
  ['JSON', '{"error":"busy"}', ''],
])('a 200 with %s is a failed request, and neither the shard nor its end', async (_, body, code) => {
  const answers = []
  const fetch = async () => answers.shift() ?? new Response(body, { headers: { 'Content-Length': body.length } })
  const source = httpSource(URL_OF_NOBODY, { fetch, retries: 0 })
  const reason = `the server answered 200 with an error${code}`
  expect((await listSets([source])).skipped).toMatchObject([{ state: 'unavailable', reason }])
  await expectRejection(source.read(new Uint8Array(10), 50_000), 'ERR_SOURCE', reason)
  answers.push(new Response(body), twoBytes())
  expect(await httpSource(URL_OF_NOBODY, { fetch }).size()).toBe(2)
})
