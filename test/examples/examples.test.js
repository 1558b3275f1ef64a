import { once } from 'node:events'
import { renameSync, symlinkSync } from 'node:fs'
import { expect, test } from 'vitest'
import { launch, scratch } from '../support/disk.js'
import { bytesOf, expectSame } from '../support/shard-sets.js'

const data = bytesOf(3_000_001)
const UNKNOWN = '0'.repeat(36)

async function startUploadService() {
  const dir = scratch()
  const { child } = launch(process.execPath, ['examples/upload-service.js', dir.path(), '0'])
  const url = String((await once(child.stdout, 'data'))[0]).trim()
  const post = (body) => fetch(url, { method: 'POST', body })
  return {
    dir,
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
