import { decodeAll, encodeAll, repairAll, verifyAll } from 'arraycodes/node'
import { expect, test } from 'vitest'
import { bytesOf } from '../support/shard-sets.js'
import { upTo } from '../support/stripes.js'
import { contentsOf, outcomesOf, scratchTree, statusesOf, TREE } from '../support/trees.js'
import { newBucket } from './buckets.js'

const CODE = { dataShards: 4, parityShards: 2 }
const distinct = async (run) => [...new Set(Object.values(await statusesOf(run)))]

test('a folder with more than 1,000 keys under one prefix outlives a lost disk', async () => {
  const many = Object.fromEntries(upTo(260).map((i) => [`photos/many/${i}`, bytesOf(i, i + 1)]))
  const dir = scratchTree({ ...TREE, ...many })
  const { place } = await newBucket()
  const places = [place, dir.path('disk'), place]
  const encode = () => encodeAll([dir.path('photos')], { ...CODE, directories: places })
  expect(await distinct(encode())).toEqual(['encoded'])
  expect(await distinct(encode())).toEqual(['unchanged'])
  const before = contentsOf(dir, 'disk')
  dir.remove('disk')
  expect(await distinct(repairAll(places))).toEqual(['done'])
  expect(contentsOf(dir, 'disk')).toEqual(before)
  expect(await distinct(decodeAll([place], dir.path('out')))).toEqual(['done'])
  expect(contentsOf(dir, 'out/photos')).toEqual(contentsOf(dir, 'photos'))
})

test('a new bucket is refilled, and one that is down is no loss', async () => {
  const dir = scratchTree()
  const [old, fresh] = await Promise.all([newBucket(), newBucket()])
  const disks = ['a', 'c'].map(dir.path)
  await outcomesOf(encodeAll([dir.path('photos')], { ...CODE, directories: [disks[0], old.place, disks[1]] }))
  expect(await distinct(verifyAll([...disks, fresh.place]))).toEqual(['repairable'])
  await outcomesOf(repairAll([disks[0], fresh.place, disks[1]]))
  expect(await fresh.names()).toEqual(await old.names())
  for (const name of await old.names()) expect(Buffer.compare(await fresh.get(name), await old.get(name))).toBe(0)
  const down = old.via('http://127.0.0.1:1')
  expect(await distinct(verifyAll([disks[0], down], { http: { retries: 0 } }))).toEqual(['unknown'])
  expect(await distinct(decodeAll([...disks, down], dir.path('out'), { http: { retries: 0 } }))).toEqual(['done'])
})
