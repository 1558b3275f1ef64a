// The parts of the Rollup build that are this package's own.
import { readFileSync } from 'node:fs'
import { builtinModules } from 'node:module'
import { resolve } from 'node:path'
import { build } from 'esbuild'

async function bundle(options) {
  const { outputFiles } = await build({ bundle: true, write: false, target: 'es2022', ...options })
  return outputFiles[0].text
}

/** Bundles the imports that match as empty modules. */
const without = (filter) => ({
  name: 'without',
  setup({ onResolve, onLoad }) {
    onResolve({ filter }, ({ path }) => ({ path, namespace: 'empty' }))
    onLoad({ filter: /./, namespace: 'empty' }, () => ({ contents: '' }))
  },
})

const withoutNodeModules = without(new RegExp(`^(${builtinModules.join('|')})$`))

/** workerpool's own worker is never started, and its text names a source map that dev servers would look for. */
const withoutDefaultWorker = without(/embeddedWorker$/)

/** The one script that pool workers run, in Node and in browsers. */
export const bundleWorker = () =>
  bundle({
    entryPoints: ['src/pool/worker.ts'],
    format: 'iife',
    minify: true,
    platform: 'neutral',
    mainFields: ['main'],
    external: builtinModules,
    plugins: [withoutDefaultWorker],
  })

/** A module that gives `source` as text, but takes the kernels in it from the core, so that users download them once. */
function withKernelsOfCore(source) {
  const pieces = source.split(readFileSync('build/kernels.wasm', 'hex')).map((piece) => JSON.stringify(piece))
  const kernels = JSON.stringify(resolve('src/backend/generated/kernels.ts'))
  return `import { KERNELS_HEX } from ${kernels}\nexport default ${pieces.join(' + KERNELS_HEX + ')}`
}

/** Supplies the `bundled:` modules of src/bundled.d.ts. */
export function bundledModules(workerSource) {
  const modules = {
    'bundled:worker-source': () => withKernelsOfCore(workerSource),
    'bundled:browser-workerpool': () =>
      bundle({
        entryPoints: ['workerpool'],
        format: 'esm',
        mainFields: ['main'],
        plugins: [withoutNodeModules, withoutDefaultWorker],
      }),
  }
  return {
    name: 'bundled-modules',
    resolveId: (id) => (id in modules ? id : null),
    // An empty map keeps this text from being shipped again in a source map.
    load: async (id) => (id in modules ? { code: await modules[id](), map: { mappings: '' } } : null),
  }
}

/** Makes the back end import the kernels as a file, in place of compiling inlined bytes. */
export const precompiledKernels = () => ({
  name: 'precompiled-kernels',
  resolveId(id, importer) {
    if (id === './kernels.wasm') return { id, external: true }
    return id === './wasm-module.js' ? this.resolve('./wasm-module.workerd.ts', importer) : null
  },
})

export const emitFiles = (files) => ({
  name: 'emit-files',
  generateBundle() {
    for (const [fileName, source] of Object.entries(files)) this.emitFile({ type: 'asset', fileName, source })
  },
})

/** What the Apache licence asks of those who ship other people's code inside their own. */
export function thirdPartyNotices() {
  const read = (path) => readFileSync(`node_modules/${path}`, 'utf8').trim()
  const heading = (name) => `${name} ${JSON.parse(read(`${name}/package.json`)).version} (Apache-2.0)`
  const sections = [
    'The files in this folder contain bundled and minified copies of the following software.',
    `${heading('@assemblyscript/loader')}\n\n${read('assemblyscript/NOTICE')}`,
    `${heading('workerpool')}\n\n${read('workerpool/src/header.js').match(/Copyright .*/)[0]}`,
    read('workerpool/LICENSE'),
  ]
  return `${sections.join(`\n\n${'-'.repeat(80)}\n\n`)}\n`
}
