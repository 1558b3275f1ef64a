import { chmodSync, copyFileSync, cpSync, mkdirSync, renameSync, statSync, symlinkSync, utimesSync } from 'node:fs'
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
import { hashOf as tagOf } from '../../../../src/storage/format/names.ts'
import { recordsOf } from '../../../support/format-model.js'
import { isWindows } from '../../../support/platform.js'
import { bytesOf, expectRejection } from '../../../support/shard-sets.js'
import { contentsOf, outcomesOf, scratchTree, statusesOf, TREE, writeTree } from '../../../support/trees.js'
import { all, CODE, encoded, JPG, RAW } from './encoded.js'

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
  // Windows has no such modes.
  test.skipIf(isWindows).each([1_600_000_000.123456, -86_400.5, 0])(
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

  // Links need a privilege on Windows.
  test.skipIf(isWindows)('overwrites only with force, and follows no link even then', async () => {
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
