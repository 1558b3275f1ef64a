// Every request goes through the global fetch, and so through its dispatcher.
import { once } from 'node:events'
import { gzipSync } from 'node:zlib'
import { httpSink, httpSource } from 'arraycodes/stream'
import { expect, onTestFinished, test, vi } from 'vitest'
import { scratch } from '../../../support/disk.js'
import { acceptingUploads, serve } from '../../../support/servers.js'
import { bytesOf, expectRejection, expectSame } from '../../../support/shard-sets.js'

const DISPATCHER = Symbol.for('undici.globalDispatcher.1')
const data = bytesOf(5000)
const start = (intercept) => serve(scratch({ f: data }).path(), intercept)

async function expectData(source) {
  const into = new Uint8Array(6000)
  expectSame(into.subarray(0, await source.read(into, 0)), data)
}

function useDispatcher(dispatch) {
  new Headers()
  const usual = globalThis[DISPATCHER]
  globalThis[DISPATCHER] = { dispatch: (request, handler) => dispatch(request, handler, usual) }
  onTestFinished(() => {
    globalThis[DISPATCHER] = usual
  })
}

test('a PUT that is answered 303 is not stored, even if the global dispatcher would follow redirects', async () => {
  const server = await start(
    (request, response) => request.method === 'PUT' && response.writeHead(303, { Location: '/f' }).end(),
  )
  useDispatcher((request, handler, usual) => usual.dispatch({ maxRedirections: 5, ...request }, handler))
  await expectRejection(new Blob([data]).stream().pipeTo(httpSink(server.url('f'))), 'ERR_IO', 'redirected the upload')
  expect(server.requests.map(({ method }) => method)).toEqual(['PUT'])
})

test('a redirect is followed, and takes no credentials to another origin', async () => {
  const target = await start()
  const server = await start((_, response) => response.writeHead(307, { Location: target.url('f') }).end('moved'))
  const source = httpSource(server.url('f'), { headers: { Authorization: 'secret' } })
  await expectData(source)
  await expectData(source)
  expect(target.requests.map(({ headers }) => headers.authorization)).toEqual([undefined, undefined])
})

test('an encoding that was not asked for is undone', async () => {
  const server = await start((_, response) =>
    response.writeHead(200, { 'Content-Encoding': 'gzip' }).end(gzipSync(data)),
  )
  await expectData(httpSource(server.url('f')))
})

test.each([
  [
    'a function',
    (real, note) =>
      (...given) =>
        note() && real(...given),
  ],
  ['a proxy', (real, note) => new Proxy(real, { apply: (_, __, given) => note() && real(...given) })],
])('a global fetch that is wrapped by %s sees every request from then on', async (_, wrap) => {
  const source = httpSource((await start()).url('f'))
  await expectData(source)
  let count = 0
  vi.stubGlobal(
    'fetch',
    wrap(fetch, () => ++count),
  )
  onTestFinished(() => vi.unstubAllGlobals())
  await expectData(source)
  expect(count).toBe(1)
})

test("the user's global dispatcher sees reads and uploads", async () => {
  const dir = scratch()
  const server = await serve(dir.path(), acceptingUploads(dir.path()))
  const methods = []
  useDispatcher((request, handler, usual) => methods.push(request.method) && usual.dispatch(request, handler))
  await new Blob([data]).stream().pipeTo(httpSink(server.url('f')))
  await expectData(httpSource(server.url('f')))
  expect(methods).toEqual(['PUT', 'GET'])
})

test('a host whose addresses all refuse is reported by the code of that error', async () => {
  const server = await start()
  useDispatcher((_, handler) => handler.onError(Object.assign(new AggregateError([]), { code: 'ECONNREFUSED' })))
  await expectRejection(httpSource(server.url('f'), { retries: 0 }).size(), 'ERR_SOURCE', 'ECONNREFUSED')
})

test.each(['before', 'within'])('an abort %s the answer closes the connection', async (when) => {
  const controller = new AbortController()
  let closed
  const server = await start((_, response) => {
    closed = once(response, 'close')
    if (when === 'within') response.writeHead(206, { 'Content-Range': 'bytes 0-98/99' }).write(data.subarray(0, 9))
    return setTimeout(() => controller.abort('stop'), 10)
  })
  await expect(httpSource(server.url('f')).read(new Uint8Array(99), 0, controller.signal)).rejects.toBe('stop')
  await closed
})

test.each([200, 500])('an endless body with status %i is cut off', async (status) => {
  const piece = bytesOf(2 ** 16)
  let closed
  const server = await start((_, response) => {
    const pour = () => response.write(piece)
    closed = once(response.writeHead(status).on('drain', pour), 'close')
    pour()
    return true
  })
  await expectRejection(httpSource(server.url('f'), { retries: 0 }).read(new Uint8Array(99), 0), 'ERR_SOURCE')
  await closed
  expect(server.bytesSent()).toBeLessThan(2 ** 25)
})
