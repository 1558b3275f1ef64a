import { readFileSync } from 'node:fs'
import * as files from 'arraycodes/node'
import { expect, test } from 'vitest'
import { simulateLives } from './life.js'
import { PLANTED_FAULTS } from './planted-faults.js'

test('over the life of a file, no plain run destroys a shard, and the last version comes back', async () => {
  const tallies = await simulateLives(files, 0, 80)
  const expected = ['restored', 'restored beside an old version', 'outdated shard cleared', 'killed', 'two at once']
  for (const kind of [...expected, 'plain ERR_EXISTS', 'reader: read']) expect(tallies[kind], kind).toBeGreaterThan(3)
})

test.each([
  ['a plain run keeps the old shards of a replacement that was killed at its very end', 1209],
  ['paths lead to a shard that was set aside, when another is damaged', 4729],
  ['the empty file of a repair that was killed is no set', 11_730],
])('%s', (_, seed) => simulateLives(files, seed, 1))

test('of two versions that replaced the same one, neither is taken for the newer', async () => {
  expect((await simulateLives(files, 0, 40, 'diverge'))['restored by its id']).toBeGreaterThan(10)
})

test.each(Object.entries(PLANTED_FAULTS))(
  'the fault %s, which the sweep plants, still applies',
  (_, [, file, text]) => {
    expect(readFileSync(file, 'utf8').split(text)).toHaveLength(2)
  },
)
