import { existsSync, mkdirSync, readdirSync } from 'node:fs'
import { normalize } from 'node:path'
import { encodeFile } from 'arraycodes/node'
import { expect, test, vi } from 'vitest'
import { isWindows } from '../support/platform.js'
import { bytesOf } from '../support/shard-sets.js'
import { upTo } from '../support/stripes.js'
import { contentsOf, scratchTree, TREE } from '../support/trees.js'

const ENCODE = 'encode photos -k 4 -r 2 -o a -o b -o c'
const manyFiles = (count) =>
  Object.fromEntries(upTo(count).map((i) => [`photos/${i % 3}/${i}`, bytesOf(i % 40 ? i : 300_000, i + 1)]))

test('a folder outlives a lost disk and a hurt one, with few descriptors', async () => {
  const dir = scratchTree({ ...TREE, ...manyFiles(60) })
  const run = (command) => (isWindows ? dir.run(command) : dir.shell(`ulimit -n 64; arraycodes ${command}`))
  expect(await run(ENCODE)).toMatchObject({ status: 0, stdout: '65 sets, 2 MiB: 65 encoded\n', stderr: '' })
  const before = dir.snapshot()
  dir.remove('b')
  mkdirSync(dir.path('b'))
  dir.flip('c/photos/2020/a.jpg.02.shard', 20)

  const damaged = await run('verify --all a b c')
  expect(damaged.status).toBe(1)
  expect(damaged.stdout).toContain('photos/2020/a.jpg: repairable; missing: shards 1, 4; damaged: shard 2\n')
  expect(await run('repair --all a b c')).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/: 65 repaired\n$/),
  })
  expect(dir.snapshot()).toEqual(before)
  expect(await run('verify --all a b c')).toMatchObject({ status: 0, stdout: '65 sets, 2 MiB: 65 intact\n' })
  expect(await run('decode --all a b c -o out')).toMatchObject({ status: 0, stderr: '' })
  expect(contentsOf(dir, 'out/photos')).toEqual(contentsOf(dir, 'photos'))
})

test('a run that was killed is resumed, and leaves no litter', async () => {
  const dir = scratchTree(manyFiles(200))
  const { child, finished } = dir.start(ENCODE)
  await vi.waitUntil(() => existsSync(dir.path('c/photos/0')) && readdirSync(dir.path('c/photos/0')).length > 20, {
    interval: 1,
    timeout: 30_000,
  })
  child.kill('SIGKILL')
  expect((await finished).signal).toBe('SIGKILL')
  expect(await dir.run(ENCODE)).toMatchObject({ status: 0, stdout: expect.stringContaining(' encoded') })
  expect(dir.list()).toHaveLength(200 * 7)
  expect(await dir.run('verify --all a b c')).toMatchObject({
    status: 0,
    stdout: expect.stringContaining(': 200 intact'),
  })
})

test('--json has each set with its path, and the exit status is the highest', async () => {
  const dir = scratchTree({ 'photos/f': 'f', 'photos/g': 'g', 'photos/h': 'h' })
  mkdirSync(dir.path('photos/hollow'))
  expect(JSON.parse((await dir.run(`${ENCODE} --json`)).stdout)).toMatchObject({
    sets: [...'fgh'].map((name) => ({ path: `photos/${name}`, name, length: 1, status: 'encoded' })),
    skipped: [{ path: 'photos/hollow', reason: 'an empty folder' }],
  })
  dir.remove('a/photos/g.00.shard', 'a/photos/h.00.shard', 'b/photos/h.01.shard', 'c/photos/h.02.shard')
  const verified = await dir.run('verify --all a b c --json')
  expect([verified.status, JSON.parse(verified.stdout).sets.map(({ status }) => status)]).toEqual([
    2,
    ['intact', 'repairable', 'unrecoverable'],
  ])
  const decoded = await dir.run('decode --all a b c -o out --json')
  expect([decoded.status, JSON.parse(decoded.stdout).sets]).toMatchObject([
    2,
    [
      { output: normalize('out/photos/f') },
      { missing: [0] },
      { path: 'photos/h', error: { code: 'ERR_TOO_FEW_SHARDS' } },
    ],
  ])
  expect(JSON.parse((await dir.run('info --all a --json')).stdout).sets.map(({ path }) => path)).toEqual([
    'photos/f',
    'photos/g',
    'photos/h',
  ])

  dir.write('photos/f', 'changed')
  expect(await dir.run(`${ENCODE} -q`)).toMatchObject({
    status: 3,
    stdout: '',
    stderr: expect.stringMatching(/photos\/f.* has changed.*\n.*--force/),
  })
})

// Names on Windows are not bytes.
test.skipIf(isWindows)('names that are not UTF-8 come back as they were', async () => {
  const dir = scratchTree({})
  const line = `odd=$(printf 'caf\\351'); mkdir -p in/$odd && echo hi > in/$odd/$odd && arraycodes encode in -o a -q &&
    arraycodes encode in -o a && arraycodes decode --all a -o out -q && diff -r in out/in && rm -r in out a`
  expect(await dir.shell(line)).toMatchObject({ status: 0, stdout: '1 set, 3 B: 1 unchanged\n' })
})

test.each([
  ['verify .', '--all'],
  ['encode f - -o o', 'standard input cannot be one of several'],
  ['encode f g --name x', 'name must be left out'],
  ['verify --all . --set f', "cannot be used with option '--set"],
  ['decode --all . -o -', '--all needs a directory'],
  ['decode --all . -o f', 'not a directory'],
  ['decode . --set f --preserve -o -', '--preserve needs a file'],
])('%s is refused', async (command, message) => {
  const dir = scratchTree({ f: 'f', g: 'g' })
  for (const name of ['f', 'g']) await encodeFile(dir.path(name), { dataShards: 1, parityShards: 1 })
  expect(await dir.run(command)).toMatchObject({ status: 3, stderr: expect.stringContaining(message) })
  expect(dir.list()).toHaveLength(6)
})
