import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { createCodec } from 'arraycodes'
import { describe, expect, test } from 'vitest'
import vectors from '../fixtures/parity-vectors.json'
import { ISOLATION, modulePage } from '../support/browsers.js'
import { xorshiftShards } from '../support/data.js'
import { openSite } from './pages.js'

const NO_WASM = { 'Content-Security-Policy': "default-src 'self'; script-src 'self' 'nonce-map'" }
const WITH_WASM = { 'Content-Security-Policy': `${NO_WASM['Content-Security-Policy']} 'wasm-unsafe-eval'` }
const workerUrl = '/node_modules/arraycodes/dist/pool-worker.js'

const POOL = { dataShards: 10, parityShards: 4, p: 11, workers: 2 }
const SHARD_SIZE = 300_010

/** Gives a function that runs a check of in-page.js, and returns its result or its error. */
async function openChecks(headers, adjust = () => {}) {
  const page = await openSite({ html: modulePage('test/browser/in-page.js'), headers })
  adjust(page)
  return (...call) =>
    page.evaluate(async ([name, ...parameters]) => {
      // The CSP is lifted while the debugger's own call lasts.
      await new Promise((resolve) => setTimeout(resolve))
      return checks[name](...parameters).catch(({ code, message }) => ({ code, message }))
    }, call)
}

function poolResult(how) {
  const { workers: _, ...code } = POOL
  const data = xorshiftShards(code.dataShards, SHARD_SIZE)
  const digests = [...data, ...createCodec(code).encode(data)].map((s) => createHash('sha256').update(s).digest('hex'))
  return { ...how, wasMoved: !how.shared, arrays: digests, stripe: digests }
}

const refusal = (code, text) => ({ code, message: expect.stringContaining(text) })

test.each([
  ['wasm', 'wasm', {}],
  ['js', 'js', {}],
  ['auto', 'wasm', WITH_WASM],
  ['auto', 'js', NO_WASM],
])('backend %s is %s and gives the known answers, with headers %j', async (asked, backend, headers) => {
  const check = await openChecks(headers)
  for (const vector of vectors) {
    expect(await check('vector', vector, asked)).toEqual({ backend, sha256: vector.sha256, isRebuilt: true })
  }
})

test.each(['wasm', 'js'])('1,000 calls at once all succeed on %s', async (backend) => {
  expect(await (await openChecks({}))('manyAtOnce', backend)).toBe(1000)
})

describe('the pool', () => {
  test.each([
    [true, 'wasm'],
    [true, 'js'],
    [false, 'wasm'],
    [false, 'js'],
  ])('with cross-origin isolation %s, on %s', async (shared, backend) => {
    const check = await openChecks(shared ? ISOLATION : {})
    expect(await check('pool', { ...POOL, backend }, SHARD_SIZE)).toEqual(poolResult({ backend, shared }))
  })

  test('replaces a worker that crashes', async () => {
    const check = await openChecks({}, (page) => page.removeAllListeners('pageerror'))
    expect(await check('poolAfterCrash')).toEqual(['ERR_WORKER', 3])
  })

  test('names a workerUrl that serves nothing', async () => {
    const check = await openChecks({})
    expect(await check('pool', { ...POOL, workerUrl: '/absent.js' }, 10)).toEqual(refusal('ERR_WORKER', '/absent.js'))
  })
})

describe('under a CSP that forbids wasm and blob workers', () => {
  test('backend "wasm" says why it cannot run, and the stream layer runs on JS', async () => {
    const check = await openChecks(NO_WASM)
    expect(await check('vector', vectors[0], 'wasm')).toEqual(refusal('ERR_BACKEND', 'forbidden'))
    expect(await check('stream', 'text')).toBe('text')
  })

  test("the stream layer runs with 'wasm-unsafe-eval' too", async () => {
    expect(await (await openChecks(WITH_WASM))('stream', 'some text')).toBe('some text')
  })

  test('the pool asks for a workerUrl, and with one it runs on JS', async () => {
    const check = await openChecks({ ...NO_WASM, ...ISOLATION })
    expect(await check('pool', POOL, SHARD_SIZE)).toEqual(refusal('ERR_WORKER', 'set workerUrl'))
    expect(await check('pool', { ...POOL, workerUrl }, SHARD_SIZE)).toEqual(poolResult({ backend: 'js', shared: true }))
  })
})

describe('under Trusted Types', () => {
  const requiring = (more = '') => ({ 'Content-Security-Policy': `require-trusted-types-for 'script'; ${more}` })
  const result = poolResult({ backend: 'wasm', shared: false })

  test.each(['', 'trusted-types arraycodes'])('the pool starts by itself, with "%s"', async (policies) => {
    const check = await openChecks(requiring(policies))
    expect(await check('pool', POOL, SHARD_SIZE)).toEqual(result)
    expect(await check('pool', POOL, SHARD_SIZE)).toEqual(result)
  })

  test("where only the page's policy is allowed, the pool asks for a TrustedScriptURL, and takes it", async () => {
    const check = await openChecks(requiring('trusted-types page'))
    expect(await check('pool', POOL, 10)).toEqual(refusal('ERR_WORKER', 'arraycodes to any trusted-types'))
    expect(await check('pool', { ...POOL, workerUrl }, 10)).toEqual(refusal('ERR_WORKER', 'as a TrustedScriptURL'))
    expect(await check('trustedPool', { ...POOL, workerUrl }, SHARD_SIZE)).toEqual(result)
  })
})

const samples = [...readFileSync('docs/browser.md', 'utf8').matchAll(/```html\n(.*?)```/gs)].map(([, html]) => html)

test.each(samples.map((html, index) => [index, html]))(
  'sample %i of docs/browser.md shows what it says',
  async (_, html) => {
    const page = await openSite({ html })
    const [, promised] = /\/\/ shows: (.*)/.exec(html)
    await expect.poll(() => page.locator('output').textContent(), { timeout: 30_000 }).toBe(promised)
  },
)

test('a Blob takes a shared stripe as docs/pool.md shows, and refuses it without the copy', async () => {
  const [, sample] = /```js\n([^`]*new Blob[^`]*)```/.exec(readFileSync('docs/pool.md', 'utf8'))
  const page = await openSite({ html: modulePage('test/browser/in-page.js'), headers: ISOLATION })
  // As text, or Vitest would rewrite the import.
  const run = (code) => page.evaluate(`import(${JSON.stringify(`data:text/javascript,${encodeURIComponent(code)}`)})`)
  expect(await run(sample.replace('console.log', 'export default '))).toEqual({ default: 7 })
  await expect(run(sample.replace('.slice()', ''))).rejects.toThrow('shared')
})
