// Paths that several sets claim, or that have changed between a file and a folder.
import { existsSync, mkdirSync, utimesSync } from 'node:fs'
import { decodeAll, encodeFile, listAll, repairAll, verifyAll } from 'arraycodes/node'
import { describe, expect, test } from 'vitest'
import { newToken as temporaryName } from '../../../../src/storage/stores/tokens.ts'
import { systemError, withInterference } from '../../../simulation/file-system.js'
import { contentsOf, outcomesOf, scratchTree, statusesOf, writeTree } from '../../../support/trees.js'
import { CODE, encoded } from './encoded.js'

const FILE = { 'photos/x': 'file' }
const FOLDER = { 'photos/x/a': 'a', 'photos/x/b/c': 'c' }
const each = (files, status) => Object.fromEntries(Object.keys(files).map((path) => [path, status]))

test.each([
  ['two files', 'b'],
  ['a file and a folder', 'b/f'],
])('%s on one path fail verify, but are repaired and listed', async (_, second) => {
  const dir = scratchTree({})
  for (const place of ['a', second])
    await encodeFile(Buffer.from(place), { ...CODE, name: 'f', directories: [dir.path(place)] })
  const places = ['a', 'b'].map(dir.path)
  const clash = { status: 'intact', error: { code: 'ERR_MANY_SETS' } }
  expect(await outcomesOf(verifyAll(places))).toMatchObject([clash, clash])
  expect(await dir.run('verify --all a b')).toMatchObject({ status: 3, stderr: expect.stringContaining('is intact') })
  dir.flip('a/f.01.shard', -1)
  const repairs = await outcomesOf(repairAll(places))
  expect(repairs.flatMap(({ repaired }) => repaired)).toContainEqual({ index: 1, path: dir.path('a/f.01.shard') })
  for (const { warnings } of repairs) expect(warnings.at(-1).message).toContain('is the path of several sets')
  expect((await outcomesOf(listAll(places))).map(({ sets }) => sets.length)).toEqual([1, 1])
})

describe.each([
  ['a file that became a folder', FILE, FOLDER],
  ['a folder that became a file', FOLDER, FILE],
])('%s', (_, earlier, later) => {
  /** The new originals are `seconds` later than the old. */
  async function swapped(seconds = 60) {
    const { dir, disks, encode } = await encoded(earlier)
    dir.remove('photos/x')
    writeTree(dir, later)
    for (const name of Object.keys(later)) utimesSync(dir.path(name), 0, Date.now() / 1000 + seconds)
    const encodeWithoutC = () => outcomesOf(encode({ force: true, directories: disks.with(2, dir.path('away')) }))
    return { dir, disks, encode, encodeWithoutC }
  }

  test('while a disk was away is no loss, and only force clears that disk', async () => {
    const { dir, disks, encode, encodeWithoutC } = await swapped()
    await encodeWithoutC()
    const stale = contentsOf(dir, 'c')
    expect(await statusesOf(verifyAll(disks))).toEqual(each(later, 'repairable'))
    expect(await statusesOf(decodeAll(disks, dir.path('out')))).toEqual(each(later, 'done'))
    const warning = expect.stringMatching(/"c" holds shards from when "photos\/x" was a/)
    for (const command of ['repair', 'verify'])
      expect(await dir.run(`${command} --all a b c`)).toMatchObject({ status: 0, stderr: warning })
    expect(await statusesOf(listAll(disks))).toEqual(each({ ...earlier, ...later }, 'done'))
    expect(contentsOf(dir, 'c')).toMatchObject(stale)
    await outcomesOf(encode({ force: true }))
    expect(await statusesOf(listAll(disks))).toEqual(each(later, 'done'))
  })

  test('hides no set that may be the newest', async () => {
    const backdated = await swapped(-60)
    await backdated.encodeWithoutC()
    expect(await statusesOf(verifyAll(backdated.disks))).toMatchObject(each(earlier, 'unrecoverable'))

    const { dir, disks, encodeWithoutC } = await swapped()
    await encodeWithoutC()
    mkdirSync(dir.path('d'))
    const verify = () => statusesOf(verifyAll([...disks, dir.path('d')]))
    const failInD = (_call, path) => {
      if (path === dir.path('d')) throw systemError('EIO')
    }
    for (const statuses of [await verify(), await withInterference(failInD, verify)])
      expect(Object.keys(statuses)).toEqual(expect.arrayContaining(Object.keys(earlier)))
  })

  test('leaves nothing of the old after a forced run, not even a ruined shard or what a killed run left', async () => {
    const { dir, disks, encode } = await swapped()
    const [path] = Object.keys(earlier)
    dir.write(`a/${path}.00.shard`, '')
    const ofNoProcess = temporaryName().replace(/(?<=-.{8}).{8}/, '7ffffff0')
    dir.write(`b/${path.replace(/[^/]*$/, ofNoProcess)}`, '')
    await outcomesOf(encode({ force: true }))
    expect(await statusesOf(verifyAll(disks))).toEqual(each(later, 'intact'))
    expect(disks.map((disk) => existsSync(`${disk}/photos/x`))).toEqual(disks.map(() => later === FOLDER))
    expect(dir.list()).toHaveLength(7 * Object.keys(later).length)
  })
})
