import {
  chmodSync,
  copyFileSync,
  cpSync,
  mkdirSync,
  readdirSync,
  renameSync,
  statSync,
  symlinkSync,
  utimesSync,
} from 'node:fs'
import {
  decodeAll,
  decodeFile,
  encodeAll,
  encodeFile,
  listAll,
  repairAll,
  verifyAll,
  verifyFiles,
} from 'arraycodes/node'
import { describe, expect, test } from 'vitest'
import { loadChecksum } from '../../../../src/storage/format/checksum.ts'
import { tagOf } from '../../../../src/storage/sets/discover/markers.ts'
import { recordsOf } from '../../../support/format-model.js'
import { bytesOf, expectRejection } from '../../../support/shard-sets.js'
import { contentsOf, outcomesOf, scratchTree, statusesOf, TREE, writeTree } from '../../../support/trees.js'

const CODE = { dataShards: 4, parityShards: 2 }
const JPG = 'photos/2020/a.jpg'
const RAW = 'photos/2020/deep/er/b c.raw'
const all = (status, others) => ({ ...Object.fromEntries(Object.keys(TREE).map((path) => [path, status])), ...others })

async function encoded(files) {
  const dir = scratchTree(files)
  const disks = ['a', 'b', 'c'].map((name) => dir.path(name))
  const encode = (options, paths = ['photos']) =>
    encodeAll(paths.map(dir.path), { ...CODE, directories: disks, ...options })
  return { dir, disks, encode, first: await outcomesOf(encode()) }
}

describe('encodeAll', () => {
  test('gives each file the set and the result that encodeFile would', async () => {
    const { dir, first } = await encoded()
    expect(first.map(({ path }) => path)).toEqual(Object.keys(TREE))
    for (const { path, status, ...result } of first) {
      const single = await encodeFile(dir.path(path), { ...CODE, directories: ['x', 'y', 'z'].map(dir.path) })
      const paths = ['a', 'b', 'c', 'a', 'b', 'c'].map((disk, i) => dir.path(`${disk}/${path}.0${i}.shard`))
      expect({ status, ...result }).toEqual({ status: 'encoded', ...single, id: result.id, paths })
      expect(statSync(paths[0]).mode).toBe(statSync(single.paths[0]).mode)
    }
  })

  test('a second run adds what is new, reports what has changed, and with force replaces just that', async () => {
    const { dir, disks, encode } = await encoded()
    const before = contentsOf(dir, 'a')
    writeTree(dir, { 'photos/new/c': 'new', [RAW]: 'shorter' })
    utimesSync(dir.path(JPG), 5, 5)
    const changed = (status) => ({ [JPG]: status, [RAW]: status })
    expect(await statusesOf(encode())).toEqual(
      all('unchanged', { ...changed('ERR_EXISTS'), 'photos/new/c': 'encoded' }),
    )
    expect(contentsOf(dir, 'a')).toMatchObject(before)
    expect(await statusesOf(encode({ force: true }))).toEqual(
      all('unchanged', { ...changed('replaced'), 'photos/new/c': 'unchanged' }),
    )
    await outcomesOf(decodeAll(disks, dir.path('out')))
    expect(contentsOf(dir, 'out/photos')).toEqual(contentsOf(dir, 'photos'))
  })

  test('another code replaces the sets only with force', async () => {
    const { dir, encode } = await encoded()
    expect(await statusesOf(encode({ dataShards: 2, parityShards: 1 }))).toEqual(all('unchanged'))
    expect(await statusesOf(encode({ dataShards: 2, parityShards: 1, force: true }))).toEqual(all('replaced'))
    expect(Object.keys(contentsOf(dir, 'a'))).toHaveLength(Object.keys(TREE).length)
  })

  test.each([1, 3, 5])('finishes sets that lack %i shards, as a killed run leaves them', async (count) => {
    const { dir, disks, encode } = await encoded()
    for (const path of [JPG, RAW]) for (let i = 0; i < count; i++) dir.remove(`${'abc'[i % 3]}/${path}.0${i}.shard`)
    const status = 'completed'
    expect(await statusesOf(encode())).toEqual(all('unchanged', { [JPG]: status, [RAW]: status }))
    expect(await statusesOf(verifyAll(disks))).toEqual(all('intact'))
  })

  test("leaves a stranger's file and the remains of another version alone", async () => {
    const { dir, encode } = await encoded()
    writeTree(dir, { 'photos/n': 'new', 'b/photos/n.01.shard': 'mine', [JPG]: 'changed' })
    dir.remove(...[0, 1, 2].map((i) => `${'abc'[i]}/${JPG}.0${i}.shard`))
    const before = dir.snapshot()
    expect(await statusesOf(encode())).toEqual(all('unchanged', { 'photos/n': 'ERR_EXISTS', [JPG]: 'ERR_EXISTS' }))
    expect(dir.snapshot()).toEqual(before)
  })

  test('lists what it passes over, and goes on after a file that fails', async () => {
    const dir = scratchTree({ 'photos/f': 'f', 'photos/e': 'x', 'o/photos/e.00.shard/in the way': '' })
    mkdirSync(dir.path('photos/hollow'))
    symlinkSync('..', dir.path('photos/loop'))
    await dir.shell('mkfifo photos/pipe')
    const outcomes = await outcomesOf(encodeAll([dir.path('photos')], { ...CODE, directories: [dir.path('o')] }))
    expect(outcomes.map(({ path, status, reason, error }) => [path, error?.code ?? reason ?? status])).toEqual([
      ['photos/e', 'ERR_IO'],
      ['photos/f', 'encoded'],
      ['photos/hollow', 'an empty folder'],
      ['photos/loop', 'a link'],
      ['photos/pipe', 'not a regular file'],
    ])
    expect(readdirSync(dir.path('o/photos'))).toHaveLength(7)
  })

  test.each([
    ['photos', ['photos/shards', 'photos/2020/more']],
    ['photos', ['photos']],
    ['photos', ['.']],
    ['photos/.', ['photos']],
    ['photos/.', ['photos/shards']],
  ])('%s into %j never encodes its own shards', async (input, outputs) => {
    const dir = scratchTree({ 'photos/2020/f': 'f', 'photos/g': 'g' })
    const run = () => statusesOf(encodeAll([`${dir.path()}/${input}`], { ...CODE, directories: outputs.map(dir.path) }))
    const count = (statuses, wanted) => Object.values(statuses).filter((status) => status === wanted).length
    expect(count(await run(), 'encoded')).toBe(2)
    expect(count(await run(), 'unchanged')).toBe(2)
    expect(dir.list()).toHaveLength(2 + 12)
  })

  test('several files go beside themselves', async () => {
    const dir = scratchTree({ 'x/f': '1', 'y/f': '2' })
    await outcomesOf(encodeAll(['x/f', 'y/f'].map(dir.path), { dataShards: 1, parityShards: 1 }))
    expect(dir.list()).toEqual(['x/f', 'x/f.00.shard', 'x/f.01.shard', 'y/f', 'y/f.00.shard', 'y/f.01.shard'])
  })

  test.each([
    [['ok', 'x/f', 'y/f'], 'ERR_OPTION', /would both be stored as "f"/],
    [['x/.', 'y/f'], 'ERR_OPTION', /would both be stored as "f"/],
    [['x', 'y/x'], 'ERR_OPTION', /would both be stored as "x"/],
    [['ok', 'absent'], 'ERR_IO', /absent.*no such file/],
  ])('%j is refused before anything is written', async (paths, code, message) => {
    const dir = scratchTree({ ok: '', 'x/f': '1', 'y/f': '2', 'y/x/g': '3' })
    const run = encodeAll(
      paths.map((path) => `${dir.path()}/${path}`),
      { ...CODE, directories: [dir.path('o')] },
    )
    await expectRejection(outcomesOf(run), code, message)
    expect(readdirSync(dir.path())).toEqual(['ok', 'x', 'y'])
  })

  test.each(['leaves', 'aborts'])('when the caller %s, no temporary file stays', async (how) => {
    const dir = scratchTree(Object.fromEntries([...'abcdef'].map((name) => [`in/${name}`, bytesOf(2_000_000)])))
    const controller = new AbortController()
    const run = encodeAll([dir.path('in')], { ...CODE, directories: [dir.path('o')], signal: controller.signal })
    await run.next()
    if (how === 'leaves') await run.return()
    else {
      controller.abort('enough')
      await expect(outcomesOf(run)).rejects.toBe('enough')
    }
    const names = readdirSync(dir.path('o/in'))
    expect([names.filter((name) => name.startsWith('.')), names.length % 6, names.length < 36]).toEqual([[], 0, true])
  })
})

describe('all sets of some disks', () => {
  test('are reported as verifyFiles would report each', async () => {
    const { dir, disks } = await encoded()
    dir.flip('a/photos/ü.txt.03.shard', -1)
    dir.flip('c/photos/empty.02.shard', 0)
    for (const { path, ...report } of await outcomesOf(verifyAll(disks))) {
      const folders = disks.map((disk) => `${disk}/${path.replace(/\/[^/]*$/, '')}`)
      const single = await verifyFiles(folders, { set: report.id })
      expect(report).toEqual({ ...single, skipped: [], bytesRead: expect.any(Number) })
    }
  })

  test('any flipped byte of a small set is noticed', async () => {
    const { dir, disks } = await encoded({ 'photos/f': bytesOf(100) })
    const shard = dir.read('b/photos/f.04.shard')
    for (let at = 0; at < shard.length; at += 3) {
      dir.flip('b/photos/f.04.shard', at)
      expect(await statusesOf(verifyAll(disks)), `byte ${at}`).toEqual({ 'photos/f': 'repairable' })
      dir.write('b/photos/f.04.shard', shard)
    }
  })

  test.each([
    ['an empty disk', ['a', 'b', 'c']],
    ['a disk that is gone', ['a', 'b', 'c']],
    ['an empty disk', ['b', 'c', 'a']],
  ])('%s gets the very files that it had, with sources %j', async (kind, order) => {
    const { dir } = await encoded()
    const before = dir.snapshot()
    dir.remove('b')
    if (kind === 'an empty disk') mkdirSync(dir.path('b'))
    expect(await statusesOf(verifyAll(order.map(dir.path)))).toEqual(all('repairable'))
    expect(await statusesOf(repairAll(order.map(dir.path)))).toEqual(all('done'))
    expect(dir.snapshot()).toEqual(before)
  })

  test('new shards keep their paths below the chosen directories', async () => {
    const { dir } = await encoded()
    await outcomesOf(repairAll(['a', 'c'].map(dir.path), { directories: [dir.path('new')] }))
    expect(contentsOf(dir, 'new')).toEqual(contentsOf(dir, 'b'))
  })

  test('one bad set does not stop the others', async () => {
    const { dir, disks } = await encoded()
    dir.remove(...[0, 1, 2].map((i) => `${'abc'[i]}/${JPG}.0${i}.shard`))
    writeTree(dir, { 'a/junk.00.shard': 'junk', 'a/notes.txt': 'no shard' })
    expect(await statusesOf(verifyAll(disks))).toEqual(
      all('intact', { [JPG]: 'unrecoverable', junk: 'ERR_TOO_FEW_SHARDS' }),
    )
    const failures = { [JPG]: 'ERR_TOO_FEW_SHARDS', junk: 'ERR_TOO_FEW_SHARDS' }
    for (const run of [repairAll(disks), decodeAll(disks, dir.path('out'))])
      expect(await statusesOf(run)).toEqual(all('done', failures))
  })

  test('shards that were renamed, moved or copied are known by their labels', async () => {
    const { dir, disks } = await encoded()
    renameSync(dir.path(`a/${JPG}.00.shard`), dir.path('c/found'))
    renameSync(dir.path(`b/${JPG}.01.shard`), dir.path('b/photos/other.07.shard'))
    copyFileSync(dir.path(`a/${RAW}.00.shard`), dir.path('b/copy.00.shard'))
    expect(await statusesOf(verifyAll(disks))).toEqual(all('intact'))
    dir.remove('photos')
    expect((await outcomesOf(verifyAll([dir.path()]))).map(({ status }) => status)).toEqual(
      Object.values(all('intact')),
    )
  })

  test('a copy of a whole folder is a set of its own', async () => {
    const { dir } = await encoded({ 'photos/f': 'f' })
    for (const disk of 'ac') cpSync(dir.path(`${disk}/photos`), dir.path(`${disk}/again`), { recursive: true })
    expect(await statusesOf(verifyAll(['a', 'c'].map(dir.path)))).toEqual({
      'photos/f': 'repairable',
      'again/f': 'repairable',
    })
  })

  test('a set whose replacement was cut short is found, even with all its shards hidden', async () => {
    const { dir, disks, encode } = await encoded({ 'photos/f': 'old' })
    const before = dir.snapshot()
    await loadChecksum()
    const hidden = `photos/.arraycodes-${tagOf('f')}-${'0'.repeat(32)}`
    dir.write(`a/${hidden}.new`, '')
    for (let i = 0; i < 6; i++)
      renameSync(dir.path(`${'abc'[i % 3]}/photos/f.0${i}.shard`), dir.path(`${'abc'[i % 3]}/${hidden}-${i}.old`))
    expect(await statusesOf(decodeAll(disks, dir.path('out')))).toEqual({ 'photos/f': 'done' })
    expect(String(dir.read('out/photos/f'))).toBe('old')
    expect(await statusesOf(encode())).toEqual({ 'photos/f': 'completed' })
    dir.remove('out')
    expect(dir.snapshot()).toEqual(before)
  })

  test('are listed, with progress over the whole run', async () => {
    const { disks } = await encoded()
    const told = []
    const listed = await outcomesOf(listAll(disks.slice(1), { onProgress: (progress) => told.push(progress) }))
    expect(listed.map(({ sets }) => sets.map(({ missing }) => missing))).toEqual(Object.keys(TREE).map(() => [[0, 3]]))
    await outcomesOf(verifyAll(disks, { onProgress: (progress) => told.push(progress) }))
    const done = Object.values(TREE).reduce((sum, { length }) => sum + length, 0)
    expect(told.at(-1)).toEqual({ phase: 'verify', done, sets: 5, totalSets: 5 })
  })

  test('no set at all is an error, and so is choosing one', async () => {
    const dir = scratchTree({ 'a/notes': '' })
    await expectRejection(outcomesOf(verifyAll([dir.path('a')])), 'ERR_TOO_FEW_SHARDS', /no shards were found/)
    await expectRejection(outcomesOf(verifyAll([dir.path('b')])), 'ERR_IO', /no such file/)
    expect(() => verifyAll([dir.path('a')], { set: 'x' })).toThrow(/set must be left out/)
  })
})

describe('decodeAll', () => {
  test.each([1_600_000_000.123456, -86_400.5, 0])(
    'and preserve restore the time %f and the mode, but no set-id bit',
    async (time) => {
      const dir = scratchTree({ 'in/small': 'x', 'in/large': bytesOf(300_000) })
      for (const name of ['small', 'large']) {
        chmodSync(dir.path(`in/${name}`), 0o6567)
        utimesSync(dir.path(`in/${name}`), 0, String(time))
      }
      await outcomesOf(encodeAll([dir.path('in')], { ...CODE, directories: [dir.path('o')] }))
      await outcomesOf(decodeAll([dir.path('o')], dir.path('out')))
      await decodeFile([dir.path('o/in')], dir.path('kept'), { set: 'small', preserve: true })
      await decodeFile([dir.path('o/in')], dir.path('plain'), { set: 'small' })
      const factsOf = (name) =>
        (({ mode, mtimeNs }) => [mode & 0o7777n, mtimeNs])(statSync(dir.path(name), { bigint: true }))
      const expected = [0o567n, factsOf('in/small')[1]]
      expect(['out/in/small', 'out/in/large', 'kept'].map(factsOf)).toEqual([expected, expected, expected])
      expect(statSync(dir.path('plain')).mtimeMs).toBeGreaterThan(1.7e12)
      expect(recordsOf(dir.read('o/in/small.00.shard'))[0]).toMatchObject({ version: 1, description: { mode: 0o567 } })
    },
  )

  test('takes the path from the shard files, never from the name inside', async () => {
    const dir = scratchTree({})
    await encodeFile(bytesOf(9), { dataShards: 1, parityShards: 1, name: 'inside', directories: [dir.path('o/sub')] })
    for (const i of [0, 1]) renameSync(dir.path(`o/sub/inside.0${i}.shard`), dir.path(`o/sub/outside.0${i}.shard`))
    await encodeFile(bytesOf(9), { dataShards: 1, parityShards: 1, name: '..', directories: [dir.path('o')] })
    expect(await statusesOf(decodeAll([dir.path('o')], dir.path('out')))).toEqual({
      'sub/outside': 'done',
      '..': 'ERR_OPTION',
    })
    expect(Object.keys(contentsOf(dir, 'out'))).toEqual(['sub/outside'])
  })

  test('overwrites only with force, and follows no link even then', async () => {
    const { dir, disks } = await encoded()
    writeTree(dir, { 'out/photos/empty': 'mine', 'elsewhere/target': 'safe' })
    symlinkSync(dir.path('elsewhere'), dir.path('out/photos/2020'))
    symlinkSync(dir.path('elsewhere/target'), dir.path('out/photos/ü.txt'))
    expect(await statusesOf(decodeAll(disks, dir.path('out')))).toEqual(all('ERR_IO', { 'photos/empty': 'ERR_EXISTS' }))
    expect(String(dir.read('out/photos/empty'))).toBe('mine')
    expect(await statusesOf(decodeAll(disks, dir.path('out'), { force: true }))).toEqual(
      all('ERR_IO', { 'photos/empty': 'done' }),
    )
    expect(contentsOf(dir, 'elsewhere')).toEqual({ target: btoa('safe') })
  })

  test('does not guess between two versions at one path', async () => {
    const dir = scratchTree({})
    for (const disk of 'ab') await encodeFile(Buffer.from(disk), { ...CODE, name: 'f', directories: [dir.path(disk)] })
    const outcomes = await outcomesOf(decodeAll(['a', 'b'].map(dir.path), dir.path('out'), { force: true }))
    expect(outcomes.map(({ path, error }) => [path, error.code])).toEqual([
      ['f', 'ERR_MANY_SETS'],
      ['f', 'ERR_MANY_SETS'],
    ])
  })
})
