import { mkdirSync, readdirSync, rmSync, statSync, symlinkSync, utimesSync } from 'node:fs'
import { decodeAll, encodeAll, encodeFile, verifyAll } from 'arraycodes/node'
import { describe, expect, test } from 'vitest'
import { isWindows } from '../../../support/platform.js'
import { bytesOf, expectRejection } from '../../../support/shard-sets.js'
import { contentsOf, outcomesOf, scratchTree, statusesOf, TREE, writeTree } from '../../../support/trees.js'
import { all, CODE, encoded, JPG, RAW } from './encoded.js'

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

  // It needs a link and a named pipe.
  test.skipIf(isWindows)('lists what it passes over, and goes on after a file that fails', async () => {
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

test('an abort leaves no temporary file of a small set that has several stripes', async () => {
  const dir = scratchTree({ f: bytesOf(20_000) })
  for (let round = 0; round < 10; round++) {
    const controller = new AbortController()
    const task = { signal: controller.signal, onProgress: () => controller.abort('stop') }
    const run = encodeAll([dir.path('f')], { ...CODE, ...task, chunkSize: 1024, directories: [dir.path('a')] })
    await expect(outcomesOf(run)).rejects.toBe('stop')
  }
  expect(dir.list()).toEqual(['f'])
})

test.each([
  [100, 4, 2],
  [4, 16, 16],
])('a second run completes %i+%i without its first %i shards', async (dataShards, parityShards, lost) => {
  const dir = scratchTree({ f: bytesOf(1000) })
  const encode = () => encodeFile(dir.path('f'), { dataShards, parityShards })
  const paths = (await encode()).paths.slice(0, lost)
  for (const path of paths) rmSync(path)
  expect((await encode()).repaired.map(({ path }) => path)).toEqual(paths)
})
