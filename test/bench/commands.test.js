// `bench`, `compare` and `npm start`, on a clock that jumps.
import { pathToFileURL } from 'node:url'
import { createCodec, families } from 'arraycodes'
import { expect, test } from 'vitest'
import { CLI, launch, scratch } from '../support/disk.js'

const env = { ...process.env, NODE_OPTIONS: `--import=${pathToFileURL('test/bench/stepping-clock.js')}` }
const node = (...args) => launch(process.execPath, args, { env }).finished
const run = (line) => node(CLI, ...line.split(' '))

const FIGURES = String.raw`[\d.]+ ±\d+% +[\d.]+ ±\d+% +[\d.]+`

test('compare --json has each family once: with its speeds and costs, or with its reason', async () => {
  const { results, refused } = JSON.parse((await run('compare -k 4 -r 2 --shard-size 1K --json')).stdout)
  expect(refused.map(({ family }) => family)).toEqual(['star', 'star-plus', 'weak-optimal'])
  expect(refused[0].reason).toMatch(/^parityShards of star must be 3/)
  const byFamily = Object.fromEntries(results.map((result) => [result.params.family, result]))
  expect([...Object.keys(byFamily), ...refused.map(({ family }) => family)].sort()).toEqual([...families].sort())
  for (const { params, cost, wasm, js } of results) {
    expect(cost).toMatchObject(createCodec(params).cost())
    for (const speeds of [wasm, js]) expect(Object.keys(speeds.rebuild)).toEqual(['median', 'low', 'high'])
  }
  // RDP takes k - 1 XORs for each parity symbol, and an optimal repair reads 1 / r of each other shard.
  expect(byFamily.rdp.cost.xorsPerDataSymbol).toBe(1.5)
  expect([byFamily['optimal-repair'].cost.repair, byFamily.cauchy.cost.repair]).toEqual([2.5, 4])
})

test('compare prints a counted row or a reason for each family, and warns of unsteady figures', async () => {
  const { status, stdout, stderr } = await run('compare -k 2 -r 9 --shard-size 1K')
  expect(stdout).toMatch(new RegExp(String.raw`^2/2 +cauchy +1 KiB +${FIGURES} +${FIGURES} +[\d.]+ +[\d.]+ +2$`, 'm'))
  expect(stdout.match(/^\S+ refuses: parityShards/gm)).toHaveLength(families.length - 2)
  expect([status, stderr]).toEqual([0, expect.stringContaining('the figures of blaum-roth, cauchy are unsteady')])
})

test.each([
  ['compare -k 0', 'dataShards must be an integer of at least 1'],
  ['compare --shard-size 0', '--shard-size must be an integer from 1'],
  ['bench --shard-size 1G', '--shard-size must be an integer from 1'],
])('%s is refused', async (line, message) => {
  expect(await run(line)).toMatchObject({ status: 3, stdout: '', stderr: expect.stringContaining(message) })
})

test('npm start makes one round trip, and then shows the race', async () => {
  const { status, stdout } = await node('scripts/start.js', scratch({ note: 'worth keeping' }).path('note'))
  expect([status, stdout.match(/repaired shards match/g)]).toEqual([0, ['repaired shards match']])
  expect(stdout).toMatch(new RegExp(`shards match.*\nencode +${FIGURES}\nrebuild 3 +${FIGURES}\n`, 's'))
})
