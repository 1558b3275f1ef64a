import * as files from 'arraycodes/node'
import * as streams from 'arraycodes/stream'
import { expect, test } from 'vitest'
import { disturbEachCall, SCENES } from './file-system.js'
import { simulate } from './world.js'

test('over stores that misbehave, bytes are right, verdicts are true and every stream settles', async () => {
  const outcomes = await simulate(streams, 0, 600)
  const expected = ['encode fails', 'encode goes on', 'repair', 'repair fails', 'decode']
    .concat(['true', 'false'].map((retryable) => `decode fails, retryable ${retryable}`))
    .concat(['intact', 'repairable', 'unknown', 'unrecoverable'].map((status) => `verify ${status}`))
  for (const outcome of expected) expect(outcomes[outcome], outcome).toBeGreaterThan(2)
})

test('verify calls nothing lost when another call finds more shards meanwhile', async () => {
  expect(await simulate(streams, 9441, 1)).toHaveProperty(['verify unknown'])
})

const FAILS = { isKilled: false, hasLinks: false }
const KILLS = { isKilled: true, hasLinks: true }

test.each([
  ['encode --force leaves one whole set', FAILS, SCENES.replace([1, 2], [1, 1])],
  ['encode --force leaves one whole set', KILLS, SCENES.replace([2, 2], [2, 1])],
  ['remove brings no older version back', KILLS, SCENES.remove('paths', false)],
  ['remove can be run again', FAILS, SCENES.remove('name', false)],
  ['repair harms nothing', FAILS, SCENES.repair([2, 2])],
  ['decode --force leaves the old file or the new', FAILS, SCENES.decode([2, 1])],
  ['decode --force leaves the old file or the new', KILLS, SCENES.decode([2, 1])],
  ['verify calls nothing lost', FAILS, SCENES.verify([2, 1])],
])('whichever call to the file system fails, %s, with %j', async (_, fault, scene) => {
  expect(await disturbEachCall(files, scene, fault)).toBeGreaterThan(20)
})
