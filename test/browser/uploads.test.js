import { createHash, randomBytes } from 'node:crypto'
import { rmSync, truncateSync, writeFileSync } from 'node:fs'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { launchChromiumWithProfile, launchFirefox, modulePage, serveSite } from '../support/browsers.js'
import { scratch } from '../support/disk.js'
import { acceptingUploads, serve } from '../support/servers.js'
import { upTo } from '../support/stripes.js'

const CORS = {
  'Access-Control-Allow-Origin': '*',
  'Access-Control-Allow-Methods': 'GET, PUT',
  'Access-Control-Allow-Headers': 'Range, X-Key',
  'Access-Control-Expose-Headers': 'Content-Range, Retry-After',
}

/** A server of another origin. Its `misbehave` may be set later. */
async function startStore() {
  const dir = scratch()
  const accept = acceptingUploads(dir.path())
  const store = await serve(dir.path(), (request, response) => {
    for (const [name, value] of Object.entries(CORS)) response.setHeader(name, value)
    if (request.method === 'OPTIONS') return response.end()
    return store.misbehave?.(request, response) || accept(request, response)
  })
  return Object.assign(store, { dir })
}

describe.each([
  ['Chromium', launchChromiumWithProfile],
  ['Firefox', launchFirefox],
])('in %s', (name, launch) => {
  let browser
  beforeAll(async () => {
    browser = await launch()
  })
  afterAll(() => browser?.close())

  async function pageWithFile(length) {
    const data = randomBytes(length)
    const site = await serveSite({ html: modulePage('test/browser/upload-page.js') })
    const page = await browser.newPage()
    onTestFinished(() => page.close().finally(site.close))
    await page.goto(site.url)
    const path = scratch({ 'picked.bin': data }).path('picked.bin')
    await (await page.waitForSelector('input')).uploadFile(path)
    const call = async (...words) =>
      JSON.parse(await page.evaluate(async ([name, ...rest]) => JSON.stringify(await globalThis[name](...rest)), words))
    return { page, path, call, digest: [...createHash('sha256').update(data).digest()] }
  }

  test.each([false, true])(
    'a picked file is uploaded, and read back with one server down; own fetch: %s',
    async (isSigned) => {
      const { call, digest } = await pageWithFile(40_000_000)
      const stores = await Promise.all(upTo(6).map(startStore))
      const urls = stores.map(({ url }) => url('f'))
      stores[5].misbehave = (request, response) => request.resume().on('end', () => response.writeHead(503).end())
      const { failed, shardSize } = await call(
        'upload',
        urls,
        { dataShards: 4, parityShards: 2, minShards: 5 },
        isSigned,
      )
      expect(failed).toEqual([{ index: 5, reason: expect.stringContaining('503 (tried 2 times)') }])
      expect(stores[0].dir.read('f').length).toBe(shardSize)
      stores[1].misbehave = () => true
      expect(await call('download', urls)).toMatchObject({ name: 'picked.bin', digest })
    },
  )

  // Firefox does not tell a file that was overwritten from the one that was picked.
  test.for([
    ['cut short', (path) => truncateSync(path, 20_000_000)],
    ...(name === 'Chromium'
      ? [['overwritten', (path) => writeFileSync(path, randomBytes(30_000_000), { flag: 'r+' })]]
      : []),
  ])('a picked file that is %s meanwhile is not stored', async ([, change]) => {
    const { page, path, call } = await pageWithFile(30_000_000)
    await page.exposeFunction('changeFile', () => change(path))
    expect(await call('encodeChanging')).toEqual({ code: 'ERR_IO', message: expect.stringContaining('input changed') })
  })

  // Chromium gives such a file a size of 0, and lets any slice of it be read.
  test('a picked file that is removed before the call is not stored as an empty one', async () => {
    const { path, call } = await pageWithFile(1000)
    rmSync(path)
    expect(await call('encodePicked')).toEqual({ code: 'ERR_IO', message: expect.stringContaining('input changed') })
  })

  test('stallTimeout drops a mute server, but not the uploads that wait their turn on a slow one', async () => {
    const { call } = await pageWithFile(20_000)
    const [slow, mute] = await Promise.all([startStore(), startStore()])
    slow.misbehave = (request, response) => request.resume() && setTimeout(() => response.end(), 600)
    mute.misbehave = () => true
    const urls = [mute.url(0), ...upTo(19, 1).map(slow.url)]
    const { failed } = await call('upload', urls, {
      dataShards: 16,
      parityShards: 4,
      minShards: 16,
      stallTimeout: 1500,
    })
    expect(failed).toEqual([{ index: 0, reason: expect.stringContaining('stalled') }])
  })

  test('14 shards on one slow host wait their turn without timing out', async () => {
    const { call, digest } = await pageWithFile(20_000)
    const store = await startStore()
    const urls = upTo(14).map(store.url)
    await call('upload', urls, { dataShards: 10, parityShards: 4 })
    store.misbehave = (request, response) => setTimeout(() => response.end(store.dir.read(request.url.slice(1))), 1200)
    expect(await call('download', urls, { timeout: 2000, retries: 0 }, { hedgeAfter: 60_000 })).toMatchObject({
      skipped: [],
      digest,
    })
  })
})
