import { readFileSync } from 'node:fs'
import { gzipSync } from 'node:zlib'
import { ArrayCodeError } from 'arraycodes'
import { build } from 'esbuild'
import * as vite from 'vite'
import { expect, test } from 'vitest'
import { npx } from './run.js'

const CORE_BUDGET = 92_000

test('publint finds nothing', async () => {
  expect(await npx('.', 'publint', '--strict')).toContain('All good')
})

test('the types are right for every way of resolving them', async () => {
  // The worker's script is served by its URL and never imported, so it has no types.
  expect(await npx('.', 'attw', '--pack', '--exclude-entrypoints', 'pool-worker.js')).toContain('No problems found')
})

test('the core entry and its chunks, each gzipped, are within the budget', async () => {
  const { metafile } = await build({ entryPoints: ['dist/index.js'], bundle: true, write: false, metafile: true })
  const bytes = Object.keys(metafile.inputs).reduce((total, path) => total + gzipSync(readFileSync(path)).length, 0)
  console.log(`The core entry is ${bytes} bytes gzipped.`)
  expect(bytes).toBeLessThanOrEqual(CORE_BUDGET)
})

test.each([
  ['index', CORE_BUDGET],
  ['lite', 30_000],
  ['packets', 34_000],
])("dist/%s.js is within %i bytes as Vite bundles it, with the kernels' text just once", async (name, budget) => {
  const lib = { entry: `dist/${name}.js`, formats: ['es'] }
  const [{ output }] = await vite.build({
    configFile: false,
    logLevel: 'silent',
    build: { lib, write: false, minify: true },
  })
  const [{ code }] = output
  console.log(`With Vite, ${name} is ${gzipSync(code).length} bytes gzipped.`)
  expect(code.split('0061736d01000000')).toHaveLength(2)
  expect(gzipSync(code).length).toBeLessThanOrEqual(budget)
})

test('minifying keeps the name that a console shows for errors', () => {
  expect(ArrayCodeError.name).toBe('ArrayCodeError')
})

test.each(['', '/stream', '/pool'])(
  'a browser bundle that imports arraycodes%s for nothing stays empty',
  async (entry) => {
    const stdin = { contents: `import {} from 'arraycodes${entry}'`, resolveDir: '.' }
    const { outputFiles } = await build({ stdin, bundle: true, write: false, format: 'esm', logLevel: 'silent' })
    expect(outputFiles[0].text).toBe('')
  },
)
