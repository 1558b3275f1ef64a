// Removing a set, and what it costs to write, read and remove one object among many.
import { existsSync, mkdirSync, renameSync, rmSync, symlinkSync, unlinkSync } from 'node:fs'
import { basename, normalize } from 'node:path'
import { decodeFile, encodeFile, fileSource, removeFiles, repairFiles } from 'arraycodes/node'
import { openShards } from 'arraycodes/stream'
import { describe, expect, test } from 'vitest'
import { markerName, setAsideName } from '../../../src/storage/format/names.ts'
import { systemError, withInterference } from '../../simulation/file-system.js'
import { scratch } from '../../support/disk.js'
import { isWindows } from '../../support/platform.js'
import { mockS3, s3Error } from '../../support/s3-mock.js'
import { bytesOf, drain, expectRejection, expectSame } from '../../support/shard-sets.js'

const [OLD, NEW, THIRD] = [1, 2, 3].map((seed) => bytesOf(3000 + seed, seed))
const SHARDS = ['a/f.00.shard', 'b/f.01.shard', 'c/f.02.shard']

async function stored(dataShards = 1) {
  const dir = scratch()
  const places = ['a', 'b', 'c'].map(dir.path)
  const code = { dataShards, parityShards: 3 - dataShards }
  const write = (bytes, options) =>
    encodeFile(bytes, { ...code, name: 'f', directories: places, force: true, ...options })
  async function read(options) {
    await decodeFile(places, dir.path('out'), options)
    const bytes = dir.read('out')
    dir.remove('out')
    return bytes
  }
  return { dir, places, write, read, ...(await write(OLD)) }
}

/** The last disk has missed a replacement, and holds enough of the old version to give it back. */
async function withStaleDisk() {
  const set = await stored()
  const stale = set.dir.read(SHARDS[2])
  const { id } = await set.write(NEW)
  set.dir.write(SHARDS[2], stale)
  return { ...set, id, oldId: set.id }
}

const WAYS = {
  'by its paths': ({ paths }) => removeFiles(paths),
  'by its directories': ({ places }) => removeFiles(places),
  'by its name': ({ places }) => removeFiles(places, { set: 'f' }),
  'by its id': ({ places, id }) => removeFiles(places, { set: id.slice(0, 8) }),
}

describe.each(Object.entries(WAYS))('a set that is removed %s', (_, remove) => {
  test('goes with its older version and its shards under other names, and nothing else does', async () => {
    const set = await withStaleDisk()
    const { dir } = set
    const idName = `c/f.${set.id.slice(0, 8)}.02.shard`
    const stale = dir.read(SHARDS[2])
    await repairFiles(set.places)
    renameSync(dir.path(SHARDS[2]), dir.path(idName))
    dir.write(SHARDS[2], stale)
    const strangers = ['a/.f', 'a/f', 'a/f.07.shard', 'b/f.00.shard.txt']
    for (const name of strangers) dir.write(name, 'mine')
    expect((await remove(set)).removed).toEqual([...SHARDS, idName].sort().map(dir.path))
    expect(dir.list()).toEqual(strangers)
    expect((await remove(set)).removed).toEqual([])
  })

  test('takes a shard with it that has lost its labels', async () => {
    const set = await stored()
    set.dir.write(SHARDS[1], Buffer.alloc(set.shardSize))
    await remove(set)
    expect(set.dir.list()).toEqual([])
  })

  // Links need a privilege on Windows.
  test.skipIf(isWindows)('fails while a disk is down, and is finished once that is back', async () => {
    const set = await withStaleDisk()
    const { dir } = set
    renameSync(dir.path('c'), dir.path('away'))
    symlinkSync('c', dir.path('c'))
    const error = await expectRejection(remove(set), 'ERR_IO', 'an older version may be')
    expect([error.retryable, SHARDS.slice(0, 2).map(dir.path).filter(existsSync)]).toEqual([true, []])
    unlinkSync(dir.path('c'))
    renameSync(dir.path('away'), dir.path('c'))
    await remove({ ...set, id: set.oldId })
    expect(dir.list()).toEqual([])
  })

  test.each([true, false])(
    'is not complete while a disk may not be mounted (its mount point is there: %s)',
    async (isThere) => {
      const set = await withStaleDisk()
      renameSync(set.dir.path('c'), set.dir.path('away'))
      if (isThere) mkdirSync(set.dir.path('c'))
      const { skipped, retryable } = await expectRejection(remove(set), 'ERR_IO', 'not complete')
      expect(retryable).toBe(true)
      expect(skipped[0]).toEqual({ source: set.places[2], state: 'absent', reason: expect.stringMatching('come back') })
      expect([set.dir.list(), existsSync(set.places[2])]).toEqual([
        ['a/.f.ac-lock', 'away/f.02.shard', 'b/.f.ac-lock'],
        isThere,
      ])
      rmSync(set.places[2], { recursive: true, force: true })
      renameSync(set.dir.path('away'), set.places[2])
      await remove({ ...set, id: set.oldId })
      expect(set.dir.list()).toEqual([])
    },
  )

  test('goes from disks that are full', async () => {
    const set = await withStaleDisk()
    const fill = (call, path) => call === 'open' && path.endsWith('.tmp') && Promise.reject(systemError('ENOSPC'))
    await withInterference(fill, () => remove(set))
    expect(set.dir.list()).toEqual([])
  })

  test('stays the current one while an older version is on a disk that is read-only', async () => {
    const set = await withStaleDisk()
    const isChange = (call, path) => call === 'unlink' || (call === 'open' && path.endsWith('.tmp'))
    const refuse = (call, path) =>
      path.startsWith(set.places[2]) && isChange(call, path) && Promise.reject(systemError('EROFS'))
    await expectRejection(
      withInterference(refuse, () => remove(set)),
      'ERR_IO',
      'f.02.shard',
    )
    expectSame(await set.read(), NEW)
    expect(set.dir.list()).toEqual(SHARDS)
  })
})

test('hidden files are removed even if only an abandoned lock tells of them', async () => {
  const { dir, paths } = await stored()
  renameSync(paths[0], dir.path(`a/${setAsideName('f', '0'.repeat(32), 0)}`))
  dir.write(`a/${markerName('f', '0'.repeat(32))}`, '')
  dir.write('a/.f.ac-lock', `.arraycodes-${'0'.repeat(32)}.tmp 1`)
  dir.remove(...SHARDS.slice(1))
  expect([(await removeFiles([paths[0]])).removed.length, dir.list()]).toEqual([2, []])
})

test('of several sets, only the one that is named goes, and a short name is never taken for an id', async () => {
  const { dir, places, write, id } = await stored()
  const before = dir.snapshot()
  for (const name of ['f.00', 'f.12345678', 'F'.repeat(255)]) {
    const { paths } = await write(NEW, { name })
    await expectRejection(removeFiles(places), 'ERR_MANY_SETS')
    expect(await removeFiles(places, { set: name })).toEqual({ removed: paths, skipped: [] })
  }
  for (const set of [id.slice(0, 2), id.slice(0, 7), 'g'])
    expect((await removeFiles(places, { set })).removed).toEqual([])
  expect(dir.snapshot()).toEqual(before)
})

test('a pattern that the shell could not match takes no other set with it', async () => {
  const { dir } = await stored()
  expect((await removeFiles(['a/g.*.shard', 'b/g*'].map(dir.path))).removed).toEqual([])
  expect(dir.list()).toEqual(SHARDS)
})

test.each(['List', 'Get', 'Delete'])(
  'a bucket that refuses a %s fails the removal, until it allows it',
  async (refused) => {
    const s3 = await mockS3()
    await encodeFile(OLD, { dataShards: 2, parityShards: 1, name: 'f', directories: [s3.place] })
    s3.intercept = ({ operation }) => operation === refused && s3Error(403, 'AccessDenied')
    const remove = () => removeFiles([s3.place], { set: 'f', http: { retries: 0 } })
    expect((await expectRejection(remove(), 'ERR_IO', 'not complete')).retryable).toBe(true)
    s3.intercept = undefined
    expect([(await remove()).removed.length, s3.names()]).toEqual([3, []])
  },
)

test('an older version that is removed by its id leaves the current one', async () => {
  const { places, paths, oldId, read } = await withStaleDisk()
  expect((await removeFiles(places, { set: oldId })).removed).toEqual([paths[2]])
  expectSame(await read(), NEW)
})

test('where there is nothing, nothing is removed or made; and a URL is refused', async () => {
  const dir = scratch()
  for (const place of ['gone', 'gone/f.00.shard']) expect((await removeFiles([dir.path(place)])).removed).toEqual([])
  expect(existsSync(dir.path('gone'))).toBe(false)
  await expectRejection(removeFiles(['http://127.0.0.1:1/f.00.shard']), 'ERR_OPTION', 'cannot remove')
})

test('the command says what it would remove, and what it has removed', async () => {
  const { dir, write } = await stored()
  await write(NEW, { name: 'g' })
  const before = dir.snapshot()
  const [many, dry] = await Promise.all(['remove a b c', 'remove a b c --set f --dry-run'].map((line) => dir.run(line)))
  expect([many.status > 0, many.stderr]).toEqual([true, expect.stringMatching('2 sets')])
  expect(dry.stdout).toBe([...SHARDS.map(normalize), '3 files'].map((what) => `would remove ${what}\n`).join(''))
  expect(dir.snapshot()).toEqual(before)
  expect(JSON.parse((await dir.run('remove a b c --set f --json')).stdout)).toEqual({
    removed: SHARDS.map(normalize),
    skipped: [],
  })
  expect(dir.list().map((name) => basename(name)[0])).toEqual(['g', 'g', 'g'])
})

describe('what a release without locks left when its forced write was killed', () => {
  /** That release marks, sets aside, publishes, unmarks and clears: three steps each. */
  async function killedAfter(steps) {
    const set = await stored(2)
    const { dir } = set
    const old = SHARDS.map(dir.read)
    const { id } = await set.write(NEW)
    const fresh = SHARDS.map(dir.read)
    for (const [i, name] of SHARDS.entries()) dir.write(name, old[i])
    const marker = (i) => `${'abc'[i]}/${markerName('f', id)}`
    const aside = (i) => `${'abc'[i]}/${setAsideName('f', id, i)}`
    const stages = [
      (i) => dir.write(marker(i), ''),
      (i) => renameSync(dir.path(SHARDS[i]), dir.path(aside(i))),
      (i) => dir.write(SHARDS[i], fresh[i]),
      (i) => dir.remove(marker(i)),
      (i) => dir.remove(aside(i)),
    ]
    for (let step = 0; step < steps; step++) stages[Math.floor(step / 3)](step % 3)
    return set
  }

  const CASES = [3, 4, 5, 6, 7, 9, 10, 13].flatMap((steps) => [false, true].map((isReplaced) => [steps, isReplaced]))

  test.each(CASES)('after %i steps is read and removed (replaced first: %s)', async (steps, isReplaced) => {
    const set = await killedAfter(steps)
    if (isReplaced) await set.write(THIRD)
    expectSame(await set.read({ set: 'f' }), isReplaced ? THIRD : steps > 9 ? NEW : OLD)
    // With all shards set aside and none new, only a listing can show them.
    await WAYS[steps === 6 ? 'by its directories' : 'by its paths'](set)
    await expectRejection(set.read(), 'ERR_TOO_FEW_SHARDS')
    // So too markers beside a set that is still readable.
    if (steps < 5) await WAYS['by its name'](set)
    expect(set.dir.list()).toEqual([])
  })
})

describe('one object is written, replaced, read and removed', () => {
  async function live(places, pathsOf, lose) {
    const output = scratch().path('out')
    const write = (bytes, options) =>
      encodeFile(bytes, { dataShards: 4, parityShards: 2, name: 'f', directories: places, ...options })
    for (const options of [{}, { force: true }, { force: true, dataShards: 17 }, { force: true }]) {
      await write(OLD, options)
      await decodeFile(places, output, { set: 'f', force: true })
    }
    await expectRejection(write(NEW), 'ERR_EXISTS')
    lose('f.00.shard')
    await decodeFile(places, output, { set: 'f', force: true })
    await write(NEW, { force: true })
    expect((await removeFiles(places, { set: 'f' })).removed).toHaveLength(6)
    const paths = pathsOf(await write(NEW, { force: true }))
    lose('f.00.shard')
    expect((await removeFiles(paths)).removed).toHaveLength(5)
    expect((await removeFiles(paths)).removed).toEqual([])
    return write(NEW)
  }

  test('without listing a directory', async () => {
    const dir = scratch()
    const listed = []
    const note = (call, path) => call === 'readdir' && listed.push(path)
    await withInterference(note, async () => {
      const { paths } = await live(
        ['a', 'b'].map(dir.path),
        ({ paths }) => paths,
        (name) => dir.remove(`a/${name}`),
      )
      expectSame(await drain((await openShards(paths.map(fileSource))).decode()), NEW)
      await expectRejection(openShards([fileSource(dir.path('a/g.00.shard'))]), 'ERR_TOO_FEW_SHARDS')
      expect(listed).toEqual([])
      await removeFiles(['a', 'b'].map(dir.path))
    })
    expect(listed).toContain(dir.path('a'))
  })

  test('asking a bucket only for the keys of its name', async () => {
    const s3 = await mockS3()
    await live([s3.place], ({ paths }) => paths.map((path) => s3.at(`bucket/${basename(path)}`)), s3.remove)
    const prefixes = s3.calls.filter(({ operation }) => operation === 'List').map(({ query }) => query.get('prefix'))
    expect([...new Set(prefixes)].sort()).toEqual([expect.stringMatching(/^\.arraycodes-\w{16}-$/), '.f.ac-lock', 'f.'])
  })
})
