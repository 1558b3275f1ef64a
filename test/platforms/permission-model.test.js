// Under Node's permission model, modes and times cannot be set on a descriptor.
import { chmodSync, statSync, utimesSync } from 'node:fs'
import { expect, test } from 'vitest'
import { CLI, launch } from '../support/disk.js'
import { bytesOf, expectSame } from '../support/shard-sets.js'
import { encoded, expectSuccess, SHARDS } from './support.js'

const data = bytesOf(300_000)
const NODES = [process.execPath, process.env.NODE24_PATH].filter(Boolean)

async function runConfined(node, dir, line) {
  const version = (await launch(node, ['--version']).finished).stdout
  const flag = version.startsWith('v20.') ? '--experimental-permission' : '--permission'
  const flags = [flag, '--no-warnings', '--allow-fs-read=*', `--allow-fs-write=${dir.path('*')}`]
  await expectSuccess(launch(node, [...flags, CLI, ...line.split(' ')], { cwd: dir.path() }).finished)
}

const modeOf = (path) => statSync(path).mode & 0o777

test.each(NODES)('repair gives a shard the mode of the others, in %s', async (node) => {
  const dir = await encoded(data)
  for (const name of SHARDS) chmodSync(dir.path(name), 0o440)
  const before = dir.snapshot()
  dir.remove(SHARDS[0])
  await runConfined(node, dir, 'repair a')
  expect(dir.snapshot()).toEqual(before)
  expect(modeOf(dir.path(SHARDS[0]))).toBe(0o440)
})

test.each(NODES)('--preserve restores the mode and the time, in %s', async (node) => {
  const time = new Date('2020-02-03T04:05:06Z')
  const dir = await encoded(data, (path) => {
    chmodSync(path, 0o750)
    utimesSync(path, time, time)
  })
  await runConfined(node, dir, 'decode a --preserve -o f')
  expectSame(dir.read('f'), data)
  expect([modeOf(dir.path('f')), statSync(dir.path('f')).mtime]).toEqual([0o750, time])
})
