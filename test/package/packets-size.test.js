// What `arraycodes/packets` adds to a page.
import { gzipSync } from 'node:zlib'
import { build } from 'esbuild'
import * as vite from 'vite'
import { expect, test } from 'vitest'

const BUDGET = 34_000

test('a Vite build of the packets entry is within its budget', async () => {
  const lib = { entry: 'dist/packets.js', formats: ['es'] }
  const [{ output }] = await vite.build({
    configFile: false,
    logLevel: 'silent',
    build: { lib, write: false, minify: true },
  })
  const bytes = output.reduce((total, { code }) => total + gzipSync(code).length, 0)
  console.log(`With Vite the packets entry is ${bytes} bytes gzipped.`)
  expect(bytes).toBeLessThanOrEqual(BUDGET)
})

test('a bundle that imports it for nothing stays empty', async () => {
  const stdin = { contents: "import {} from 'arraycodes/packets'", resolveDir: '.' }
  const { outputFiles } = await build({ stdin, bundle: true, write: false, format: 'esm', logLevel: 'silent' })
  expect(outputFiles[0].text).toBe('')
})
