// However the files of a set are named to a call, and whatever one of them claims, there is one version that counts.
import { renameSync } from 'node:fs'
import { decodeAll, decodeFile, encodeFile, fileSource, removeFiles, repairFiles, verifyFiles } from 'arraycodes/node'
import { decodeShards, encodeShards, openShards } from 'arraycodes/stream'
import { describe, expect, test } from 'vitest'
import xxhash from 'xxhash-wasm'
import { systemError, withInterference } from '../../simulation/file-system.js'
import { scratch } from '../../support/disk.js'
import { forged, recordsOf } from '../../support/format-model.js'
import {
  bytesOf,
  decoded,
  drain,
  expectRejection,
  expectSame,
  open,
  repaired,
  SMALL,
  sourcesOf,
} from '../../support/shard-sets.js'
import { upTo } from '../../support/stripes.js'
import { outcomesOf } from '../../support/trees.js'

const { h64Raw } = await xxhash()
const [OLD, NEW] = [bytesOf(3000, 1), bytesOf(3001, 2)]

/** Alters one chunk, and makes the labels beside it fit. */
function withFalseChunk(file, stripe) {
  const copy = Buffer.from(file)
  const { chunk, index } = recordsOf(copy)[stripe]
  chunk[0] ^= 1
  return forged(
    copy,
    (label) => Number(label.readBigUInt64LE(32)) === stripe && label.writeBigUInt64LE(h64Raw(chunk), 52 + 8 * index),
  )
}

describe.each([0, 1, 2])('a shard whose labels vouch for a false chunk in stripe %i', (stripe) => {
  test.each([0, 3, 5])('is outvoted, as shard %i', async (index) => {
    const sound = await encodeShards(OLD, SMALL)
    const files = sound.with(index, withFalseChunk(sound[index], stripe))
    const set = await open(files)
    expectSame(await drain(set.decode()), OLD)
    expectSame(await drain((await open(files, { known: set })).decode()), OLD)
    expectSame(await decodeShards([files[index], ...files.toSpliced(index, 1)]), OLD)
    const { status, shards } = await set.verify()
    expect([status, shards.filter(({ damage }) => damage.length > 0).map((shard) => shard.index)]).toEqual([
      'repairable',
      [index],
    ])
    expectSame((await repaired(set, [index])).files[0], sound[index])
  })

  test('fails the call if there is no majority', async () => {
    const [first, second] = await encodeShards(OLD, { dataShards: 1, parityShards: 1, chunkSize: 1024 })
    const files = [withFalseChunk(first, stripe), second]
    await expectRejection(decodeShards(files), 'ERR_TOO_FEW_SHARDS', 'labels that disagree')
    expect((await (await open(files)).verify()).status).toBe('unrecoverable')
  })

  test('has one voice, however many copies of it there are', async () => {
    const sound = await encodeShards(OLD, { dataShards: 2, parityShards: 2, chunkSize: 512 })
    const liar = withFalseChunk(sound[0], stripe)
    expectSame(await decoded([liar, liar, liar, liar, ...sound.slice(1)]), OLD)
  })
})

test('a shard that claims another length is outvoted', async () => {
  const sound = await encodeShards(bytesOf(1000), SMALL)
  const liar = forged(sound[0], (label) => label.writeUInt32LE(999, 40))
  expectSame(await drain((await openShards(sourcesOf(sound.with(0, liar)))).decode()), bytesOf(1000))
})

describe.each([-1, 1])('a shard whose last label is off by %i byte', (change) => {
  const data = bytesOf(12_786)
  async function shardsWithLiar() {
    const sound = (await encodeShards(data, SMALL)).map((file) => Buffer.from(file))
    const { stripe, dataLength } = recordsOf(sound[0]).at(-1)
    const lie = (label) => Number(label.readBigUInt64LE(32)) === stripe && label.writeUInt32LE(dataLength + change, 40)
    return { sound, files: sound.with(0, forged(sound[0], lie)) }
  }

  test('is outvoted, although it told the length when the set was opened', async () => {
    const { sound, files } = await shardsWithLiar()
    const set = await open(files)
    expect(set.length).toBe(data.length + change)
    expectSame(await drain(set.decode()), data)
    expect(set.length).toBe(data.length)
    expectSame(await drain((await open(files, { known: set })).decode()), data)
    expectSame(await decodeShards(files, { into: new Uint8Array(data.length) }), data)
    expectSame((await repaired(await open(files), [0])).files[0], sound[0])
    const { status, length, shards } = await (await open(files)).verify()
    expect([status, length, shards.map(({ damage }) => damage.length > 0)]).toEqual([
      'repairable',
      data.length,
      upTo(6).map((index) => index === 0),
    ])
  })

  test('is outvoted in a call for files', async () => {
    const dir = scratch()
    const result = await decodeFile(sourcesOf((await shardsWithLiar()).files), dir.path('out'))
    expectSame(dir.read('out'), data)
    expect(result).toMatchObject({ length: data.length, bytesWritten: data.length })
  })
})

test('a renamed copy of an earlier version is no rival of the set under its name', async () => {
  const dir = scratch()
  const options = { dataShards: 2, parityShards: 1, name: 'f', directories: [dir.path('a')], force: true }
  for (const [index, path] of (await encodeFile(OLD, options)).paths.entries()) renameSync(path, dir.path(`a/${index}`))
  const { paths } = await encodeFile(NEW, options)
  await decodeFile(options.directories, dir.path('out'), { set: 'f' })
  expectSame(dir.read('out'), NEW)
  expect((await removeFiles(options.directories, { set: 'f' })).removed).toEqual(paths)
})

async function stored(dataShards, parityShards) {
  const dir = scratch()
  const names = upTo(dataShards + parityShards).map((i) => `d${i}/f.0${i}.shard`)
  const places = names.map((name) => dir.path(name.slice(0, 2)))
  const write = (input, options) =>
    encodeFile(input, { dataShards, parityShards, name: 'f', directories: places, force: true, ...options })
  async function read(from, options) {
    await decodeFile(from, dir.path('out'), { ...options, force: true })
    const bytes = dir.read('out')
    dir.remove('out')
    return bytes
  }
  async function expectEveryWay(bytes) {
    const paths = names.map(dir.path)
    for (const way of [[places], [places, { set: 'f' }], [paths]]) expectSame(await read(...way), bytes)
    expectSame(await drain((await openShards(paths.map(fileSource))).decode()), bytes)
    expect(await outcomesOf(decodeAll(places, dir.path('all')))).toMatchObject([{ length: bytes.length }])
    dir.remove('all')
  }
  return { dir, names, places, write, read, expectEveryWay, ...(await write(OLD)) }
}

test('one place that claims to be newer does not have the version of five destroyed, unless the repair is forced', async () => {
  const { dir, names, places, write, read, id } = await stored(1, 5)
  const sound = names.map(dir.read)
  await write(NEW)
  for (const i of upTo(5, 1)) dir.write(names[i], sound[i])
  const before = dir.snapshot()
  for (const missingOnly of [false, true])
    await expectRejection(repairFiles(places, { missingOnly }), 'ERR_MANY_SETS', 'more places hold')
  expect(dir.snapshot()).toEqual(before)
  expectSame(await read(places, { set: id }), OLD)
  expect((await repairFiles(places, { force: true })).removed).toHaveLength(5)
})

test.each([(i) => `copy ${i}`, (i) => `g.0${i}.shard`])(
  'a newer version in renamed files counts by name too',
  async (nameOf) => {
    const { dir, names, places, write, read } = await stored(2, 1)
    const old = names.map(dir.read)
    await write(NEW)
    for (const [i, name] of names.entries()) {
      renameSync(dir.path(name), dir.path(`d${i}/${nameOf(i)}`))
      dir.write(name, old[i])
    }
    for (const options of [{}, { set: 'f' }]) expectSame(await read(places, options), NEW)
    await removeFiles(places, { set: 'f' })
    expect(dir.list()).toEqual([])
  },
)

test.each([1, 4, 6])(
  'a replacement that is killed after %i of its shards leaves the old version, also without a disk',
  async (count) => {
    const set = await stored(4, 2)
    let renames = -6
    const kill = (call) =>
      (renames >= count || (call === 'rename' && ++renames > count)) && Promise.reject(systemError('EIO'))
    await expectRejection(
      withInterference(kill, () => set.write(NEW)),
      'ERR_IO',
    )
    expect(set.names.filter((name) => recordsOf(set.dir.read(name))[0].id !== set.id)).toHaveLength(count)
    await set.expectEveryWay(OLD)
    set.dir.remove('d0')
    await set.expectEveryWay(OLD)
  },
)

describe.each([
  [
    'a removal and a new write',
    async ({ dir, names, places, write }) => {
      const stale = dir.read(names[2])
      await removeFiles(places)
      await write(NEW, { force: false })
      dir.write(names[2], stale)
    },
  ],
  [
    'the second of two writes that overlap',
    async ({ dir, names, write }) => {
      let stale
      async function* slowly() {
        await write(OLD.subarray(1))
        stale = dir.read(names[2])
        yield NEW
      }
      await write(slowly())
      dir.write(names[2], stale)
    },
  ],
])('the one shard on a disk that has missed %s', (_, miss) => {
  const start = async () => {
    const set = await stored(4, 2)
    await miss(set)
    return set
  }

  test('blocks no read and no repair', async () => {
    const { dir, names, places, expectEveryWay } = await start()
    await expectEveryWay(NEW)
    expect(await verifyFiles(places)).toMatchObject({ status: 'repairable', warnings: [{ code: 'OUTDATED' }] })
    await repairFiles(places)
    expect([(await verifyFiles(names.map(dir.path))).status, dir.list()]).toEqual(['intact', names])
  })

  test.each(['name', 'paths', 'directories'])('goes with the set that is removed by its %s', async (way) => {
    const { dir, names, places } = await start()
    await removeFiles(way === 'paths' ? names.map(dir.path) : places, way === 'name' ? { set: 'f' } : {})
    expect(dir.list()).toEqual([])
  })
})
