import { describe, expect, test } from 'vitest'
import { labelSizeOf, recordsOf } from '../../../support/format-model.js'
import {
  bytesOf,
  decoded,
  drain,
  encodeToBuffers,
  expectRejection,
  expectSame,
  flipped,
  open,
  repaired,
  SMALL,
} from '../../../support/shard-sets.js'
import { differing, upTo, without } from '../../../support/stripes.js'

const data = bytesOf(1100)
const files = await encodeToBuffers(data)
const longData = bytesOf(60_000)
const longFiles = await encodeToBuffers(longData)
const records = recordsOf(longFiles[0])

async function expectRecovery(damaged, pristine = longFiles, original = longData) {
  const set = await open(damaged)
  const report = await set.verify()
  expect(report.status).toBe('repairable')
  expectSame(await drain(set.decode()), original)
  expect(differing((await repaired(set, upTo(6))).files, pristine)).toEqual([])
  return report
}

describe('one shard is hurt and another is lost', () => {
  test('a flipped bit in any byte is found, placed and borne', async () => {
    for (const offset of upTo(files[1].length)) {
      const set = await open(without(files, [0]).with(1, flipped(files[1], offset)))
      const damage = (await set.verify()).shards.flatMap(({ index, damage }) => damage.map((d) => ({ index, ...d })))
      expect(damage).toMatchObject([{ index: 1 }])
      expect(offset >= damage[0].offset && offset < damage[0].offset + damage[0].length).toBe(true)
      expectSame(await drain(set.decode()), data)
    }
  })

  test('truncation at any length is found and borne', async () => {
    for (const length of upTo(files[1].length)) {
      const set = await open(without(files, [0]).with(1, files[1].subarray(0, length)))
      const { shards, missing } = await set.verify()
      if (length < labelSizeOf(files[1])) expect(missing).toEqual([0, 1])
      else
        expect(shards[0].damage.at(-1)).toEqual({ kind: 'truncated', offset: length, length: files[1].length - length })
      expectSame(await drain(set.decode()), data)
    }
  })
})

describe('every shard is hurt', () => {
  test('in its header, in its last byte and in a chunk', () =>
    expectRecovery(longFiles.map((file, i) => flipped(file, i, -1, records[i].chunkOffset + 5))))

  test.each([1, 20_000])('by %i bytes appended', async (count) => {
    const { shards } = await expectRecovery(longFiles.map((file) => Buffer.concat([file, bytesOf(count)])))
    expect(shards[3].damage).toEqual([{ kind: 'appended', offset: longFiles[3].length, length: count }])
  })

  test('by losing its header and its last label', () =>
    expectRecovery(
      longFiles.map((file) => Buffer.from(file.subarray(0, -labelSizeOf(file))).fill(0, 0, labelSizeOf(file))),
    ))

  test('so that no label is near either end of any', async () => {
    const original = bytesOf(150_000)
    const pristine = await encodeToBuffers(original, { ...SMALL, chunkSize: 20_000 })
    await expectRecovery(
      pristine.map((file) => flipped(file, 0, -1)),
      pristine,
      original,
    )
  })

  test('in the header of a file of one stripe, and by much appended', async () => {
    const original = bytesOf(50_000)
    const pristine = await encodeToBuffers(original, { ...SMALL, chunkSize: 20_000 })
    await expectRecovery(
      pristine.map((file) => Buffer.concat([flipped(file, 0), longData])),
      pristine,
      original,
    )
  })

  test('in the header of a file of one stripe, with r shards lost as well', async () => {
    const original = bytesOf(10)
    const pristine = await encodeToBuffers(original)
    await expectRecovery(
      without(
        pristine.map((file) => flipped(file, 9)),
        [0, 1],
      ),
      pristine,
      original,
    )
  })
})

test.each([
  [
    'many stripes',
    longData,
    (file) =>
      Buffer.from(file)
        .fill(0, 0, 9000)
        .fill(0, file.length - 9000),
  ],
  ['one stripe', bytesOf(900), (file) => flipped(file, 0, -1)],
])('a shard of %s that is ruined at both ends is still known', async (_, original, ruin) => {
  const pristine = await encodeToBuffers(original)
  const report = await expectRecovery(pristine.with(2, ruin(pristine[2])), pristine, original)
  expect(report).toMatchObject({ missing: [], skipped: [] })
})

describe('whole records that do not belong', () => {
  const other = encodeToBuffers(bytesOf(60_000, 2))
  const recordOf = (file, stripe) => file.subarray(records[stripe].offset, records[stripe].end)

  test.each([
    ['another stripe', 7, async () => recordOf(longFiles[1], 8)],
    ['another shard', 7, async () => recordOf(longFiles[2], 7)],
    ['another shard, at the start', 0, async () => recordOf(longFiles[2], 0)],
    ['another set', 7, async () => recordOf((await other)[1], 7)],
    ['another set, at the start', 0, async () => recordOf((await other)[1], 0)],
  ])('from %s', async (_, stripe, foreign) => {
    const file = Buffer.from(longFiles[1])
    file.set(await foreign(), records[stripe].offset)
    const { shards } = await expectRecovery(longFiles.with(1, file))
    expect(shards[1].damage.map(({ kind }) => kind)).toEqual(['label', 'chunk', 'label'])
    expect(shards[1].damage[0].offset).toBe(records[stripe].offset)
  })
})

test('two copies of a shard, each damaged, make up for each other', async () => {
  const copies = [3, 4].map((stripe) => flipped(longFiles[2], records[stripe].chunkOffset))
  await expectRecovery([...copies, ...longFiles.slice(3)])
})

test('the labels of a shard file that was itself encoded are taken for data', async () => {
  const outer = await encodeToBuffers(files[0], { ...SMALL, chunkSize: 4096 })
  await expectRecovery(outer.with(0, flipped(outer[0], 0, -1)), outer, files[0])
})

describe('too much is lost', () => {
  test('in one stripe: it is named, and the rest can still be read', async () => {
    const damaged = without(longFiles, [0, 5]).with(2, flipped(longFiles[2], records[3].chunkOffset))
    const set = await open(damaged)
    expect(await set.verify()).toMatchObject({ status: 'unrecoverable', lost: [{ offset: 3072, length: 1024 }] })
    const message = /1024 bytes at offset 3072 .* 3 good chunks and needs 4; missing: shards 0, 5; damaged: shard 2/
    await expectRejection(drain(set.decode()), 'ERR_TOO_FEW_SHARDS', message)
    expectSame(await decoded(damaged, { offset: 4096 }), longData.subarray(4096))
  })

  test('r + 1 shards', () =>
    expectRejection(
      decoded(files.slice(3)),
      'ERR_TOO_FEW_SHARDS',
      '3 of its 6 shards and needs 4; missing: shards 0, 1, 2',
    ))

  test('every shard ends after a whole record: the shorter file is not passed off as the original', () =>
    expectRejection(
      decoded(longFiles.map((file) => file.subarray(0, records[5].end))),
      'ERR_TOO_FEW_SHARDS',
      'the end of',
    ))
})
