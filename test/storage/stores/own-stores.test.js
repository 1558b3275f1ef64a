// Stores of a user's own: the suite for all stores, and what is added around them.
import { setTimeout } from 'node:timers/promises'
import { S3Client } from '@aws-sdk/client-s3'
import {
  ArrayCodeError,
  decodeAll,
  decodeFile,
  encodeAll,
  encodeFile,
  findSources,
  removeFiles,
  repairAll,
  s3Store,
  verifyFiles,
} from 'arraycodes/node'
import Database from 'better-sqlite3'
import { describe, expect, test } from 'vitest'
import { sqliteStore } from '../../../examples/sqlite-store.js'
import { scratch } from '../../support/disk.js'
import { coded, mapStore } from '../../support/map-store.js'
import { mockS3, s3Error } from '../../support/s3-mock.js'
import { bytesOf, expectRejection, expectSame } from '../../support/shard-sets.js'
import { upTo } from '../../support/stripes.js'
import { contentsOf, outcomesOf, scratchTree } from '../../support/trees.js'
import { testStore } from './suite.js'

describe('a Map', () => testStore(mapStore))
describe('SQLite', () => {
  let count = 0
  testStore(() => sqliteStore(new Database(':memory:'), `sqlite:${count++}`))
})

const data = bytesOf(5000)
const CODE = { dataShards: 2, parityShards: 1, name: 'f' }
const threeStores = () => upTo(3).map(() => mapStore())

async function expectStored(places, bytes) {
  const dir = scratch()
  await decodeFile(places, dir.path('out'))
  expectSame(dir.read('out'), bytes)
}

test('a folder goes into stores beside a directory, outlives one of them, and comes back', async () => {
  const dir = scratchTree()
  const places = [mapStore(), mapStore(), dir.path('disk')]
  await outcomesOf(encodeAll([dir.path('photos')], { directories: places }))
  const before = new Map(places[0].files)
  places[0].files.clear()
  await outcomesOf(repairAll(places))
  expect(places[0].files).toEqual(before)
  await outcomesOf(decodeAll(places.slice(0, 2), dir.path('out')))
  expect(contentsOf(dir, 'out/photos')).toEqual(contentsOf(dir, 'photos'))
})

test('shards too large to hold are streamed, replaced and copied aside', async () => {
  const directories = threeStores()
  for (const bytes of [bytesOf(11e6, 1), bytesOf(11e6, 2)]) {
    await encodeFile(bytes, { ...CODE, directories, force: true })
    await expectStored(directories, bytes)
  }
  expect(directories.map(({ files }) => files.size)).toEqual([1, 1, 1])
})

test('a stream whose size was a wrong hint gives no wrong size to a store', async () => {
  const bytes = bytesOf(11e6)
  const directories = threeStores()
  await encodeFile(new Blob([bytes]).stream(), { ...CODE, size: 99, directories })
  await expectStored(directories, bytes)
})

test('two stores of one name are one place', async () => {
  const store = mapStore()
  const { warnings, paths } = await encodeFile(data, { ...CODE, directories: [store, { ...store }] })
  expect([warnings, paths[1]]).toEqual([[], `${store.name}/f.01.shard`])
})

test.each([
  ['fails', () => Promise.reject(new Error('down')), {}],
  ['hangs', () => new Promise(() => {}), { stallTimeout: 50, http: { timeout: 50, retries: 0 } }],
])('a write with minShards goes on without a store that %s', async (_, before, options) => {
  const directories = threeStores()
  await encodeFile(bytesOf(9), { ...CODE, directories })
  directories[2].before = before
  const { failed } = await encodeFile(data, { ...CODE, ...options, directories, force: true, minShards: 2 })
  expect(failed.map(({ index }) => index)).toEqual([2])
  await expectRejection(encodeFile(data, { ...CODE, ...options, name: 'g', directories }), 'ERR_IO')
  await expectStored(directories.slice(0, 2), data)
})

test('a store that stays silent is unavailable, and no loss', async () => {
  const directories = threeStores()
  await encodeFile(data, { ...CODE, directories })
  for (const store of directories.slice(1)) store.before = () => new Promise(() => {})
  const { status, skipped } = await verifyFiles(directories, { http: { timeout: 30, retries: 0 } })
  expect([status, skipped[0].reason]).toEqual(['unknown', 'the server was silent for 30 ms'])
})

test('each call is repeated after a fault that passes, but not after another', async () => {
  const store = mapStore()
  const failed = new Set()
  store.before = (method) => !failed.has(method) && failed.add(method) && Promise.reject(coded('ECONNRESET'))
  await encodeFile(data, { ...CODE, directories: [store] })
  await removeFiles([store])
  expect([[...failed].sort(), store.files.size]).toEqual([['list', 'read', 'remove', 'size', 'write'], 0])
  let writes = 0
  store.before = (method) => method === 'write' && ++writes && Promise.reject(new TypeError('a bug of theirs'))
  await expectRejection(encodeFile(data, { ...CODE, directories: [store] }), 'ERR_IO', 'a bug of theirs')
  expect(writes).toBe(1)
})

test('a write that resolves without its body has failed', () =>
  expectRejection(
    encodeFile(data, { ...CODE, directories: [{ ...mapStore(), write: async () => {} }] }),
    'ERR_IO',
    'before it had read',
  ))

test("the AWS SDK's 404 means absent", async () => {
  const missing = () => Promise.reject(Object.assign(new Error('NotFound'), { $metadata: { httpStatusCode: 404 } }))
  const error = await expectRejection(
    verifyFiles([{ name: 'row', size: missing, read: missing }]),
    'ERR_TOO_FEW_SHARDS',
  )
  expect(error).toMatchObject({ retryable: false, skipped: [{ state: 'absent' }] })
})

test('what is no store is refused by the name of what it lacks', async () => {
  await expectRejection(
    encodeFile(data, { ...CODE, directories: [{ ...mapStore(), remove: 1 }] }),
    'ERR_OPTION',
    'directories[0].remove',
  )
  await expectRejection(findSources([{ ...mapStore(), name: '' }]), 'ERR_OPTION', 'places[0].name')
  expect(() => s3Store({ client: {}, bucket: 'b' })).toThrow(ArrayCodeError)
})

describe('s3Store', () => {
  async function start() {
    const s3 = await mockS3()
    const client = new S3Client({ forcePathStyle: true, maxAttempts: 1 })
    return { s3, client, store: s3Store({ client, bucket: 'bucket', prefix: '/some/where/' }) }
  }

  test('has the keys of the s3:// place, and leaves the client as it was', async () => {
    const { s3, client, store } = await start()
    const steps = client.middlewareStack.identify()
    client.destroy = () => expect.unreachable()
    await encodeFile(data, { ...CODE, directories: [store] })
    expect([s3.names()[0], client.middlewareStack.identify()]).toEqual(['some/where/f.00.shard', steps])
    await expectStored([s3.at('bucket/some/where')], data)
  })

  test('replaces a set on a store that takes one write a second to a key', async () => {
    const { s3, store } = await start()
    const written = new Map()
    s3.intercept = ({ operation, key }) => {
      if (operation !== 'Put') return undefined
      if (performance.now() - written.get(key) < 1000) return s3Error(429, 'TooManyRequests')
      written.set(key, performance.now())
    }
    const options = { dataShards: 1, parityShards: 1, name: 'f', directories: [store] }
    await encodeFile(bytesOf(9), options)
    await encodeFile(data, { ...options, force: true })
    await expectStored([store], data)
  })
})

test('a read does not wait for a store that was late before', async () => {
  const directories = threeStores()
  await encodeFile(data, { ...CODE, directories })
  directories[0].before = () => setTimeout(100)
  const dir = scratch()
  const decode = (onFault) => decodeFile(directories, dir.path('out'), { force: true, onFault })
  expect((await decode()).missing).toEqual([])
  // Were it waited for now, the call would never end.
  directories[0].before = () => new Promise(() => {})
  const faults = []
  await decodeFile(directories, dir.path('out'), {
    force: true,
    hedgeAfter: 3_600_000,
    onFault: (fault) => faults.push(fault),
  })
  expect(faults).toEqual([{ kind: 'slow', index: null, source: directories[0].name }])
})
