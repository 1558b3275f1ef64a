import { readFileSync, rmSync } from 'node:fs'
import commonjs from '@rollup/plugin-commonjs'
import { nodeResolve } from '@rollup/plugin-node-resolve'
import terser from '@rollup/plugin-terser'
import { dts } from 'rollup-plugin-dts'
import esbuild from 'rollup-plugin-esbuild'
import {
  bundledWorker,
  bundleWorker,
  emitFiles,
  nextTask,
  nextTaskFile,
  precompiledKernels,
  tamedLoader,
  thirdPartyNotices,
} from './scripts/build-plugins.js'
import { oldestBrowsers } from './scripts/oldest-browsers.js'

const { dependencies, peerDependencies } = JSON.parse(readFileSync('package.json', 'utf8'))
const external = (id) => id.startsWith('node:') || id in dependencies || id in peerDependencies
const portable = {
  index: 'src/index.ts',
  lite: 'src/lite.ts',
  packets: 'src/packets/index.ts',
  stream: 'src/storage/stream/index.ts',
}
const input = { ...portable, node: 'src/storage/node/index.ts', pool: 'src/pool/index.ts', bench: 'src/bench/index.ts' }
const withBrowserPool = { ...input, 'pool-browser': 'src/pool/browser.ts' }
const workerSource = await bundleWorker()

const files = (format, extension) => ({
  dir: 'dist',
  format,
  entryFileNames: `[name].${extension}`,
  hoistTransitiveImports: false,
  chunkFileNames: `chunks/[name]-[hash].${extension}`,
})

// For the files that browsers download. No function is inlined, so that the code runs as it was tuned.
const minified = {
  sourcemap: true,
  plugins: [
    terser({
      compress: { inline: false, reduce_funcs: false },
      format: { max_line_len: 400 },
      keep_classnames: true,
      maxWorkers: 1,
    }),
  ],
}

const scripts = (input, output, ...plugins) => ({
  input,
  external,
  plugins: [
    ...plugins,
    bundledWorker(workerSource),
    tamedLoader(),
    nodeResolve(),
    commonjs({ include: /node_modules/, strictRequires: false }),
    esbuild({ target: 'es2022' }),
    oldestBrowsers(),
  ],
  output,
})

rmSync('dist', { recursive: true, force: true })

export default [
  scripts(
    { ...withBrowserPool, cli: 'src/cli/main.ts' },
    { ...files('es', 'js'), ...minified },
    emitFiles({ 'pool-worker.js': workerSource, 'THIRD-PARTY-NOTICES.txt': thirdPartyNotices() }),
  ),
  scripts(withBrowserPool, { ...files('cjs', 'cjs'), interop: 'auto' }, nextTask({ id: '#next-task', external: true })),
  scripts(
    { 'next-task-immediate': nextTaskFile('immediate'), 'next-task-timer': nextTaskFile('timer') },
    files('cjs', 'cjs'),
  ),
  scripts(
    portable,
    { ...files('es', 'js'), dir: 'dist/workerd', chunkFileNames: '[name]-[hash].js' },
    precompiledKernels(),
    nextTask(nextTaskFile('timer')),
  ),
  { input, external, plugins: [dts()], output: [files('es', 'd.ts'), files('es', 'd.cts')] },
]
