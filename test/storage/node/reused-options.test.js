// A caller may change its options and places as soon as a call has begun.
import { decodeFile, encodeAll, encodeFile, listAll, repairFiles, verifyFiles } from 'arraycodes/node'
import { expect, test } from 'vitest'
import { scratch } from '../../support/disk.js'
import { bytesOf, expectSame, SMALL } from '../../support/shard-sets.js'

import { outcomesOf } from '../../support/trees.js'

const data = bytesOf(5000)

test('each call keeps to the arguments that it was given', async () => {
  const dir = scratch({ input: data })
  const writing = { ...SMALL, name: 'one', meta: { turn: 1 }, directories: [dir.path('a')] }
  const encoding = encodeFile(dir.path('input'), writing)
  writing.name = 'two'
  writing.meta.turn = 2
  writing.directories[0] = dir.path('b')
  const { name, meta, paths } = await encoding
  expect([name, meta, paths[0]]).toEqual(['one', { turn: 1 }, dir.path('a/one.00.shard')])

  const reading = { offset: 5, length: 10 }
  const choosing = { set: 'one' }
  const calls = [
    decodeFile(paths, dir.path('output'), reading),
    verifyFiles(paths, choosing),
    repairFiles(paths, choosing),
  ]
  reading.offset = 100
  choosing.set = 'two'
  paths.length = 0
  expect(await Promise.all(calls)).toMatchObject([{ name }, { name }, { name }])
  expectSame(dir.read('output'), data.subarray(5, 15))
})

test('and so does each call for folders, although it starts only when it is iterated', async () => {
  const dir = scratch({ input: data })
  const places = [dir.path('a')]
  const writing = { ...SMALL, meta: { turn: 1 }, directories: places }
  const [encoding, listing] = [encodeAll([dir.path('input')], writing), listAll(places)]
  writing.meta.turn = 2
  places[0] = dir.path('b')
  await outcomesOf(encoding)
  expect(Object.values(await outcomesOf(listing))).toMatchObject([{ sets: [{ meta: { turn: 1 } }] }])
})
