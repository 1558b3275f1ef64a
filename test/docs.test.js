import { execFile } from 'node:child_process'
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join, resolve } from 'node:path'
import { promisify } from 'node:util'
import { expect, onTestFinished, test } from 'vitest'

const PAGES = [
  'README.md',
  'CHANGELOG.md',
  'CONTRIBUTING.md',
  ...readdirSync('docs')
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
]

const samples = PAGES.flatMap((page) =>
  [...readFileSync(page, 'utf8').matchAll(/^```js\r?\n(.*?)^```$/gms)].map(([, code], index) => [
    page,
    index + 1,
    code,
  ]),
)

test('every sample is found', () => {
  const fences = PAGES.flatMap((page) => readFileSync(page, 'utf8').match(/```(js|javascript)\b/g) ?? [])
  expect(fences).not.toEqual([])
  expect(samples).toHaveLength(fences.length)
})

test.each(samples)('%s: sample %i runs', async (_page, _number, code) => {
  const cwd = mkdtempSync(join(tmpdir(), 'arraycodes-docs-'))
  onTestFinished(() => rmSync(cwd, { recursive: true }))
  mkdirSync(join(cwd, 'node_modules'))
  symlinkSync(resolve('.'), join(cwd, 'node_modules/arraycodes'), 'junction')
  writeFileSync(join(cwd, 'sample.mjs'), code)
  const { stderr } = await promisify(execFile)(process.execPath, ['sample.mjs'], { cwd })
  expect(stderr).toBe('')
})

const anchorsOf = (page) =>
  [...readFileSync(page, 'utf8').matchAll(/^#+ (.*)$/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  )

test('links between the pages lead somewhere', () => {
  const broken = PAGES.flatMap((page) =>
    [...readFileSync(page, 'utf8').matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)]
      .filter(([, path, anchor]) => {
        const target = path ? join(dirname(page), path) : page
        return !existsSync(target) || (anchor && !anchorsOf(target).includes(anchor))
      })
      .map(([link]) => `${page} ${link}`),
  )
  expect(broken).toEqual([])
})
