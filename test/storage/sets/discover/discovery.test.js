// Every set is found, nothing else is taken for one, and repair clears and spreads what it should.
import { copyFileSync, cpSync, mkdirSync, readdirSync, renameSync, symlinkSync } from 'node:fs'
import { setTimeout } from 'node:timers/promises'
import { decodeFile, encodeAll, encodeFile, repairAll, repairFiles, verifyAll, verifyFiles } from 'arraycodes/node'
import { describe, expect, test } from 'vitest'
import { systemError, withInterference } from '../../../simulation/file-system.js'
import { bytesOf, expectRejection, expectSame } from '../../../support/shard-sets.js'
import { outcomesOf, scratchTree, statusesOf, writeTree } from '../../../support/trees.js'

const CODE = { dataShards: 2, parityShards: 2 }
const codesOf = ({ warnings }) => warnings.map(({ code }) => code)

async function encoded(names, files = { 'in/sub/f': 'f', 'in/g': 'g' }, code = CODE) {
  const dir = scratchTree(files)
  const places = names.map(dir.path)
  await outcomesOf(encodeAll([dir.path('in')], { ...code, directories: places }))
  return { dir, places }
}

const INTACT = { 'in/sub/f': 'intact', 'in/g': 'intact' }

test.skipIf(process.platform === 'win32')(
  'a folder that was moved and linked back is found, and loops end',
  async () => {
    const { dir, places } = await encoded(['a'])
    renameSync(dir.path('a/in/sub'), dir.path('moved'))
    symlinkSync('../../moved', dir.path('a/in/sub'))
    symlinkSync('..', dir.path('moved/up'))
    symlinkSync('.', dir.path('moved/self'))
    mkdirSync(dir.path('far'))
    symlinkSync('../far', dir.path('moved/there'))
    symlinkSync('../moved', dir.path('far/back'))
    expect(await statusesOf(verifyAll(places))).toEqual(INTACT)
    const again = encodeAll([dir.path('in')], { ...CODE, directories: places })
    expect(Object.values(await statusesOf(again))).toEqual(['unchanged', 'unchanged'])
  },
)

test('what macOS leaves beside shards is no set, but a file with such a name is', async () => {
  const { dir, places } = await encoded(['a'], { 'in/sub/f': 'f', 'in/g': 'g', 'in/._real': 'r' })
  const appleDouble = Buffer.concat([Buffer.of(0, 5, 0x16, 7), Buffer.alloc(4092)])
  writeTree(dir, {
    'a/in/._g.00.shard': appleDouble,
    'a/in/._g.01.shard': '',
    'a/in/.AppleDouble/g.00.shard': appleDouble,
  })
  expect(await statusesOf(verifyAll(places))).toEqual({ ...INTACT, 'in/._real': 'intact' })
})

test('a name that looks like one with an id is a name', async () => {
  const files = { 'in/log': 'a', 'in/log.20240101': 'b', 'in/log~0123456789abcdef': 'c' }
  const { dir, places } = await encoded(['a'], files)
  dir.write('in/log', 'changed')
  const again = encodeAll([dir.path('in')], { ...CODE, directories: places, force: true })
  expect(Object.values(await statusesOf(again))).toEqual(['replaced', 'unchanged', 'unchanged'])
  expect(Object.keys(await statusesOf(verifyAll(places)))).toEqual(Object.keys(files))
})

test('an exact name wins over the start of an id', async () => {
  const dir = scratchTree({})
  const { id } = await encodeFile(bytesOf(1), { ...CODE, name: 'one', directories: [dir.path()] })
  await encodeFile(bytesOf(2), { ...CODE, name: id.slice(0, 2), directories: [dir.path()] })
  expect((await verifyFiles([dir.path()], { set: id.slice(0, 2) })).length).toBe(2)
  expect((await verifyFiles([dir.path()], { set: id.slice(0, 12) })).length).toBe(1)
})

describe('after a replacement', () => {
  async function replaced(interfere = () => {}) {
    const dir = scratchTree({})
    const places = [...'abcd'].map(dir.path)
    const encode = (length) => encodeFile(bytesOf(length), { ...CODE, name: 'f', directories: places, force: true })
    await encode(100)
    cpSync(dir.path('a'), dir.path('old-a'), { recursive: true })
    cpSync(dir.path('b'), dir.path('old-b'), { recursive: true })
    await withInterference(interfere, () => encode(200)).catch(() => {})
    return { dir, places }
  }

  /** As if the process died at the first call that matches. */
  function dyingAt(pattern) {
    let isDead = false
    return (call, path) => {
      isDead ||= pattern.test(`${call} ${path}`)
      if (isDead) throw systemError('EIO')
    }
  }

  test('left-over .old files are reported, and a repair clears them', async () => {
    const { dir, places } = await replaced(dyingAt(/^unlink .*\.old$/))
    for (const report of [await verifyFiles(places), ...(await outcomesOf(verifyAll(places)))])
      expect(report).toMatchObject({
        status: 'intact',
        length: 200,
        warnings: Array(4).fill({ code: 'OUTDATED', message: expect.stringContaining('.old') }),
      })
    expect((await outcomesOf(repairAll(places)))[0].removed).toHaveLength(4)
    expect(dir.list().filter((name) => !name.startsWith('old'))).toHaveLength(4)
  })

  test('a marker that one disk has kept does not bring the old set back', async () => {
    let isCommitting = false
    const { dir, places } = await replaced((call, path) => {
      isCommitting ||= call === 'unlink' && path.endsWith('.new')
      const removesOtherMarker = path.endsWith('.new') && !path.includes('/a/')
      if (isCommitting && !removesOtherMarker) throw systemError('EIO')
    })
    expect(dir.list().filter((name) => name.endsWith('.new'))).toHaveLength(1)
    expect(await repairFiles(places)).toMatchObject({ length: 200, removed: { length: 5 } })
  })

  test('a repair that cannot make the set whole removes nothing', async () => {
    const { dir, places } = await replaced()
    for (const [disk, index] of [
      ['a', 0],
      ['b', 1],
    ])
      copyFileSync(dir.path(`old-${disk}/f.0${index}.shard`), dir.path(`${disk}/f.0${index}.shard`))
    const before = dir.snapshot()
    await expectRejection(
      withInterference(dyingAt(/^link .*\/b\//), () => repairFiles(places)),
      'ERR_IO',
    )
    expect(dir.snapshot()).toMatchObject(before)
  })

  test('a copy of the old set under another name is left alone', async () => {
    const { dir, places } = await replaced()
    copyFileSync(dir.path('old-a/f.00.shard'), dir.path('a/kept.00.shard'))
    expect(await repairFiles(places)).toMatchObject({ length: 200, removed: [], warnings: [] })
  })

  test('slow disks are waited for if they could hold a newer version', async () => {
    const { dir } = await replaced()
    const slow = (call, path) => call === 'readdir' && !path.includes('old-') && setTimeout(100)
    const sources = ['old-a', 'old-b', 'c', 'd'].map(dir.path)
    await withInterference(slow, () => decodeFile(sources, dir.path('out'), { hedgeAfter: 5 }))
    expectSame(dir.read('out'), bytesOf(200))
  })
})

describe('a crowded set', () => {
  test.each([
    ['among its sources', (places, fresh) => [[...places, fresh]]],
    ['for new shards', (places, fresh) => [places, { directories: [fresh] }]],
  ])('is relieved by copies in a new place %s, and loses no file', async (_, argumentsFor) => {
    const { dir, places } = await encoded(['a', 'b'], undefined, { dataShards: 4, parityShards: 2 })
    const before = dir.snapshot()
    expect((await outcomesOf(repairAll(places))).map(codesOf)).toEqual(Array(2).fill(['CROWDED', 'CROWDED']))
    const repair = () => outcomesOf(repairAll(...argumentsFor(places, dir.path('c'))))
    expect((await repair()).map(codesOf)).toEqual(Array(2).fill(['EMPTY_PLACE']))
    expect(dir.snapshot()).toMatchObject(before)
    expect(readdirSync(dir.path('c/in/sub'))).toHaveLength(2)
    const all = [...places, dir.path('c')]
    expect(await outcomesOf(repairAll(all))).toMatchObject(Array(2).fill({ repaired: [], warnings: [] }))
    for (const lost of all) {
      const statuses = Object.values(await statusesOf(verifyAll(all.filter((place) => place !== lost))))
      expect(statuses).not.toContain('unrecoverable')
    }
  })
})
