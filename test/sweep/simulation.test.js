import { createRequire } from 'node:module'
import * as files from 'arraycodes/node'
import * as streams from 'arraycodes/stream'
import { describe, expect, test } from 'vitest'
import { disturbEachCall, FAULTS, SCENES } from '../simulation/file-system.js'
import { simulateLives } from '../simulation/life.js'
import { withFault } from '../simulation/planted-faults.js'
import { simulateTakeovers } from '../simulation/takeovers.js'
import { simulate } from '../simulation/world.js'
import { upTo } from '../support/stripes.js'

test.each(upTo(10).map((batch) => 10_000 * batch))('10,000 cases from seed %i', async (first) => {
  expect((await simulate(streams, first, 10_000)).decode).toBeGreaterThan(4000)
})

describe.each(FAULTS)('whichever call to the file system fails, with %j', (fault) => {
  test.each([
    ['4+2 over 4+2', SCENES.replace([4, 2], [4, 2])],
    ['4+2 over 10+3', SCENES.replace([10, 3], [4, 2])],
    ['1+1 over 1+4', SCENES.replace([1, 4], [1, 1])],
    ['4+2 over 1+1', SCENES.replace([1, 1], [4, 2])],
    ['repair', SCENES.repair([4, 2])],
  ])('%s', async (_, scene) => expect(await disturbEachCall(files, scene, fault)).toBeGreaterThan(20))

  describe.each(['paths', 'directories', 'name'])('a removal by %s brings no older version back', (way) => {
    test.each([false, true])('with isCutShort %s', async (isCutShort) => {
      expect(await disturbEachCall(files, SCENES.remove(way, isCutShort), fault)).toBeGreaterThan(20)
    })
  })
})

test.each(upTo(20).map((batch) => 1000 * batch))('1,000 lives from seed %i', async (first) => {
  expect((await simulateLives(files, first, 1000))['restored beside an old version']).toBeGreaterThan(100)
})

test.each(upTo(4).map((batch) => 500 * batch))('500 meetings of writers from seed %i', async (first) => {
  const tallies = await simulateTakeovers([files, createRequire(import.meta.url)('arraycodes/node')], first, 500)
  expect(tallies['links: woke and failed']).toBeGreaterThan(10)
})

describe('the simulation notices', () => {
  test('a source that is lent the memory in which chunks are checked', async () => {
    const api = await withFault('lent')
    // Seed by seed, since a late write also shows in other ways, and any of them may come first.
    const findings = []
    for (const seed of upTo(2000)) await simulate(api, seed, 1).catch(({ cause }) => findings.push(cause.message))
    expect(findings).toContain('wrong bytes')
  })

  test('an outage that is taken for a loss', async () => {
    const api = await withFault('outage')
    await expect(simulate(api, 0, 2000)).rejects.toThrow('calls lost what is not')
  })

  test.each([false, true])('a set that is replaced file by file, with isKilled %s', async (isKilled) => {
    const api = await withFault('renames')
    const scene = SCENES.replace([4, 2], [4, 2])
    await expect(disturbEachCall(api, scene, { isKilled, hasLinks: false })).rejects.toThrow(/of 2 sets|no whole set/)
  })

  test.each([
    ['a few shards that are taken for remnants', 'remnants', 'a sound shard was destroyed'],
    [
      'a set that does not say what it replaces',
      'unversioned',
      /the last version is not restored|an old version came back/,
    ],
  ])('%s', async (_, fault, finding) => {
    await expect(simulateLives(await withFault(fault), 0, 3000)).rejects.toThrow(finding)
  })

  test('a guess between two sets that replaced the same one', async () => {
    const api = await withFault('numbersAlone')
    await expect(simulateLives(api, 0, 200, 'diverge')).rejects.toThrow('an old version came back')
  })
})
