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
  repairFiles,
  s3Store,
  verifyFiles,
} from 'arraycodes/node'
import Database from 'better-sqlite3'
import { describe, expect, test } from 'vitest'
import { sqliteStore } from '../../../examples/sqlite-store.js'
import { scratch } from '../../support/disk.js'
import { coded, mapStore } from '../../support/map-store.js'
import { mockS3, s3Error } from '../../support/s3-mock.js'
import { bytesOf, expectRejection, expectSame, flipped } from '../../support/shard-sets.js'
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
  const contents = () => new Map([...places[0].files].map(([key, bytes]) => [key, bytes.toString('hex')]))
  const before = contents()
  places[0].files.clear()
  await outcomesOf(repairAll(places))
  expect(contents()).toEqual(before)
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

test('a damaged shard that its store will not replace is not reported as repaired', async () => {
  const directories = threeStores()
  await encodeFile(data, { ...CODE, directories })
  const { files } = directories[1]
  files.set('f.01.shard', Buffer.from(flipped(files.get('f.01.shard'), 1000)))
  directories[1].before = (method, key) =>
    method === 'write' && key.endsWith('.shard') && Promise.reject(coded('ENOSPC'))
  await expectRejection(repairFiles(directories), 'ERR_IO', 'ENOSPC')
})

describe.concurrent('an abort ends a call that a silent store holds up', () => {
  test.for([
    ['write', 'shard', { force: false }],
    ['write', 'shard', { force: false, bytes: bytesOf(11e6) }],
    ['write', 'ac-lock', { force: true }],
    ['write', 'new', { force: true }],
    ['write', 'old', { force: true }],
    ['write', 'shard', { force: true }],
    ['read', 'shard', { force: true }],
  ])(
    'in the %s of a .%s file, and leaves all as it was',
    async ([method, ending, { force, bytes = data }], { expect }) => {
      const directories = threeStores()
      if (force) await encodeFile(bytesOf(9), { ...CODE, directories })
      const before = directories.map(({ files }) => new Map(files))
      const controller = new AbortController()
      directories[1].before = (called, key) => {
        if (controller.signal.aborted || called !== method || !key.endsWith(ending)) return undefined
        controller.abort('stop')
        return new Promise(() => {})
      }
      const options = { ...CODE, directories, force, signal: controller.signal, http: { timeout: 3_600_000 } }
      await expect(encodeFile(bytes, options)).rejects.toBe('stop')
      expect(directories.map(({ files }) => files)).toEqual(before)
    },
  )

  test('in the removal of its lock', async ({ expect }) => {
    const directories = threeStores()
    await encodeFile(data, { ...CODE, directories })
    directories[1].files.clear()
    const controller = new AbortController()
    directories[0].before = (method) => method === 'remove' && (controller.abort() ?? new Promise(() => {}))
    const { repaired } = await repairFiles(directories, { signal: controller.signal, http: { timeout: 3_600_000 } })
    expect(repaired).toHaveLength(1)
  })
})

test('a streamed write is timed too', async () => {
  const directories = [mapStore(), mapStore(), { ...mapStore(), write: () => new Promise(() => {}) }]
  const options = { ...CODE, directories, minShards: 2, http: { timeout: 200, retries: 0 } }
  expect((await encodeFile(bytesOf(11e6), options)).failed).toEqual([
    { index: 2, reason: expect.stringContaining('silent') },
  ])
})

test.each(['list', 'size', 'read'])('a removal is not complete while %s fails with EIO', async (failing) => {
  const store = mapStore()
  await encodeFile(data, { ...CODE, directories: [store] })
  store.before = (method) => method === failing && Promise.reject(coded('EIO'))
  expect((await expectRejection(removeFiles([store], { set: 'f' }), 'ERR_IO')).retryable).toBe(true)
})

test.each([coded('EIO'), Object.assign(new Error('denied'), { status: 403 })])(
  'a listing that fails with %s is no loss, and no leave to replace',
  async (error) => {
    const directories = threeStores()
    await encodeFile(data, { ...CODE, directories })
    for (const store of directories.slice(1)) store.before = (method) => method === 'list' && Promise.reject(error)
    expect((await verifyFiles(directories)).status).toBe('unknown')
    await expectRejection(encodeFile(bytesOf(9), { ...CODE, directories, force: true }), 'ERR_IO', 'cannot list')
  },
)

test('a forced folder run does not write around a store that could hold k shards of a file', async () => {
  const dir = scratchTree({ 'photos/f': data })
  const directories = [mapStore(), mapStore()]
  directories[0].before = () => Promise.reject(new Error('down'))
  const options = { dataShards: 2, parityShards: 2, minShards: 2, force: true, directories }
  const [{ error }] = await outcomesOf(encodeAll([dir.path('photos')], options))
  expect([error.code, error.retryable, directories[1].files.size]).toEqual(['ERR_IO', true, 0])
})

test('copies elsewhere do not let a set be replaced without a store that holds k of its shards', async () => {
  const directories = [mapStore(), mapStore()]
  const options = { dataShards: 2, parityShards: 2, name: 'f', directories }
  const replace = () => encodeFile(bytesOf(9), { ...options, force: true, minShards: 2 })
  await encodeFile(data, options)
  directories[1].before = () => Promise.reject(new Error('down'))
  await repairFiles(directories)
  await expectRejection(replace(), 'ERR_IO', 'bring the old version back')
  directories[1].before = (method) => method === 'write' && Promise.reject(coded('ENOSPC'))
  await expectRejection(replace(), 'ERR_IO', 'bring the old version back')
})

test.each([
  ['stores', threeStores],
  ['directories', () => ['a', 'b', 'c'].map((name) => scratch().path(name))],
])('a second run keeps its set, in whatever order it gets the %s', async (_, makePlaces) => {
  const dir = scratchTree({ f: data })
  const [a, b, c] = makePlaces()
  const { id } = await encodeFile(dir.path('f'), { directories: [a, b, c] })
  for (const directories of [
    [b, c, a],
    [mapStore(), a, b, c],
  ]) {
    await expectRejection(encodeFile(dir.path('f'), { directories }), 'ERR_EXISTS')
    await expectRejection(encodeFile(data, { name: 'f', directories }), 'ERR_EXISTS')
  }
  expect(await verifyFiles([a, b, c])).toMatchObject({ id, status: 'intact', skipped: [] })
})

test('onFault tells of a shard that was overwritten with something else', async () => {
  const directories = threeStores()
  await encodeFile(data, { ...CODE, directories })
  directories[1].files.set('f.01.shard', Buffer.from('junk'))
  const faults = []
  await decodeFile(directories, scratch().path('out'), { onFault: (fault) => faults.push(fault) })
  expect(faults).toEqual([{ kind: 'damaged', index: 1, source: `${directories[1].name}/f.01.shard` }])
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

test.each([['list', 'size', 'read'], ['list'], ['size'], ['read']].map((methods) => [methods]))(
  'a read does not wait for a store that was late before in %j',
  async (methods) => {
    const directories = threeStores()
    await encodeFile(data, { ...CODE, directories })
    const delay = (wait) => (directories[0].before = (method) => methods.includes(method) && wait())
    const decode = (options) => decodeFile(directories, scratch().path('out'), { hedgeAfter: 3_600_000, ...options })
    delay(() => setTimeout(100))
    expect((await decode()).missing).toEqual([])
    await decode()
    // Were it waited for now, the call would never end.
    delay(() => new Promise(() => {}))
    const faults = []
    await decode({ onFault: (fault) => faults.push(fault), http: { timeout: 3_600_000 } })
    expect(faults).toMatchObject([{ kind: 'slow', source: expect.stringContaining(directories[0].name) }])
  },
)

test('a write gives its whole stallTimeout to a store that reads have found slow', async () => {
  const directories = threeStores()
  await encodeFile(data, { ...CODE, directories })
  directories[0].before = () => setTimeout(50)
  for (const name of ['a', 'b']) await decodeFile(directories, scratch().path(name))
  for (const more of [{ name: 'g' }, { force: true }])
    expect((await encodeFile(data, { ...CODE, ...more, directories, stallTimeout: 30_000 })).failed).toEqual([])
})
