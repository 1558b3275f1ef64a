import { readdirSync, readFileSync } from 'node:fs'
import { expect, test } from 'vitest'

const LAYERS = [
  'basics',
  'options',
  'code',
  'program',
  'backend',
  'codec',
  'format',
  'stores',
  'sets',
  'stream',
  'pool',
  'node',
  'cli',
]

const imports = LAYERS.flatMap((layer) =>
  readdirSync(`src/${layer}`, { recursive: true })
    .filter((file) => file.endsWith('.ts'))
    .flatMap((file) => {
      const path = `src/${layer}/${file}`
      return [...readFileSync(path, 'utf8').matchAll(/from '([^']+)'/g)].map(([, target]) => ({ layer, path, target }))
    }),
)

test('every folder of src is a layer', () => {
  expect(
    readdirSync('src')
      .filter((name) => !name.endsWith('.ts'))
      .sort(),
  ).toEqual(LAYERS.toSorted())
})

test('imports point only to earlier layers', () => {
  const backwards = imports.filter(({ layer, path, target }) => {
    const [, , targetLayer] = new URL(target, `file:///${path}`).pathname.split('/')
    return target.startsWith('.') && LAYERS.indexOf(targetLayer) > LAYERS.indexOf(layer)
  })
  expect(backwards).toEqual([])
})

test('back ends know no families', () => {
  expect(imports.filter(({ layer, target }) => layer === 'backend' && target.includes('/code/'))).toEqual([])
})

test("only the Node helpers and their stores, the command and the pool's entry for Node import Node modules", () => {
  const portable = imports.filter(
    ({ path }) => !/^src\/(node\/|cli\/|stores\/(directory|s3)\/|pool\/index.ts)/.test(path),
  )
  expect(portable.filter(({ target }) => target.startsWith('node:'))).toEqual([])
})

test('stores know nothing of shards, and sets nothing of any one store', () => {
  const reaching = (from, pattern) => imports.filter(({ layer, target }) => layer === from && pattern.test(target))
  expect(reaching('stores', /\/(format|codec|code|program|backend)\//)).toEqual([])
  expect(reaching('sets', /\/stores\/(?!types|failure)/)).toEqual([])
  expect(reaching('pool', /\/(stores|sets|stream)\//)).toEqual([])
})
