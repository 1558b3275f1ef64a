import { statSync, truncateSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { CLI, scratch } from '../support/disk.js'
import { bytesOf, expectSame } from '../support/shard-sets.js'
import { contentsOf, scratchTree, TREE } from '../support/trees.js'
import { encoded, expectSuccess, SHARDS, scriptPath } from './support.js'
import { onWindows, useWine } from './wine.js'

const windows = useWine()
const data = bytesOf(300_000)

describe('a folder', () => {
  const ENCODE = 'encode photos -k 2 -r 1 -o a -o b -o c'

  test('that was stored on Linux is decoded and repaired on Windows', async () => {
    const dir = scratchTree()
    await expectSuccess(dir.run(ENCODE))
    dir.remove('a')
    await expectSuccess(windows.run(dir, 'decode --all b c -o out'))
    expect(contentsOf(dir, 'out/photos')).toEqual(contentsOf(dir, 'photos'))
    await expectSuccess(windows.run(dir, 'repair --all a b c --quiet'))
    await expectSuccess(dir.run('verify --all a b c'))
    expect(Object.keys(contentsOf(dir, 'a'))).toHaveLength(Object.keys(TREE).length)
  })

  test('that was stored on Windows comes back on Linux, with usable modes', async () => {
    const dir = scratchTree()
    await expectSuccess(windows.run(dir, ENCODE))
    await expectSuccess(dir.shell('umask 022; arraycodes decode --all b c -o out'))
    expect(contentsOf(dir, 'out/photos')).toEqual(contentsOf(dir, 'photos'))
    const modeOf = (path) => (statSync(dir.path(`out/${path}`)).mode & 0o777).toString(8)
    expect(['photos', 'photos/2020/deep', 'photos/2020/a.jpg'].map(modeOf)).toEqual(['755', '755', '644'])
  })
})

describe.each([
  ['a decode that has stalled', 'decode'],
  ['a program that keeps them open', 'open'],
])('shards that are read by %s', (_, reader) => {
  const large = bytesOf(20_000_000)
  const whileReading = (dir, line) =>
    windows.script(dir, scriptPath('while-reading.js'), reader, onWindows(CLI), ...line.split(' '))

  test('are replaced by --force', async () => {
    const dir = await encoded(large)
    dir.write('f', data)
    await expectSuccess(whileReading(dir, 'encode f -k 2 -r 1 -o a --force --quiet'))
    expect(dir.list()).toEqual([...SHARDS, 'f'])
    expectSame((await dir.run('decode a -o -')).bytes, data)
  })

  test('are repaired under their own names', async () => {
    const dir = await encoded(large)
    const sound = dir.read(SHARDS[0])
    dir.flip(SHARDS[0], 9_000_000)
    await expectSuccess(whileReading(dir, 'repair a'))
    expect(dir.list()).toEqual(SHARDS)
    expectSame(dir.read(SHARDS[0]), sound)
  })
})

test('decodeFile with force replaces a file beside the shards every time', async () => {
  const dir = await encoded(data)
  const { stdout } = await expectSuccess(windows.script(dir, scriptPath('decode-often.js'), '40'))
  expect(stdout).toBe('done\n'.repeat(40))
  expect(dir.list()).toEqual(['a/f', ...SHARDS])
  expectSame(dir.read('a/f'), data)
})

describe('wildcards', () => {
  test('choose the files to encode, in any case and in a folder with brackets', async () => {
    const dir = scratchTree({ 'in [1]/x (1).txt': 'x', 'in [1]/y (1).TXT': 'y', 'in [1]/z.txt': 'z' })
    await expectSuccess(windows.run(dir, ['encode', 'in [1]\\? (1).txt', ...'-k 1 -r 1 -o a -o b'.split(' ')]))
    expect(Object.keys(contentsOf(dir, 'a'))).toEqual(['x (1).txt.00.shard', 'y (1).TXT.00.shard'])
  })

  test('choose the shards to decode, after a drive letter too', async () => {
    const dir = await encoded(data)
    await expectSuccess(windows.run(dir, ['decode', onWindows(dir.path('?/f.*.shard')), '-o', 'out']))
    expectSame(dir.read('out'), data)
  })

  test('choose the shards to remove', async () => {
    const dir = await encoded(data)
    await expectSuccess(windows.run(dir, 'remove a\\*.shard'))
    expect(dir.list()).toEqual([])
  })

  test('that match nothing remove nothing, and say so', async () => {
    const dir = await encoded(data)
    expect((await windows.run(dir, 'remove a\\*.shrad')).stdout).toContain('nothing to remove')
    expect(dir.list()).toEqual(SHARDS)
  })

  test('match names that start with a dot, which are not hidden there, but not our own hidden files', async () => {
    const dir = scratchTree({ 'in/.env': 'secret', [`in/.arraycodes-${'0'.repeat(32)}.tmp`]: 'part' })
    const before = dir.list()
    await expectSuccess(windows.run(dir, 'encode in\\* -k 1 -r 1 -o a'))
    expect(Object.keys(contentsOf(dir, 'a'))).toEqual(['.env.00.shard', '.env.01.shard'])
    await expectSuccess(windows.run(dir, 'remove a\\*.shard'))
    expect(dir.list()).toEqual(before)
  })
})

test('Ctrl-C leaves no file, and a status that is not the one for "repairable"', async () => {
  const dir = scratch({ f: '' })
  // It is sparse, and takes long enough to be interrupted.
  truncateSync(dir.path('f'), 2 ** 32)
  const { child, finished } = windows.start(dir, 'encode f -k 2 -r 1 -o a')
  await expect.poll(() => dir.list().length, { timeout: 60_000 }).toBeGreaterThan(3)
  // Wine turns this into the console's event.
  child.kill('SIGINT')
  expect((await finished).status).toBe(130)
  expect(dir.list()).toEqual(['f'])
})

test.each(['decode a -o NUL', 'decode a -o a\\nul --force', 'decode --all a -o NUL', 'encode a\\f.00.shard -o NUL'])(
  '"%s" makes no file',
  async (line) => {
    const dir = await encoded(data)
    const { status, stderr } = await windows.run(dir, line)
    expect(dir.list()).toEqual(SHARDS)
    expect([status, stderr]).toEqual([3, expect.stringContaining('the name of a device')])
  },
)

test('a message has a path as it was typed, with single backslashes', async () => {
  const { stderr } = await windows.run(scratch(), 'encode in\\absent.txt')
  expect(stderr).toContain('"in\\absent.txt"')
  expect(stderr).not.toContain('\\\\')
})
