import { readFileSync, rmSync } from 'node:fs'
import { nodeResolve } from '@rollup/plugin-node-resolve'
import { dts } from 'rollup-plugin-dts'
import esbuild from 'rollup-plugin-esbuild'

const { dependencies = {} } = JSON.parse(readFileSync('package.json', 'utf8'))
const external = (id) => id.startsWith('node:') || id in dependencies
const input = { index: 'src/index.ts', stream: 'src/stream/index.ts', node: 'src/node/index.ts' }

const files = (format, extension) => ({
  dir: 'dist',
  format,
  entryFileNames: `[name].${extension}`,
  chunkFileNames: `chunks/[name]-[hash].${extension}`,
})

const compile = () => [nodeResolve(), esbuild({ target: 'es2022' })]

rmSync('dist', { recursive: true, force: true })

export default [
  { input: { ...input, cli: 'src/cli/main.ts' }, external, plugins: compile(), output: files('es', 'js') },
  { input, external, plugins: compile(), output: { ...files('cjs', 'cjs'), interop: 'auto' } },
  { input, external, plugins: [dts()], output: [files('es', 'd.ts'), files('es', 'd.cts')] },
]
