// The directions of imports among the folders of src, and what the codec's entry loads once it is built.
import { execFileSync } from 'node:child_process'
import { readdirSync, readFileSync } from 'node:fs'
import { posix, resolve } from 'node:path'
import { build } from 'esbuild'
import { expect, test } from 'vitest'

/** Each may import only from those before it. A folder that holds others stands for its own files. */
const LAYERS = [
  ...['basics', 'options', 'codes', 'schedule', 'backend', 'codec'].map((name) => `core/base/${name}`),
  'packets',
  'core/cauchy',
  'core/families',
  'core/optimiser',
  'core/codec',
  'core',
  'bench',
  'basics',
  'pool',
  'storage',
  'storage/runtime',
  'storage/format',
  'storage/stores',
  ...['find', 'read', 'write', 'heal', 'stream', 'node'].map((name) => `storage/${name}`),
  'cli',
]

const files = readdirSync('src', { recursive: true })
  .map((file) => file.replaceAll('\\', '/'))
  .filter((file) => file.includes('/') && file.endsWith('.ts') && !file.includes('/generated/'))
const textOf = (file) => readFileSync(`src/${file}`, 'utf8')
const layerOf = (file) => LAYERS.filter((layer) => file.startsWith(`${layer}/`)).sort((a, b) => b.length - a.length)[0]
// The calls for folders are a part of the entry for Node.
const rankOf = (file) =>
  LAYERS.indexOf(file === 'lite.js' ? 'core/base/codec' : layerOf(file.replace('storage/folders/', 'storage/node/')))

const imports = files.flatMap((file) =>
  [...textOf(file).matchAll(/(?:from |import\()'([^']+)'/g)].map(([, name]) => ({
    file,
    target: name.startsWith('.') ? posix.join(posix.dirname(file), name) : name,
  })),
)
const between = (from, to) => imports.filter(({ file, target }) => from.test(file) && to.test(target))

test('every file of src is in a layer', () => {
  expect(files.filter((file) => rankOf(file) < 0)).toEqual([])
})

test('imports point only to earlier layers', () => {
  expect(imports.filter(({ file, target }) => rankOf(target) > rankOf(file))).toEqual([])
})

test('back ends know no families', () => {
  expect(between(/\/(backend|fused)\//, /^core\/(families|base\/codes)\//)).toEqual([])
})

test('only the calls for files, their drivers, the command and the entries for Node import Node modules', () => {
  const allowed =
    /^(storage\/(node|folders|write\/name-clashes|stores\/(directory|s3|tokens)|runtime\/next-task\/immediate)|cli\/|pool\/index.ts)/
  expect(between(/./, /^node:/).filter(({ file }) => !allowed.test(file))).toEqual([])
})

test('the survey does no I/O, reading knows no driver, and storage nothing of the pool', () => {
  expect(textOf('storage/find/survey.ts')).not.toMatch(/\b(async|await|Promise)\b/)
  expect(between(/^storage\/(find|read)\//, /^storage\/stores\/(directory|s3|http)\//)).toEqual([])
  expect(between(/^storage\//, /^pool\//)).toEqual([])
})

test('the command uses storage through its entries and one more file', () => {
  expect(between(/^cli\//, /^storage\/(?!(node|stream)\/index.js|node\/command.js)/)).toEqual([])
})

test('no text of storage names a flag of the command', () => {
  expect(files.filter((file) => file.startsWith('storage/') && /[ '`]--[a-z]{3}/.test(textOf(file)))).toEqual([])
})

test('storage and the command use the codec through one file', () => {
  expect(between(/^storage\//, /^core\/(?!internal.js)/)).toEqual([])
  expect(between(/^(storage|cli)\//, /^core\/(?!internal.js|base\/(basics|options)\/)/)).toEqual([])
})

test('the core has no circle of imports', () => {
  const left = new Set(files.filter((file) => file.startsWith('core/')))
  const isNeeded = (name) => imports.some(({ file, target }) => left.has(file) && target === name.replace(/ts$/, 'js'))
  for (let size = 0; size !== left.size; ) {
    size = left.size
    for (const file of left) if (!isNeeded(file)) left.delete(file)
  }
  expect([...left]).toEqual([])
})

test('every file says what it is for', () => {
  expect(files.filter((file) => !/^(#!.*\n)?\/\/ /.test(textOf(file)))).toEqual([])
})

/** The files that a built entry loads, at once or on demand, even those that a bundler might drop. */
async function loadedBy(entry) {
  const options = { bundle: true, write: false, metafile: true, platform: 'node', format: 'esm', logLevel: 'error' }
  const { metafile } = await build({
    ...options,
    entryPoints: [entry],
    packages: 'external',
    external: ['*.wasm'],
    ignoreAnnotations: true,
  })
  return Object.keys(metafile.inputs)
}

test('`arraycodes/lite` is made of the base alone', async () => {
  const sources = (await loadedBy('dist/lite.js')).flatMap((file) => JSON.parse(readFileSync(`${file}.map`)).sources)
  expect(sources.filter((source) => !/src\/core\/base\/|@assemblyscript\/loader/.test(source))).toEqual([])
  expect(sources.some((source) => source.endsWith('base/codec/codec.ts'))).toBe(true)
})

test('the ES modules that `arraycodes` loads are made of the codec alone', async () => {
  const storageIn = async (entry) =>
    (await loadedBy(entry))
      .flatMap((file) => JSON.parse(readFileSync(`${file}.map`, 'utf8')).sources)
      .filter((source) => source.includes('src/storage/'))
  expect(await storageIn('dist/index.js')).toEqual([])
  expect(await storageIn('dist/stream.js')).not.toEqual([])
})

test('and so are those for CommonJS and for workerd', async () => {
  // These builds have no source maps, but keep their names. One that only storage declares would give it away.
  const namesIn = (text) =>
    [...text.matchAll(/^(?:export )?(?:async )?(?:function\*?|class|const) (\w+)/gm)].map(([, name]) => name)
  const declared = (start) => files.filter((file) => file.startsWith(start)).flatMap((file) => namesIn(textOf(file)))
  const ofCore = new Set(declared('core/'))
  const ofStorage = new Set(declared('storage/').filter((name) => !ofCore.has(name)))
  const storageIn = (paths) =>
    paths.flatMap((path) => namesIn(readFileSync(path, 'utf8'))).filter((name) => ofStorage.has(name))
  const required = (name) => {
    const script = `require('${name}'); console.log(JSON.stringify(Object.keys(require.cache)))`
    return JSON.parse(execFileSync(process.execPath, ['-e', script], { encoding: 'utf8' }))
  }
  expect(required('arraycodes')).toContain(resolve('dist/index.cjs'))
  expect(storageIn(required('arraycodes'))).toEqual([])
  expect(storageIn(required('arraycodes/stream'))).toContain('openShards')
  expect(storageIn(await loadedBy('dist/workerd/index.js'))).toEqual([])
})
