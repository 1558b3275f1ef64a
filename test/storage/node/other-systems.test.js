// What Windows and FAT do differently, played on whatever system this is.
import fs, { chmodSync, mkdirSync, statSync, symlinkSync } from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'
import { decodeAll, decodeFile, encodeAll, repairAll, verifyAll } from 'arraycodes/node'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { systemError, withInterference } from '../../simulation/file-system.js'
import { isWindows } from '../../support/platform.js'
import { mockS3 } from '../../support/s3-mock.js'
import { expectRejection } from '../../support/shard-sets.js'
import { outcomesOf, scratchTree, statusesOf } from '../../support/trees.js'
import { encoded } from './folders/encoded.js'

const FILES = { 'photos/f': 'f', 'photos/sub/g': 'g' }
const each = (status) => ({ 'photos/f': status, 'photos/sub/g': status })

// Wine cannot make a junction.
test.skipIf(isWindows)(
  'files and folders that only the listing calls links are encoded, and found as shards',
  async () => {
    const { readdir } = fs.promises
    const asLink = { isSymbolicLink: () => true, isFile: () => false, isDirectory: () => false }
    const spy = vi
      .spyOn(fs.promises, 'readdir')
      .mockImplementation(async (...given) => (await readdir(...given)).map((entry) => Object.assign(entry, asLink)))
    syncBuiltinESMExports()
    onTestFinished(() => {
      spy.mockRestore()
      syncBuiltinESMExports()
    })
    const { dir, disks, encode } = await encoded(FILES)
    symlinkSync(dir.path('photos/sub'), dir.path('photos/link'), 'junction')
    expect(await statusesOf(encode())).toEqual({ ...each('unchanged'), 'photos/link': 'skipped' })
    expect(await statusesOf(verifyAll(disks))).toEqual(each('intact'))
  },
)

test.each(['EPERM', 'EACCES', 'EROFS', 'EISDIR'])(
  '%s from making the output counts only if it is not there',
  async (code) => {
    const { dir, disks } = await encoded(FILES)
    const refuse = (call, path) => {
      if (call === 'mkdir' && path === dir.path('out')) throw systemError(code)
    }
    const decode = () => withInterference(refuse, () => statusesOf(decodeAll(disks, dir.path('out'))))
    await expectRejection(decode(), 'ERR_IO', code)
    mkdirSync(dir.path('out'))
    expect(await decode()).toEqual(each('done'))
  },
)

test.skipIf(process.platform === 'win32').each([
  [0o666, 0o022, 0o644],
  [0o777, 0o000, 0o755],
  [0o777, 0o077, 0o700],
])('the made-up mode %i is not given to restored files or repaired shards', async (mode, umask, expected) => {
  const { dir, disks, encode } = await encoded(FILES)
  for (const name of Object.keys(FILES)) chmodSync(dir.path(name), mode)
  await outcomesOf(encode({ force: true }))
  for (const name of dir.list()) chmodSync(dir.path(name), mode)
  expect(await statusesOf(encode())).toEqual(each('unchanged'))
  dir.remove('b')
  const commands = ['decode --all a c -o out', 'decode a/photos c/photos --preserve -o f', 'repair --all a b c']
  await dir.shell(`umask ${umask.toString(8)}; ${commands.map((line) => `arraycodes ${line}`).join('; ')}`)
  const names = ['out/photos/sub/g', 'f', 'b/photos/f.01.shard']
  expect(names.map((name) => statSync(dir.path(name)).mode & 0o777)).toEqual(names.map(() => expected))
  expect(await statusesOf(verifyAll(disks))).toEqual(each('intact'))
})

describe('a key in a bucket', () => {
  /** Repairs a set of `path` that lacks a shard, and gives the local files that this makes. */
  async function repaired(platform, path, isChosen) {
    const s3 = await mockS3()
    const dir = scratchTree({ f: 'f' })
    mkdirSync(dir.path('x/y/disk'), { recursive: true })
    await outcomesOf(encodeAll([dir.path('f')], { dataShards: 2, parityShards: 1, directories: [s3.place] }))
    for (const index of [0, 1]) s3.put(`${path}.0${index}.shard`, s3.get(`f.0${index}.shard`))
    for (const index of [0, 1, 2]) s3.remove(`f.0${index}.shard`)
    dir.remove('f')
    const real = process.platform
    Object.defineProperty(process, 'platform', { value: platform })
    try {
      const disk = dir.path('x/y/disk')
      const run = isChosen ? repairAll([s3.place], { directories: [disk] }) : repairAll([s3.place, disk])
      const [{ error }] = await outcomesOf(run)
      return { error: error?.message, files: dir.list(), keys: s3.names().length }
    } finally {
      Object.defineProperty(process, 'platform', { value: real })
    }
  }

  test.each([
    ...['../f', 'a/../../f', './f', 'a//f'].map((path) => ['linux', path]),
    ...['..\\..\\f', '..\\a/f', 'C:/f', 'f:stream', '.. /f'].map((path) => ['win32', path]),
  ])('on %s never takes %s to a directory', async (platform, path) => {
    expect(await repaired(platform, path, true)).toEqual({
      error: expect.stringMatching(/no directory can hold|no path below/),
      files: [],
      keys: 2,
    })
    expect(await repaired(platform, path, false)).toEqual({ error: undefined, files: [], keys: 3 })
  })

  test.skipIf(process.platform === 'win32')('may hold a backslash or a colon elsewhere', async () => {
    expect(await repaired('linux', 'a\\b/c:\\d', true)).toMatchObject({
      error: undefined,
      files: expect.arrayContaining([expect.stringMatching(/d.02.shard$/)]),
    })
  })
})

test('an output named ".." is no regular file', async () => {
  const { dir } = await encoded(FILES)
  await expectRejection(decodeFile([dir.path('a/photos')], `${dir.path('a')}/..`), 'ERR_IO', 'not a regular file')
})
