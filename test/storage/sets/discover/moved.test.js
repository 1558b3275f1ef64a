import { listSets } from 'arraycodes/stream'
import { describe, expect, test } from 'vitest'
import { labelSizeOf, recordsOf } from '../../../support/format-model.js'
import {
  bytesOf,
  drain,
  encodeToBuffers,
  expectSame,
  open,
  repaired,
  SMALL,
  sourcesOf,
} from '../../../support/shard-sets.js'
import { differing, upTo } from '../../../support/stripes.js'

const spliced = (file, at, removed, added = 0) =>
  Buffer.concat([file.subarray(0, at), bytesOf(added), file.subarray(at + removed)])

describe.each([256, 20_000])('with chunks of %i bytes', async (chunkSize) => {
  const data = bytesOf(4 * chunkSize * 9.5)
  const files = await encodeToBuffers(data, { ...SMALL, chunkSize })
  const records = recordsOf(files[0])
  const inChunk = (stripe) => records[stripe].chunkOffset + 9

  test.each([
    ['a byte put into three shards', (file, i) => (i < 3 ? spliced(file, inChunk(i + 1), 0, 1) : file)],
    ['a byte cut from each', (file, i) => spliced(file, inChunk(i), 1)],
    [
      'a byte put into each, and one cut later',
      (file, i) => spliced(spliced(file, inChunk(i + 3), 1), inChunk(i), 0, 1),
    ],
    ['a whole record cut from each', (file, i) => spliced(file, records[i].offset, records[0].end)],
    ['much put between the records of each', (file, i) => spliced(file, records[i + 1].offset, 0, 50_000)],
    ['the first bytes lost from three', (file, i) => (i < 3 ? file.subarray(1 + 50 * i) : file)],
    ['the first bytes lost from all', (file) => file.subarray(5)],
    ['a few bytes put before all', (file) => spliced(file, 0, 0, 3)],
    [
      'a byte put into each, and much appended',
      (file, i) => Buffer.concat([spliced(file, inChunk(i), 0, 1), bytesOf(9000)]),
    ],
    [
      'the first bytes lost from three, and much appended',
      (file, i) => (i < 3 ? Buffer.concat([file.subarray(7), bytesOf(9000)]) : file),
    ],
  ])('the set survives %s', async (_, harm) => {
    const set = await open(files.map(harm))
    expect(await set.verify()).toMatchObject({ status: 'repairable', missing: [], skipped: [] })
    expectSame(await drain(set.decode()), data)
    expect(differing((await repaired(set, upTo(6))).files, files)).toEqual([])
  })

  test('verify tells the chunk that is hurt from those that have only moved', async () => {
    const { shards } = await (await open(files.with(2, spliced(files[2], inChunk(3), 0, 1)))).verify()
    expect(shards[2].damage.map(({ kind }) => kind)).toEqual(['chunk', 'label', 'moved', 'appended'])
    expect(shards[2].damage[2]).toMatchObject({
      offset: records[4].offset,
      length: files[2].length - records[4].offset,
    })
  })

  test('a shard without its first bytes is listed as that shard', async () => {
    expect(await listSets(sourcesOf(files.with(1, files[1].subarray(5))))).toMatchObject({
      sets: [{ missing: [] }],
      skipped: [],
    })
  })
})

test('a shard that starts with a moved label of another set is damaged, and not replaced', async () => {
  const [own, other] = await Promise.all(['own', 'its'].map((name) => encodeToBuffers(bytesOf(1), { ...SMALL, name })))
  const start = other[0].subarray(0, labelSizeOf(other[0]))
  const mixed = Buffer.concat([Buffer.of(7), start, own[3].subarray(start.length)])
  const set = await open([own[2], mixed, own[4], own[5]], { set: 'own' })
  expect((await set.verify()).status).toBe('repairable')
  expectSame(await drain(set.decode()), bytesOf(1))
})
