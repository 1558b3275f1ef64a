// Installs the package into a copy of app/ outside the checkout, in the two ways there are, and uses it there.
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { runInNewContext } from 'node:vm'
import * as core from 'arraycodes'
import { buildSync } from 'esbuild'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { openSite } from '../browser/pages.js'
import { ISOLATION, launchFirefox, serveSite } from '../support/browsers.js'
import { parityOf } from './app/use.js'
import { npx, run } from './run.js'

const ALL_FINE = 'codec: wasm, pool: wasm shared, stream: ok, node: ok'

const scratch = mkdtempSync(join(tmpdir(), 'arraycodes-install-'))
afterAll(() => rmSync(scratch, { recursive: true }), 120_000)

async function tarball() {
  const [{ filename }] = JSON.parse(await run('.', 'npm', 'pack', '--json', '--pack-destination', scratch))
  return join(scratch, filename)
}

/** A repository of the working tree as it is now, so that uncommitted changes are tested too. */
async function gitUrl() {
  const repository = mkdtempSync(join(scratch, 'repository-'))
  const files = await run('.', 'git', 'ls-files', '--cached', '--others', '--exclude-standard')
  for (const file of files.split('\n').filter(existsSync)) cpSync(file, join(repository, file))
  await run(repository, 'git', 'init')
  await run(repository, 'git', 'add', '.')
  await run(repository, 'git', '-c', 'user.name=test', '-c', 'user.email=test@example.invalid', 'commit', '-m', 'Test')
  return `git+${pathToFileURL(repository)}`
}

/** Installed apart from the app, which is installed twice. */
async function installedRuntime(name) {
  const folder = join(scratch, 'runtimes')
  if (!existsSync(folder)) {
    cpSync('test/package/runtimes', folder, { recursive: true })
    await run(folder, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline')
  }
  return join(folder, 'node_modules/.bin', name)
}

test('the packed package installs where install scripts are forbidden', async () => {
  const app = mkdtempSync(join(scratch, 'strict-'))
  writeFileSync(join(app, 'package.json'), '{}')
  await run(app, 'npm', 'install', '--no-audit', '--no-fund', '--strict-allow-scripts', await tarball())
  // An npm before 11 knows no such flag.
  const { scripts } = JSON.parse(readFileSync(join(app, 'node_modules/arraycodes/package.json'), 'utf8'))
  expect(Object.keys(scripts).filter((name) => /^((pre|post)?install|prepare)$/.test(name))).toEqual([])
})

test('a clone with autocrlf has the same bytes as any other', async () => {
  const clone = join(scratch, 'autocrlf')
  await run(scratch, 'git', 'clone', '--config', 'core.autocrlf=true', (await gitUrl()).replace('git+', ''), clone)
  const files = (await run(clone, 'git', 'ls-files')).split('\n')
  expect(files).toContain('README.md')
  expect(files.filter((file) => !readFileSync(join(clone, file)).equals(readFileSync(file)))).toEqual([])
})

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
    expect(await node(script)).toBe(ALL_FINE)
  })

  test.each([
    ['require.cjs', 'cjs'],
    ['import.js', 'esm'],
  ])('the pool survives being bundled for Node from %s as %s', async (script, format) => {
    const outfile = join(app, `bundled.${format === 'esm' ? 'mjs' : 'cjs'}`)
    buildSync({ entryPoints: [join(app, script)], outfile, bundle: true, platform: 'node', format })
    expect(await node(outfile)).toContain('pool: wasm shared')
  })

  test('everything works with frozen intrinsics', async () => {
    expect(await node('--frozen-intrinsics', 'import.js')).toBe(ALL_FINE)
  })

  test.each(['typescript', 'typescript-5.0'])('the types hold for both kinds of module in %s', async (compiler) => {
    cpSync(join(app, 'types.mts'), join(app, 'types.cts'))
    const tsc = `node_modules/${compiler}/bin/tsc`
    expect(await node(tsc, '--noEmit', '--strict', '--module', 'node16', 'types.mts', 'types.cts')).toBe('')
  })

  test("the README's samples are strict TypeScript too", async () => {
    const samples = [...readFileSync('README.md', 'utf8').matchAll(/^```js\n(.*?)^```$/gms)].map(([, code], index) => {
      writeFileSync(join(app, `readme-${index}.mts`), code)
      return `readme-${index}.mts`
    })
    expect(samples.length).toBeGreaterThan(0)
    expect(
      await node('node_modules/typescript/bin/tsc', '--noEmit', '--strict', '--module', 'node16', ...samples),
    ).toBe('')
  })

  test('an s3:// place without the SDK says how to install it', async () => {
    await expect(npx(app, 'arraycodes', 'info', 's3://bucket?endpoint=http://127.0.0.1:1')).rejects.toThrow(
      'npm install @aws-sdk/client-s3',
    )
  })

  test('the command brings a file back', async () => {
    await npx(app, 'arraycodes', 'encode', 'use.js', '-k', '3', '-r', '2', '-o', 'shards')
    rmSync(join(app, 'shards/use.js.01.shard'))
    await npx(app, 'arraycodes', 'decode', 'shards', '-o', 'copy.js')
    expect(readFileSync(join(app, 'copy.js'))).toEqual(readFileSync(join(app, 'use.js')))
  })

  test('the command measures, though tinybench is not installed', async () => {
    const { wasm } = JSON.parse(await npx(app, 'arraycodes', 'bench', '--shard-size', '4K', '--json'))
    expect([Object.keys(wasm), existsSync(join(app, 'node_modules/tinybench'))]).toEqual([['encode', 'rebuild'], false])
  })

  test('a Vite build with no configuration runs in Chromium', async () => {
    await npx(app, 'vite', 'build')
    for (const [headers, memory] of [
      [ISOLATION, 'shared'],
      [{}, 'transferred'],
    ]) {
      const page = await openSite({ root: join(app, 'dist'), headers })
      const expected = `codec: wasm, pool: wasm ${memory}, pool: wasm ${memory}, stream: ok, ${await parityOf(core)}`
      await expect.poll(() => page.locator('output').textContent(), { timeout: 30_000 }).toBe(expected)
    }
  })

  test('workerd runs on the precompiled kernels, and gives the same parity', async () => {
    const bundling = { bundle: true, format: 'esm', conditions: ['workerd'], loader: { '.wasm': 'copy' } }
    buildSync({
      entryPoints: [join(app, 'workerd.js')],
      outdir: join(app, 'worker'),
      assetNames: '[name]',
      ...bundling,
    })
    expect(await npx(app, 'workerd', 'test', 'workerd.capnp')).toContain(
      `codec: wasm, stream: ok, ${await parityOf(core)}`,
    )
  })

  test('an edge runtime in which setImmediate and MessageChannel throw codes a large object', async () => {
    const stdin = { contents: "export * from 'arraycodes/stream'", resolveDir: app }
    const bundling = { bundle: true, write: false, globalName: 'api', conditions: ['edge-light'] }
    const refuse = () => {
      throw new Error('A Node.js API is used')
    }
    const context = { setImmediate: refuse, MessageChannel: refuse, setTimeout, clearTimeout, performance, crypto }
    const roundTrip = `api
      .encodeShards(new Uint8Array(50e6).fill(7), { dataShards: 4, parityShards: 2 })
      .then((files) => api.decodeShards(files.slice(2)))
      .then((bytes) => [bytes.length, bytes.at(-1)].join())`
    const [{ text }] = buildSync({ stdin, ...bundling }).outputFiles
    expect(await runInNewContext(`${text};${roundTrip}`, context)).toBe('50000000,7')
  })

  describe.runIf(prepare === tarball)('gives the same parity bytes', () => {
    async function expectSameIn(...command) {
      const start = (script) => run(app, ...command, script)
      expect([await start('import.js'), await start('parity.js')]).toEqual([ALL_FINE, await parityOf(core)])
    }

    test.each([['bun'], ['deno', 'run', '--allow-read']])('in %s', async (runtime, ...parameters) =>
      expectSameIn(await installedRuntime(runtime), ...parameters),
    )

    test.runIf(process.env.NODE24_PATH)('in Node 24', async () => {
      expect(await run(app, process.env.NODE24_PATH, '--version')).toMatch(/^v24\./)
      await expectSameIn(process.env.NODE24_PATH)
    })

    test('in Firefox', async () => {
      await npx(app, 'vite', 'build')
      const site = await serveSite({ root: join(app, 'dist') })
      const browser = await launchFirefox()
      onTestFinished(() => browser.close().finally(site.close))
      const page = await browser.newPage()
      await page.goto(site.url)
      const shown = () => page.evaluate(() => document.querySelector('output').value)
      await expect.poll(shown, { timeout: 60_000 }).toContain(`stream: ok, ${await parityOf(core)}`)
    })
  })

  test.runIf(prepare === tarball).each([['bun'], ['deno', 'run', '--allow-all']])(
    'shard files are written, repaired, decoded and removed in %s',
    async (runtime, ...parameters) => {
      const folder = mkdtempSync(join(scratch, 'files-'))
      expect(await run(app, await installedRuntime(runtime), ...parameters, 'files.js', folder)).toBe(
        'removed 6 shards',
      )
    },
  )

  test('the licences of bundled code come with it', () => {
    const notices = readFileSync(join(app, 'node_modules/arraycodes/dist/THIRD-PARTY-NOTICES.txt'), 'utf8')
    expect(notices).toMatch(/@assemblyscript\/loader.*Apache License/s)
    expect(notices).toMatch(/tinybench.*MIT License/s)
  })
})
