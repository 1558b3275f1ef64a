// The parts of the Rollup build that are this package's own.
import { readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { build } from 'esbuild'
import { MODULES } from './wasm-modules.js'

/**
 * The loader assigns to `Object.hasOwn` when it is imported, which throws where the built-ins are frozen. And its
 * helpers for strings, objects, `abort` and `trace`, none of which the kernels use, would take 3% of the core's size budget.
 */
const LOADER_CUTS = [
  [/^Object\.hasOwn = .*?^};$/ms, ''],
  [/^const utf16 = .*$/m, ''],
  [/(?<== )preInstantiate\(imports\)/g, 'undefined'],
  [/(?<== )postInstantiate\(extended, instance\)/g, 'instance.exports'],
]

const tamed = (source) =>
  LOADER_CUTS.reduce((text, [cut, replacement]) => {
    if (text.search(cut) < 0) throw new Error(`@assemblyscript/loader has changed: it has no ${cut}`)
    return text.replace(cut, replacement)
  }, source)

const LOADER = /@assemblyscript[/\\]loader[/\\]index\.js$/

export const tamedLoader = () => ({
  name: 'tamed-loader',
  load: (id) => (LOADER.test(id) ? tamed(readFileSync(id, 'utf8')) : null),
})

/** The one script that pool workers run, in Node and in browsers. */
export async function bundleWorker() {
  const load = ({ path }) => ({ contents: tamed(readFileSync(path, 'utf8')) })
  const plugins = [{ name: 'tamed-loader', setup: ({ onLoad }) => onLoad({ filter: LOADER }, load) }]
  const options = { bundle: true, write: false, target: 'es2022', format: 'iife', minify: true, plugins }
  return (await build({ entryPoints: ['src/pool/worker.ts'], ...options })).outputFiles[0].text
}

/** A module that gives `source` as text, but takes the kernels in it from the core, so that users download them once. */
function withKernelsOfCore(source) {
  const pieces = source.split(readFileSync('build/kernels.wasm', 'hex')).map((piece) => JSON.stringify(piece))
  const kernels = JSON.stringify(resolve('src/core/optimiser/backend/wasm/generated/all-kernels-hex.ts'))
  return `import { kernelsHex } from ${kernels}\nexport default () => ${pieces.join(' + kernelsHex() + ')}`
}

/** Supplies `bundled:worker-source`, of src/bundled.d.ts. */
export const bundledWorker = (workerSource) => ({
  name: 'bundled-worker',
  resolveId: (id) => (id === 'bundled:worker-source' ? id : null),
  // An empty map keeps this text from being shipped again in a source map.
  load: (id) =>
    id === 'bundled:worker-source' ? { code: withKernelsOfCore(workerSource), map: { mappings: '' } } : null,
})

/** For workerd, which compiles imported wasm files itself and forbids any other wasm. */
export const precompiledKernels = () => ({
  name: 'precompiled-kernels',
  resolveId: (id) => (id.endsWith('.wasm') ? { id, external: true } : null),
  load(id) {
    const { file } = MODULES.find(({ folder, name }) => id === resolve(folder, `${name}.ts`)) ?? {}
    if (!file) return null
    this.emitFile({ type: 'asset', fileName: file, source: readFileSync(`build/${file}`) })
    return `import kernels from './${file}'\nexport const compileKernels = () => kernels`
  },
})

export const nextTaskFile = (way) => resolve(`src/storage/runtime/next-task/${way}.ts`)

/** Gives a build its own way to a new task. For CommonJS, the conditions in package.json choose between two. */
export const nextTask = (replacement) => ({
  name: 'next-task',
  resolveId: (id) => (id.endsWith('/next-task/channel.js') ? replacement : null),
})

export const emitFiles = (files) => ({
  name: 'emit-files',
  generateBundle() {
    for (const [fileName, source] of Object.entries(files)) this.emitFile({ type: 'asset', fileName, source })
  },
})

/** What the licences ask of those who ship other people's code inside their own. */
export function thirdPartyNotices() {
  const read = (path) => readFileSync(`node_modules/${path}`, 'utf8').trim()
  const heading = (name) => {
    const { version, license } = JSON.parse(read(`${name}/package.json`))
    return `${name} ${version} (${license})`
  }
  const sections = [
    'The files in this folder contain a bundled and minified copy of the following software, less the parts not used.',
    `${heading('@assemblyscript/loader')}\n\n${read('assemblyscript/NOTICE')}`,
    read('assemblyscript/LICENSE'),
    `${heading('@protobufjs/utf8')}\n\n${read('@protobufjs/utf8/LICENSE')}`,
    `${heading('tinybench')}\n\n${read('tinybench/LICENSE')}`,
    ...['p-limit', 'p-map', 'yocto-queue'].map((name) => `${heading(name)}\n\n${read(`${name}/license`)}`),
  ]
  return `${sections.join(`\n\n${'-'.repeat(80)}\n\n`)}\n`
}
