import { once } from 'node:events'
import { renameSync, symlinkSync } from 'node:fs'
import { request } from 'node:http'
import { encodeFile } from 'arraycodes/node'
import { expect, test } from 'vitest'
import { launch, scratch } from '../support/disk.js'
import { bytesOf, expectSame } from '../support/shard-sets.js'
import { upTo } from '../support/stripes.js'

const data = bytesOf(3_000_001)
const UNKNOWN = '0'.repeat(36)

async function startUploadService() {
  const dir = scratch()
  const { child } = launch(process.execPath, ['examples/upload-service.js', dir.path(), '0'])
  const url = String((await once(child.stdout, 'data'))[0]).trim()
  const post = (body) => fetch(url, { method: 'POST', body })
  return {
    dir,
    url,
    child,
    send: (method, name, body, headers) => fetch(url + name, { method, body, headers }),
    post,
    store: async (body) => (await (await post(body)).text()).trim(),
    get: (id, Range) => fetch(url + id, { headers: Range && { Range } }),
    /** A link to itself can be neither read nor written, even by root. */
    takeDown(index) {
      renameSync(dir.path(`disk-${index}`), dir.path(`was-${index}`))
      symlinkSync(`disk-${index}`, dir.path(`disk-${index}`))
    },
  }
}

const bytesIn = async (response) => new Uint8Array(await response.arrayBuffer())

test('the upload service gives objects and ranges back with two disks lost, and never wrong ones', async () => {
  const { dir, store, get } = await startUploadService()
  const objects = [0, 1, data.length].map((size) => data.subarray(0, size))
  const ids = await Promise.all(objects.map(store))
  dir.remove('disk-0', 'disk-3')
  for (const [i, id] of ids.entries()) expectSame(await bytesIn(await get(id)), objects[i])
  for (const [range, ...span] of [
    ['5-1000004', 5, 1_000_005],
    ['2999990-', 2_999_990],
    ['-7', -7],
  ]) {
    const response = await get(ids[2], `bytes=${range}`)
    expect(response.status).toBe(206)
    expectSame(await bytesIn(response), data.subarray(...span))
  }
  expect((await get(ids[1], 'bytes=1-')).status).toBe(416)

  dir.flip(`disk-4/${ids[2]}.04.shard`, 300)
  expect([(await get(ids[2])).status, (await get(UNKNOWN)).status]).toEqual([500, 404])
})

test('the upload service tells an outage from an object that is not there', async () => {
  const { post, store, get, takeDown } = await startUploadService()
  const id = await store(data)
  const statuses = []
  for (const index of [0, 1, 2, 3]) {
    takeDown(index)
    const responses = [await post('bytes'), await get(id, 'bytes=0-999999'), await get(UNKNOWN)]
    await Promise.all(responses.map(bytesIn))
    statuses.push(responses.map(({ status }) => status).join(' '))
  }
  expect(statuses).toEqual(['201 206 404', '503 206 404', '503 503 404', '503 503 503'])
})

test('the upload service replaces and deletes an object by its name, and keeps its type', async () => {
  const { dir, send, get, takeDown } = await startUploadService()
  const seen = async () => {
    const response = await get('a')
    return [response.status, response.headers.get('content-type'), await response.text()]
  }
  expect((await send('DELETE', 'a')).status).toBe(404)
  for (const body of ['one', '', 'three']) {
    expect((await send('PUT', 'a', body, { 'Content-Type': 'text/csv' })).status).toBe(201)
    expect(await seen()).toEqual([200, 'text/csv', body])
  }
  expect((await send('PUT', 'a', 'four', { 'Content-Type': 'x'.repeat(2000) })).status).toBe(400)
  // Another process replaces it, so that the facts which the service has are stale.
  const directories = upTo(6).map((index) => dir.path(`disk-${index}`))
  await encodeFile(Buffer.from('other'), { dataShards: 4, parityShards: 2, name: 'a', directories, force: true })
  expect(await seen()).toEqual([200, 'application/octet-stream', 'other'])
  expect([(await send('DELETE', 'a')).status, (await get('a')).status, dir.list()]).toEqual([204, 404, []])
  await send('PUT', 'a', 'five')
  takeDown(0)
  expect((await send('DELETE', 'a')).status).toBe(503)
})

test('the upload service resumes a download only from the version that it began with', async () => {
  const { send } = await startUploadService()
  const etag = (await send('PUT', 'a', 'the first')).headers.get('etag')
  const resumed = async () => {
    const response = await send('GET', 'a', undefined, { Range: 'bytes=4-', 'If-Range': etag })
    return [response.status, await response.text()]
  }
  expect(await resumed()).toEqual([206, 'first'])
  await send('PUT', 'a', 'the second')
  expect(await resumed()).toEqual([200, 'the second'])
})

test('while an object is replaced over and over, the upload service gives one version or says to try again', async () => {
  const { send, get } = await startUploadService()
  const versions = [1, 2].map((seed) => bytesOf(20_000 * seed, seed))
  await send('PUT', 'a', versions[1])
  let isWriting = true
  const write = async () => {
    for (const turn of upTo(12)) expect((await send('PUT', 'a', versions[turn % 2])).status).toBe(201)
  }
  const outcomes = new Set()
  const read = async () => {
    while (isWriting) {
      const response = await get('a')
      const bytes = await bytesIn(response)
      outcomes.add(response.ok ? versions.findIndex((version) => version.equals(bytes)) : response.status)
    }
  }
  await Promise.all([write().finally(() => (isWriting = false)), read(), read()])
  outcomes.delete(503)
  expect(outcomes).toEqual(new Set([0, 1]))
})

test('the upload service outlasts clients that go away, and a long download raises no warning', async () => {
  const { dir, url, child, store, get } = await startUploadService()
  let printed = ''
  child.stderr.on('data', (text) => (printed += text))
  const long = Buffer.concat(upTo(6).map(() => data))
  const id = await store(long)
  const upload = request(`${url}cut`, { method: 'PUT', headers: { 'Content-Length': long.length } })
  upload.on('error', () => {}).write(data)
  await expect.poll(() => dir.list().length).toBe(12)
  upload.destroy()
  await (await get(id)).body.cancel()
  expectSame(await bytesIn(await get(id)), long)
  await expect.poll(() => dir.list().length).toBe(6)
  expect([(await get('cut')).status, /Warning/.test(printed)]).toEqual([404, false])
})

test('the upload service does not let an uploaded page run on its origin', async () => {
  const { send, get } = await startUploadService()
  for (const type of ['text/html', 'image/svg+xml', 'text/plain, text/html', 'text/javascript']) {
    await send('PUT', 'page', '<script>alert(1)</script>', { 'Content-Type': type })
    expect(Object.fromEntries((await get('page')).headers)).toMatchObject({
      'content-type': 'application/octet-stream',
      'content-security-policy': 'sandbox',
      'x-content-type-options': 'nosniff',
    })
  }
})

test('the upload service counts the damage that a download meets, and heals it', async () => {
  const { dir, send, get } = await startUploadService()
  await send('PUT', 'a', 'worth keeping')
  const name = dir.list().find((each) => each.endsWith('a.00.shard'))
  const sound = dir.read(name)
  dir.flip(name, sound.length >> 1)
  expect(await (await get('a')).text()).toBe('worth keeping')
  await expect.poll(() => dir.read(name), { timeout: 10_000 }).toEqual(sound)
  expect(await (await get('')).json()).toMatchObject({ faults: { damaged: 1, absent: 0 } })
})
