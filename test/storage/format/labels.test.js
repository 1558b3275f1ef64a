import { listSets } from 'arraycodes/stream'
import { expect, test } from 'vitest'
import { forged, recordsOf, rewriting } from '../../support/format-model.js'
import {
  bytesOf,
  decoded,
  encodeToBuffers,
  expectRejection,
  expectSame,
  open,
  SMALL,
  sourcesOf,
} from '../../support/shard-sets.js'
import { code } from '../../support/stripes.js'

const data = bytesOf(500)
const files = await encodeToBuffers(data)
const forgedSet = (change) => files.map((file) => forged(file, change))

test.each([
  ['a later version', (label) => label.writeUInt16LE(2, 8), 'ERR_VERSION', 'version 2, but this release reads only'],
  ['a 4 GiB chunk', (label) => label.writeUInt32LE(2 ** 32 - 4, 44), 'ERR_FORMAT', /chunk size .* 4294967292/],
  ['no chunk size', (label) => label.writeUInt32LE(0, 44), 'ERR_FORMAT', 'chunk size'],
  ['a chunk of part of a row', (label) => label.writeUInt32LE(257, 44), 'ERR_FORMAT', 'no multiple'],
  ['more data than fits', (label) => label.writeUInt32LE(2 ** 32 - 1, 40), 'ERR_FORMAT', 'data length'],
  ['a stripe past 2^53', (label) => label.writeBigUInt64LE(2n ** 63n, 32), 'ERR_FORMAT', 'stripe number'],
  ['a stripe past the file', (label) => label.writeBigUInt64LE(2n ** 40n, 32), 'ERR_TOO_FEW_SHARDS', 'no shards'],
  ['65535 shards', (label) => label.writeUInt16LE(65535, 14), 'ERR_FORMAT', 'shard count'],
  ['an index past n', (label) => label.writeUInt16LE(6, 12), 'ERR_FORMAT', 'shard index'],
  ['the wrong rows', (label) => label.writeUInt32LE(8, 48), 'ERR_FORMAT', '4 rows, not 8'],
  ['broken JSON', rewriting('{"code"', '["code"'), 'ERR_FORMAT', 'does not describe a code'],
  ['k + r unlike n', rewriting('"dataShards":4', '"dataShards":3'), 'ERR_FORMAT', 'parityShards'],
  ['an unknown family', rewriting('evenodd', 'oddeven'), 'ERR_FORMAT', 'oddeven'],
  ['no p', rewriting('"p":5', '"q":5'), 'ERR_FORMAT', 'does not describe a code'],
  ['a code that is not MDS', rewriting('"p":5', '"p":3'), 'ERR_FORMAT', 'cannot be used'],
])('a label that claims %s is refused', (_, change, errorCode, message) =>
  expectRejection(open(forgedSet(change)), errorCode, message),
)

test('a shard of a later version does not stand in the way of the others', async () => {
  const mixed = files.with(
    0,
    forged(files[0], (label) => label.writeUInt16LE(7, 8)),
  )
  expectSame(await decoded(mixed), data)
  expect((await listSets(sourcesOf(mixed))).skipped).toEqual([
    { source: 'file 0', reason: expect.stringContaining('version 7'), state: 'other' },
  ])
})

test('a rebuilt chunk that does not match its checksum is never given out', () =>
  expectRejection(decoded(forgedSet((label) => label.fill(0, 52, 60)).slice(1)), 'ERR_CORRUPT', 'shard 0'))

test('a small file gives small shards', async () => {
  const sizeOf = async (options) => (await encodeToBuffers(bytesOf(1), options))[0].length
  expect(await sizeOf(code('star', 10, 3))).toBeLessThan(600)
  expect(await sizeOf(code('optimal-repair', 10, 4))).toBeLessThan(2560 + 700)
})

test.each([
  code('evenodd', 2, 1),
  code('star', 10, 3, { name: 'é'.repeat(255) }),
  code('evenodd', 32, 2),
  code('rdp', 4, 2, { symbolSize: 2 ** 30 }),
])('$family k=$dataShards: a large file costs under 1% beyond its parity', async (options) => {
  const length = options.dataShards * 1_000_001
  const [shard] = await encodeToBuffers(new Uint8Array(length), options)
  expect(shard.length / 1_000_001).toBeLessThan(1.01)
})

test('chunks are whole blocks by default, and a chosen size is rounded up to whole rows', async () => {
  const chunkSize = async (options) => recordsOf((await encodeToBuffers(data, options))[0])[0].chunkSize
  expect((await chunkSize(code('evenodd', 4, 2, { p: 7, symbolSize: 1000 }))) % 6000).toBe(0)
  expect(await chunkSize({ ...SMALL, chunkSize: 101 })).toBe(104)
})

test.each([
  [{ dataShards: 4, parityShards: 8 }, 'evenodd'],
  [{ dataShards: 40, parityShards: 8 }, 'blaum-roth'],
  [{ dataShards: 4, parityShards: 9 }, 'cauchy'],
  [{ dataShards: 64, parityShards: 192 }, 'cauchy'],
  [{ dataShards: 4, parityShards: 9, family: 'blaum-roth' }, 'blaum-roth'],
  [{ dataShards: 4, parityShards: 9, p: 13 }, 'blaum-roth'],
  // The field has no room for these: 241 + 16 points.
  [{ dataShards: 241, parityShards: 9 }, 'blaum-roth'],
])('shard files of %j take the family %s', async (options, family) => {
  const written = await encodeToBuffers(data, options)
  expect(recordsOf(written[0])[0].description.code.family).toBe(family)
  expectSame(await decoded(written.slice(options.parityShards)), data)
})
