import { appendFileSync, chmodSync, mkdirSync, readlinkSync, renameSync, statSync, symlinkSync } from 'node:fs'
import { createRequire } from 'node:module'
import { pathToFileURL } from 'node:url'
import { decodeFile, encodeFile, fileSource, findSources, repairFiles, verifyFiles } from 'arraycodes/node'
import { openShards } from 'arraycodes/stream'
import { describe, expect, test } from 'vitest'
import { scratch } from '../../support/disk.js'
import { forged } from '../../support/format-model.js'
import { isWindows } from '../../support/platform.js'
import { serve } from '../../support/servers.js'
import { bytesOf, drain, encodeToBuffers, expectRejection, expectSame, SMALL } from '../../support/shard-sets.js'
import { lossPatterns, upTo } from '../../support/stripes.js'

const data = bytesOf(5000)
const isPosix = process.platform !== 'win32'
const shard = (index) => `f.0${index}.shard`

async function encoded(names = ['.'], options = {}) {
  const dir = scratch({ f: data })
  const places = names.map(dir.path)
  const { paths, id } = await encodeFile(dir.path('f'), { ...SMALL, directories: places, ...options })
  return { dir, places, paths, id, before: dir.snapshot() }
}

describe('encodeFile', () => {
  test('deals shards round-robin, into directories that it makes', async () => {
    const { dir } = await encoded(['a', 'b/c'])
    expect(dir.list()).toEqual([
      ...[0, 2, 4].map((i) => `a/${shard(i)}`),
      ...[1, 3, 5].map((i) => `b/c/${shard(i)}`),
      'f',
    ])
  })

  test('replaces nothing without force', async () => {
    const dir = scratch({ f: data, [shard(5)]: 'mine' })
    await expectRejection(encodeFile(dir.path('f'), SMALL), 'ERR_EXISTS', shard(5))
    expect(dir.list()).toEqual(['f', shard(5)])
    await encodeFile(pathToFileURL(dir.path('f')), { ...SMALL, force: true })
    expect((await verifyFiles([dir.path()])).status).toBe('intact')
  })

  test('replaces no file that appears while it works, and takes its own back', async () => {
    const dir = scratch({ f: data })
    const onProgress = () => dir.write(shard(4), 'mine')
    await expectRejection(encodeFile(dir.path('f'), { ...SMALL, onProgress }), 'ERR_EXISTS')
    expect([dir.list(), String(dir.read(shard(4)))]).toEqual([['f', shard(4)], 'mine'])
  })

  test('puts back the shards that it replaced if a later one cannot be written', async () => {
    const { dir } = await encoded()
    dir.remove(shard(5))
    const before = dir.snapshot()
    const onProgress = () => mkdirSync(dir.path(shard(5)), { recursive: true })
    await expectRejection(encodeFile(dir.path('f'), { ...SMALL, force: true, onProgress }), 'ERR_EXISTS')
    expect(dir.snapshot()).toEqual(before)
  })

  test('fails if the file changes meanwhile', async () => {
    const dir = scratch({ f: data })
    const onProgress = ({ done }) => done === 1024 && appendFileSync(dir.path('f'), 'more')
    await expectRejection(encodeFile(dir.path('f'), { ...SMALL, onProgress }), 'ERR_IO', 'changed while being read')
    expect(dir.list()).toEqual(['f'])
  })

  test('needs a plain name for a stream', async () => {
    const directories = [scratch().path()]
    for (const name of [undefined, '', '../up']) {
      await expectRejection(encodeFile(data, { ...SMALL, directories, name }), 'ERR_OPTION', 'name must be a file name')
    }
  })
})

describe('decodeFile', () => {
  // `fetch` cannot connect under Wine.
  test.skipIf(isWindows)('takes files, directories, URLs and sources together, and says what it met', async () => {
    const { dir, paths } = await encoded(['a', 'b', 'c'])
    dir.flip(`a/${shard(0)}`, 300)
    const server = await serve(dir.path('b'))
    const places = [dir.path('a'), paths[0], server.url(shard(1)), fileSource(paths[2]), paths[5], dir.path('gone')]
    const result = await decodeFile(places, dir.path('out'))
    expectSame(dir.read('out'), data)
    expect(result).toMatchObject({
      missing: [4],
      damaged: [0],
      bytesWritten: 5000,
      skipped: [{ source: dir.path('gone') }],
    })
  })

  test('replaces a file only with force, and a shard or a directory never', async () => {
    const { dir, places, paths, before } = await encoded()
    await expectRejection(decodeFile(places, dir.path('f')), 'ERR_EXISTS')
    await expectRejection(decodeFile(places, paths[1], { force: true }), 'ERR_OPTION', 'one of the shards')
    await expectRejection(decodeFile(places, dir.path(), { force: true }), 'ERR_IO', 'not a regular file')
    expect(dir.snapshot()).toEqual(before)
    await decodeFile(places, dir.path('f'), { force: true, offset: 10, length: 5 })
    expectSame(dir.read('f'), data.subarray(10, 15))
  })

  test('keeps the old output if it fails near the end, even with force', async () => {
    const { dir, places } = await encoded()
    for (const index of [0, 1, 2]) dir.flip(shard(index), -300)
    const before = dir.snapshot()
    await expectRejection(decodeFile(places, dir.path('f'), { force: true }), 'ERR_TOO_FEW_SHARDS', 'stripe 4')
    await expectRejection(repairFiles(places), 'ERR_TOO_FEW_SHARDS', /at offset 4096.*damaged: shards 0, 1, 2/)
    expect(dir.snapshot()).toEqual(before)
  })
})

describe('repairFiles', () => {
  test('puts any lost shards back where they were, in whatever order the directories come', async () => {
    const { dir, places, before } = await encoded(['a', 'b', 'c', 'd'])
    const names = upTo(6).map((index) => `${'abcd'[index % 4]}/${shard(index)}`)
    // With two directories empty, only their order could tell which was which.
    const patterns = lossPatterns(SMALL).filter((lost) => !['2,3', '0,4', '1,5'].includes(String(lost)))
    for (const lost of patterns) {
      dir.remove(...lost.map((index) => names[index]))
      await repairFiles(places.toReversed())
      expect(dir.snapshot(), String(lost)).toEqual(before)
    }
  })

  test('makes a lost directory again, and a lost file that is named', async () => {
    const { dir, places, paths, before } = await encoded(['a', 'b', 'c'])
    for (const sources of [places, paths]) {
      dir.remove('b')
      await repairFiles(sources)
      expect(dir.snapshot()).toEqual(before)
    }
  })

  test.each([
    ['emptied', () => ''],
    ['cut within its header', (file) => file.subarray(0, 50)],
    ['zeroed', (file) => file.fill(0)],
  ])('replaces a shard that was %s', async (_, ruin) => {
    const { dir, places, before } = await encoded()
    dir.write(shard(2), ruin(dir.read(shard(2))))
    expect((await repairFiles(places)).repaired).toEqual([{ index: 2, path: dir.path(shard(2)) }])
    expect(dir.snapshot()).toEqual(before)
  })

  test.each([
    ['a renamed shard', (dir) => dir.read(shard(3))],
    ['a shard of another set', async () => (await encodeToBuffers(data))[2]],
    ['a shard of a later version', (dir) => forged(dir.read(shard(2)), (label) => label.writeUInt16LE(2, 8))],
    ['a stray file', () => 'my notes'],
  ])('leaves alone %s under the name that it wants', async (_, occupant) => {
    const { dir, places, id, before } = await encoded()
    dir.write(shard(2), await occupant(dir))
    const taken = dir.snapshot()
    await repairFiles(places, { set: id })
    expect(dir.snapshot()).toEqual({ ...taken, [`f.${id.slice(0, 8)}.02.shard`]: before[shard(2)] })
  })

  test('replaces a stray file with force', async () => {
    const { dir, places, before } = await encoded()
    dir.write(shard(2), 'my notes')
    await repairFiles(places, { force: true })
    expect(dir.snapshot()).toEqual(before)
  })

  test('mends renamed shards under their new names, and never takes a path from a shard', async () => {
    const files = await encodeToBuffers(data, { ...SMALL, name: '../../escaped' })
    const dir = scratch({ ...files.slice(1) })
    dir.flip('2', 400)
    const { id } = await repairFiles([dir.path()])
    const added = `${id.slice(0, 8)}.00.shard`
    expect(dir.list()).toEqual(['0', '1', '2', '3', '4', added].sort())
    expectSame(dir.read('2'), files[3])
    expectSame(dir.read(added), files[0])
  })

  test('with missingOnly rebuilds the absent shard and leaves damage alone', async () => {
    const { dir, places, before } = await encoded()
    dir.remove(shard(0))
    dir.flip(shard(1), 300)
    const damaged = dir.snapshot()
    await repairFiles(places, { missingOnly: true })
    expect(dir.snapshot()).toEqual({ ...damaged, [shard(0)]: before[shard(0)] })
  })

  // `fetch` cannot connect under Wine.
  test.skipIf(isWindows)('writes a local copy of a shard that is damaged on a server', async () => {
    const { dir, before } = await encoded()
    dir.flip(shard(1), 300)
    const server = await serve(dir.path())
    await repairFiles(
      upTo(6).map((index) => server.url(shard(index))),
      { directories: [dir.path('new')] },
    )
    expect(dir.snapshot()[`new/${shard(1)}`]).toBe(before[shard(1)])
  })

  test.runIf(isPosix)('mends the file behind a link', async () => {
    const { dir, places, before } = await encoded()
    mkdirSync(dir.path('real'))
    renameSync(dir.path(shard(1)), dir.path('real/one'))
    symlinkSync('real/one', dir.path(shard(1)))
    dir.flip('real/one', 300)
    await repairFiles(places)
    expect([readlinkSync(dir.path(shard(1))), dir.snapshot()['real/one']]).toEqual(['real/one', before[shard(1)]])
  })

  test('changes nothing when it is aborted', async () => {
    const { dir, places } = await encoded()
    dir.remove(shard(0))
    dir.flip(shard(1), 300)
    const before = dir.snapshot()
    const controller = new AbortController()
    const onProgress = ({ phase }) => phase === 'repair' && controller.abort('stop')
    await expect(repairFiles(places, { signal: controller.signal, onProgress })).rejects.toBe('stop')
    expect(dir.snapshot()).toEqual(before)
  })
})

test.runIf(isPosix)('what is made from a private file is private', async () => {
  const dir = scratch({ f: data })
  chmodSync(dir.path('f'), 0o600)
  await encodeFile(dir.path('f'), SMALL)
  dir.remove(shard(0))
  await repairFiles([dir.path()])
  await decodeFile([dir.path()], dir.path('out'))
  expect(dir.list().map((name) => statSync(dir.path(name)).mode & 0o777)).toEqual(Array(8).fill(0o600))
})

test('findSources feeds the stream layer', async () => {
  const { places } = await encoded(['a', 'b'])
  const set = await openShards(await findSources([...places, ...places]))
  expect(set.shards).toHaveLength(6)
  expectSame(await drain(set.decode()), data)
})

test('the CommonJS build works', async () => {
  const { places } = await encoded()
  const required = createRequire(import.meta.url)('arraycodes/node')
  expect((await required.verifyFiles(places)).status).toBe('intact')
})
