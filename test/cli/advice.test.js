// No advice of the command may destroy the only good copy of a file.
import { utimesSync } from 'node:fs'
import { expect, test } from 'vitest'
import { bytesOf, expectSame } from '../support/shard-sets.js'
import { scratchTree } from '../support/trees.js'

const FILE = "in/it's here"
const data = bytesOf(5000)

test.skipIf(process.platform === 'win32').each([
  ['--checksum finds it in a folder', 'in', ['--checksum'], []],
  ['a forced run finds it as it completes the set', 'in', ['--force'], ["b/in/it's here.01.shard"]],
  ['a run finds it as it completes the set', FILE, [], ["b/it's here.01.shard"]],
])('a byte has flipped and %s: the first command given restores the file', async (_, input, flags, lost) => {
  const dir = scratchTree({ [FILE]: data, 'in/other': 'other' })
  const encode = (...more) => dir.run(['encode', input, '-k2', '-r1', '-oa', '-ob', '-oc', ...more])
  utimesSync(dir.path(FILE), 1000, 1000)
  await encode()
  dir.remove(...lost)
  dir.flip(FILE, 77)
  utimesSync(dir.path(FILE), 1000, 1000)
  const { status, stderr } = await encode(...flags)
  expect([status, stderr]).toEqual([3, expect.stringMatching(/may be damaged.*arraycodes decode .*--force/s)])
  expect(stderr.slice(0, stderr.indexOf('arraycodes decode'))).not.toContain('--force')
  expect((await dir.shell(/arraycodes decode .*/.exec(stderr)[0])).status).toBe(0)
  expectSame(dir.read(FILE), data)
  expect((await encode(...flags)).status).toBe(0)
})
