import { readFileSync, rmSync } from 'node:fs'
import { nodeResolve } from '@rollup/plugin-node-resolve'
import { dts } from 'rollup-plugin-dts'
import esbuild from 'rollup-plugin-esbuild'

const { dependencies = {} } = JSON.parse(readFileSync('package.json', 'utf8'))
const external = (id) => id.startsWith('node:') || id in dependencies
const input = { index: 'src/index.ts' }

const files = (format, extension) => ({
  dir: 'dist',
  format,
  entryFileNames: `[name].${extension}`,
  chunkFileNames: `chunks/[name]-[hash].${extension}`,
})

rmSync('dist', { recursive: true, force: true })

export default [
  {
    input,
    external,
    plugins: [nodeResolve(), esbuild({ target: 'es2022' })],
    output: [files('es', 'js'), files('cjs', 'cjs')],
  },
  { input, external, plugins: [dts()], output: [files('es', 'd.ts'), files('es', 'd.cts')] },
]
