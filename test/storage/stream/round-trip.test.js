import { Readable } from 'node:stream'
import { blobSource, encodeStream, listSets, openShards } from 'arraycodes/stream'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { recordsOf } from '../../support/format-model.js'
import {
  bytesOf,
  collector,
  decoded,
  drain,
  encodeToBuffers,
  expectRejection,
  expectSame,
  open,
  SMALL,
  sourcesOf,
  streamsOf,
  watched,
} from '../../support/shard-sets.js'
import { code, lossPatterns, SAMPLES, SEED, upTo, without } from '../../support/stripes.js'

const data = bytesOf(20_000)
const files = await encodeToBuffers(data)

test.each([0, 1, 15, 16, 17, 1023, 1024, 1025, 2047, 2048, 2049, 4096])(
  '%i bytes come back exactly, zeros at the end too, whichever shards are lost',
  async (length) => {
    for (const original of [bytesOf(length), bytesOf(length).fill(0, length >> 1)]) {
      const shards = await encodeToBuffers(original)
      expect((await (await open(shards)).verify()).status).toBe('intact')
      for (const lost of lossPatterns(SMALL)) expectSame(await decoded(without(shards, lost)), original)
    }
  },
)

test.each(SAMPLES)('$family k=$dataShards r=$parityShards works with the default chunks', async (options) => {
  const original = bytesOf(1_000_001)
  const shards = await encodeToBuffers(original, options)
  expectSame(await decoded(shards.slice(options.parityShards)), original)
})

test.each([4, 6])('stripes of 3 x %i MiB, too large to hold three of, are not mixed up', async (mebibytes) => {
  const original = Buffer.alloc(13_000_000, bytesOf(1009))
  const shards = await encodeToBuffers(original, code('evenodd', 1, 2, { chunkSize: mebibytes * 2 ** 20 }))
  expectSame(await decoded([shards[2]]), original)
})

const pieces = () => [0, 1, 1, 700, 5000, 5001].map((start, i, starts) => data.subarray(start, starts[i + 1]))

test.each([
  ['a Blob', () => new Blob(pieces())],
  ['a ReadableStream of unknown length', () => ReadableStream.from(pieces())],
  ['a Node stream', () => Readable.from(pieces())],
])('the input may be %s', async (_, input) => {
  const outputs = upTo(6).map(collector)
  const info = await encodeStream(input(), streamsOf(outputs), { ...SMALL, name: 'x' })
  expect(info).toMatchObject({ name: 'x', length: data.length, shardSize: outputs[0].bytes().length })
  expect(outputs.map(({ state }) => state)).toEqual(Array(6).fill('closed'))
  const set = await openShards(outputs.slice(2).map((output) => blobSource(new Blob([output.bytes()]))))
  expect({ ...set, failed: [] }).toMatchObject({ ...info, missing: [0, 1] })
  expectSame(await drain(set.decode()), data)
})

describe('a byte range', () => {
  test('is right wherever it lies', async () => {
    const set = await open(without(files, [1, 4]))
    const property = fc.asyncProperty(fc.nat(data.length), fc.nat(4000), async (offset, length) =>
      expectSame(await drain(set.decode({ offset, length })), data.subarray(offset, offset + length)),
    )
    await fc.assert(property, {
      seed: SEED,
      examples: [
        [data.length, 5],
        [1024, 1024],
        [0, 0],
      ],
    })
  })

  test('within a chunk reads only its record', async () => {
    const { sources, reads } = watched(files)
    const set = await openShards(sources)
    reads.length = 0
    await drain(set.decode({ offset: 5 * 1024 + 520, length: 100 }))
    const { offset, end } = recordsOf(files[2])[5]
    expect(reads).toEqual([{ shard: 2, offset, length: end - offset }])
  })

  test('is read from the one shard that holds it, even if all others are lost', async () =>
    expectSame(await decoded([files[1]], { offset: 256, length: 256 }), data.subarray(256, 512)))
})

describe('sources', () => {
  const changed = bytesOf(20_000).fill(7, 100, 101)

  test('may be reordered, given twice, and mixed with strays', async () => {
    const strays = [bytesOf(30_000, 3), new Uint8Array(0), new Uint8Array(files[0].length)]
    const set = await open([files[5], files[2], ...strays, files[2], files[0], files[4]])
    expect(set.shards.map(({ index }) => index)).toEqual([0, 2, 2, 4, 5])
    expect(set.skipped.map(({ reason }) => reason)).toEqual(Array(3).fill('not a shard file'))
    expectSame(await drain(set.decode()), data)
  })

  test('given twice do not count twice', () =>
    expectRejection(decoded([...files.slice(3), ...files.slice(3)]), 'ERR_TOO_FEW_SHARDS'))

  test('of two runs are never mixed, and either set can be chosen', async () => {
    const runs = await Promise.all([data, changed].map((bytes) => encodeToBuffers(bytes, { ...SMALL, name: 'same' })))
    const all = runs.flat()
    const ids = (await listSets(sourcesOf(all))).sets.map(({ id }) => id)
    for (const set of [undefined, 'same']) {
      await expectRejection(
        open(all, { set }),
        'ERR_MANY_SETS',
        new RegExp(ids.map((id) => id.slice(0, 8)).join('[^]*')),
      )
    }
    expectSame(await drain((await open(all, { set: ids[0] })).decode()), data)
    expectSame(await drain((await open(all, { set: ids[1].slice(0, 8) })).decode()), changed)
    const halves = await open([...runs[0].slice(0, 3), ...runs[1].slice(3)], { set: ids[0] })
    await expectRejection(drain(halves.decode()), 'ERR_TOO_FEW_SHARDS')
    await expectRejection(open(all, { set: 'other' }), 'ERR_OPTION', 'no set has the id or name "other"')
  })

  test('that cannot read one chunk lose only that chunk', async () => {
    const records = recordsOf(files[0])
    const withBadSector = (source, i) => ({
      ...source,
      read: async (into, offset) => {
        const sector = records[i + 9].chunkOffset
        if (offset <= sector && sector < offset + into.length && into.length < 8192) throw new Error('EIO')
        return source.read(into, offset)
      },
    })
    const set = await openShards(sourcesOf(files).map(withBadSector))
    expectSame(await drain(set.decode()), data)
    const { offset, end } = records[9]
    expect((await set.verify()).shards[0].damage).toEqual([{ kind: 'unreadable', offset, length: end - offset }])
  })
})
