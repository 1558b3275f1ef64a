// Installs the package into a copy of app/ outside the checkout, in the two ways there are, and uses it there.
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { buildSync } from 'esbuild'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { openSite } from '../browser/pages.js'
import { ISOLATION } from '../support/browsers.js'
import { npx, run } from './run.js'

const scratch = mkdtempSync(join(tmpdir(), 'arraycodes-install-'))
afterAll(() => rmSync(scratch, { recursive: true }), 120_000)

async function tarball() {
  const [{ filename }] = JSON.parse(await run('.', 'npm', 'pack', '--json', '--pack-destination', scratch))
  return join(scratch, filename)
}

/** A repository of the working tree as it is now, so that uncommitted changes are tested too. */
async function gitUrl() {
  const repository = join(scratch, 'repository')
  const files = await run('.', 'git', 'ls-files', '--cached', '--others', '--exclude-standard')
  for (const file of files.split('\n').filter(existsSync)) cpSync(file, join(repository, file))
  await run(repository, 'git', 'init')
  await run(repository, 'git', 'add', '.')
  await run(repository, 'git', '-c', 'user.name=test', '-c', 'user.email=test@example.invalid', 'commit', '-m', 'Test')
  return `git+${pathToFileURL(repository)}`
}

describe.each([
  ['npm pack', tarball],
  ['a git URL', gitUrl],
])('installed from %s', (_, prepare) => {
  const app = join(scratch, prepare.name)
  const node = (...parameters) => run(app, process.execPath, ...parameters)

  beforeAll(async () => {
    cpSync('test/package/app', app, { recursive: true })
    await run(app, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', await prepare())
  })

  test.each(['import.js', 'require.cjs'])('%s uses every entry, and they share one core', async (script) => {
    expect(await node(script)).toBe('codec: wasm, pool: wasm shared, stream: ok, node: ok')
  })

  test('the pool survives being bundled for Node', async () => {
    buildSync({
      entryPoints: [join(app, 'require.cjs')],
      outfile: join(app, 'bundled.cjs'),
      bundle: true,
      platform: 'node',
    })
    expect(await node('bundled.cjs')).toContain('pool: wasm shared')
  })

  test('the types hold for both kinds of module', async () => {
    cpSync(join(app, 'types.mts'), join(app, 'types.cts'))
    expect(await npx(app, 'tsc', '--noEmit', '--strict', '--module', 'node16', 'types.mts', 'types.cts')).toBe('')
  })

  test('the command brings a file back', async () => {
    await npx(app, 'arraycodes', 'encode', 'use.js', '-k', '3', '-r', '2', '-o', 'shards')
    rmSync(join(app, 'shards/use.js.01.shard'))
    await npx(app, 'arraycodes', 'decode', 'shards', '-o', 'copy.js')
    expect(readFileSync(join(app, 'copy.js'))).toEqual(readFileSync(join(app, 'use.js')))
  })

  test('a Vite build with no configuration runs in Chromium', async () => {
    await npx(app, 'vite', 'build')
    for (const [headers, memory] of [
      [ISOLATION, 'shared'],
      [{}, 'transferred'],
    ]) {
      const page = await openSite({ root: join(app, 'dist'), headers })
      const expected = `codec: wasm, pool: wasm ${memory}, pool: wasm ${memory}, stream: ok`
      await expect.poll(() => page.locator('output').textContent(), { timeout: 30_000 }).toBe(expected)
    }
  })

  test('workerd runs on the precompiled kernels', async () => {
    const bundling = { bundle: true, format: 'esm', conditions: ['workerd'], loader: { '.wasm': 'copy' } }
    buildSync({
      entryPoints: [join(app, 'workerd.js')],
      outdir: join(app, 'worker'),
      assetNames: '[name]',
      ...bundling,
    })
    expect(await npx(app, 'workerd', 'test', 'workerd.capnp')).toContain('codec: wasm, stream: ok')
  })

  test('the licences of bundled code come with it', () => {
    const notices = readFileSync(join(app, 'node_modules/arraycodes/dist/THIRD-PARTY-NOTICES.txt'), 'utf8')
    expect(notices).toMatch(/@assemblyscript\/loader.*Apache License/s)
  })
})
