import { mkdirSync } from 'node:fs'
import { readFile } from 'node:fs/promises'
import { resolve } from 'node:path'
import * as files from 'arraycodes/node'
import * as streams from 'arraycodes/stream'
import { build } from 'esbuild'
import { describe, expect, test } from 'vitest'
import { disturbEachCall, FAULTS, SCENES } from '../simulation/file-system.js'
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
})

/** An entry built from the source with one safeguard taken out. */
async function mutant(name, entry, file, before, after) {
  const mutate = async ({ path }) => {
    const text = await readFile(path, 'utf8')
    expect(text).toContain(before)
    return { contents: text.replace(before, after), loader: 'ts' }
  }
  const plugin = { name, setup: ({ onLoad }) => onLoad({ filter: new RegExp(`${file}$`) }, mutate) }
  mkdirSync('build/mutants', { recursive: true })
  const outfile = resolve(`build/mutants/${name}.js`)
  const options = { bundle: true, format: 'esm', platform: 'node', packages: 'external', plugins: [plugin] }
  await build({ entryPoints: [`src/${entry}/index.ts`], outfile, ...options })
  return import(outfile)
}

describe('the simulation notices', () => {
  test('a source that is lent the memory in which chunks are checked', async () => {
    const api = await mutant('lent', 'stream', 'custom.ts', 'lent = new Uint8Array(into.length)', 'lent = into')
    // Seed by seed, since a late write also shows in other ways, and any of them may come first.
    const findings = []
    for (const seed of upTo(2000)) await simulate(api, seed, 1).catch(({ cause }) => findings.push(cause.message))
    expect(findings).toContain('wrong bytes')
  })

  test('an outage that is taken for a loss', async () => {
    const api = await mutant('outage', 'stream', 'tally.ts', 'doubts.size + unheard === 0', 'true')
    await expect(simulate(api, 0, 2000)).rejects.toThrow('calls lost what is not')
  })

  test.each([false, true])('a set that is replaced file by file, with isKilled %s', async (isKilled) => {
    const api = await mutant('renames', 'node', 'publish.ts', 'replaced.shards.filter', '[].filter')
    const scene = SCENES.replace([4, 2], [4, 2])
    await expect(disturbEachCall(api, scene, { isKilled, hasLinks: false })).rejects.toThrow(/of 2 sets|no whole set/)
  })
})
