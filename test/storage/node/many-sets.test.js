// One set among so many that the shards of the others are forgotten as they are probed.
import { mkdirSync } from 'node:fs'
import { encodeFile, findSources, removeFiles, repairFiles, verifyFiles } from 'arraycodes/node'
import { encodeShards, openShards } from 'arraycodes/stream'
import { expect, test } from 'vitest'
import { CLI, launch, scratch } from '../../support/disk.js'
import { coded, mapStore } from '../../support/map-store.js'
import { bytesOf, drain, expectRejection, expectSame } from '../../support/shard-sets.js'
import { upTo } from '../../support/stripes.js'

const CODE = { dataShards: 2, parityShards: 1 }
const data = bytesOf(5000)

async function filesOfSets(count, code) {
  const files = []
  for (const i of upTo(count)) {
    const shards = await encodeShards(bytesOf(100), { ...code, name: `other-${i}` })
    for (const [index, shard] of shards.entries())
      files.push([`other-${i}.${String(index).padStart(2, '0')}.shard`, Buffer.from(shard)])
  }
  return files
}
const others = await filesOfSets(400, CODE)

function crowdedStore() {
  const store = mapStore()
  for (const [key, bytes] of others) store.files.set(key, bytes)
  return store
}

const write = (stores, bytes = data, options = {}) =>
  encodeFile(bytes, { ...CODE, name: 'photo', directories: stores, ...options })
const ownKeys = ({ files }) => [...files.keys()].filter((key) => !key.startsWith('other-')).sort()

function rename({ files }, from, to) {
  files.set(to, files.get(from))
  files.delete(from)
}

test.each(['name', 'id'])('a renamed shard counts for a set that is chosen by its %s', async (by) => {
  const store = crowdedStore()
  const { id } = await write([store])
  rename(store, 'photo.01.shard', 'renamed')
  store.files.set('notes.txt', Buffer.from('no shard'))
  const report = await verifyFiles([store], { set: by === 'id' ? id.slice(0, 12).toUpperCase() : 'photo' })
  expect(report).toMatchObject({ id, status: 'intact', missing: [] })
  expect(report.shards[1].source).toMatch(/renamed$/)
  expect(report.skipped).toEqual([expect.objectContaining({ source: expect.stringMatching(/notes\.txt$/) })])
})

test('a repair rebuilds what is missing or ruined, and touches no other set', async () => {
  const store = crowdedStore()
  await write([store], data, { parityShards: 2 })
  const before = new Map(store.files)
  store.files.delete('photo.00.shard')
  store.files.set('photo.03.shard', Buffer.alloc(before.get('photo.03.shard').length))
  await repairFiles([store], { set: 'photo' })
  expect(store.files).toEqual(before)
})

test("a repair does not write over another set's shard that has the missing one's name", async () => {
  const store = crowdedStore()
  await write([store])
  const [, foreign] = others[0]
  store.files.set('photo.00.shard', foreign)
  const { id, repaired } = await repairFiles([store], { set: 'photo' })
  expect(repaired).toEqual([{ index: 0, path: `${store.name}/photo.${id.slice(0, 8)}.00.shard` }])
  expect(store.files.get('photo.00.shard')).toBe(foreign)
})

test('the version that a disk has missed is seen, and a removal by id takes it too', async () => {
  const stores = upTo(3).map(crowdedStore)
  await write(stores)
  const [[key], stale] = [ownKeys(stores[2]), new Map(stores[2].files)]
  const { id } = await write(stores, bytesOf(3000), { force: true })
  stores[2].files.set(key, stale.get(key))
  const report = await verifyFiles(stores, { set: id })
  expect(report).toMatchObject({ id, status: 'repairable' })
  expect(report.skipped.map(({ source }) => source)).toEqual([expect.stringContaining(key)])
  await removeFiles(stores, { set: id })
  expect(stores.map(ownKeys)).toEqual([[], [], []])
  expect(stores.map(({ files }) => files.size)).toEqual(stores.map(() => others.length))
})

test('a set that is not there is told from one that cannot be reached', async () => {
  const [store, down] = [crowdedStore(), mapStore()]
  await expectRejection(
    verifyFiles([store], { set: 'photo' }),
    'ERR_OPTION',
    /no set has the id or name "photo"; there are too/,
  )
  await write([down])
  down.before = () => Promise.reject(coded('EACCES'))
  await expect(verifyFiles([store, down], { set: 'photo' })).rejects.toMatchObject({ retryable: true })
})

test('a read among many sources does not wait for one that hangs', async () => {
  const store = crowdedStore()
  await write([store])
  const sources = await findSources([store])
  store.before = (_, key) => (['photo.00.shard', 'other-7.00.shard'].includes(key) ? new Promise(() => {}) : undefined)
  const set = await openShards(sources, { set: 'photo', hedgeAfter: 20 })
  expectSame(await drain(set.decode()), data)
})

test('`verify --set` among 6,000 sets fits a heap of 64 MB', async () => {
  const dir = scratch()
  mkdirSync(dir.path('shards'))
  for (const [name, bytes] of await filesOfSets(6000, { dataShards: 4, parityShards: 2 }))
    dir.write(`shards/${name}`, bytes)
  const args = ['--max-old-space-size=64', CLI, 'verify', dir.path('shards'), '--set', 'other-4321']
  const { status, stdout } = await launch(process.execPath, args).finished
  expect({ status, stdout }).toEqual({ status: 0, stdout: expect.stringContaining('intact: all 6 shards are good') })
})
