// What an upload keeps on disk, and that it is cleared away however the upload ends.
import { createHash } from 'node:crypto'
import { decodeShards } from 'arraycodes/stream'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { launchChromiumWithProfile, launchFirefox, modulePage, serveSite } from '../support/browsers.js'
import { scratch } from '../support/disk.js'
import { acceptingUploads, serve } from '../support/servers.js'

const CORS = { 'Access-Control-Allow-Origin': '*', 'Access-Control-Allow-Methods': 'PUT' }
const ONE_FOLDER_EACH = Array(3).fill(expect.stringMatching(/^arraycodes-upload-/))

describe.each([
  ['Chromium', launchChromiumWithProfile],
  ['Firefox', launchFirefox],
])('in %s', (name, launch) => {
  let browser
  beforeAll(async () => {
    browser = await launch()
  })
  afterAll(() => browser?.close())

  /** A new origin, and a store whose `misbehave` may be set later. */
  async function start() {
    const dir = scratch()
    const accept = acceptingUploads(dir.path())
    const site = await serveSite({ html: modulePage('test/browser/staging-page.js') })
    onTestFinished(site.close)
    const store = await serve(dir.path(), (request, response) => {
      for (const [name, value] of Object.entries(CORS)) response.setHeader(name, value)
      if (request.method === 'OPTIONS') return response.end()
      return store.misbehave?.(request, response) || accept(request, response)
    })
    async function openTab() {
      const page = await browser.newPage()
      onTestFinished(() => page.isClosed() || page.close())
      await page.goto(site.url)
      const call = (...words) => page.evaluate(([name, ...rest]) => globalThis[name](...rest), words)
      return { page, call }
    }
    async function storedDigest() {
      const original = await decodeShards(['1', '2'].map(dir.read))
      return createHash('sha256').update(original).digest('hex')
    }
    return { site, store, urls: [0, 1, 2].map(store.url), openTab, storedDigest, ...(await openTab()) }
  }

  test.each([
    ['succeeds', 'finish', 200, 'stored'],
    ['is refused', 'finish', 403, 'ERR_IO'],
    ['is cancelled', 'cancel', 200, 'AbortError'],
    ['loses its input', 'breakInput', 200, 'RangeError'],
  ])('nothing is left when an upload %s', async (_, ending, status, outcome) => {
    const { call, urls, store } = await start()
    store.misbehave = (request, response) => request.resume().on('end', () => response.writeHead(status).end())
    await call('begin', urls, 12)
    expect(await call('staged')).toEqual(ONE_FOLDER_EACH)
    expect(await call(ending)).toEqual({ outcome, staged: [] })
  })

  test('nothing is left after a cancel while the shards are being sent', async () => {
    const { call, urls, store } = await start()
    const isSending = new Promise((resolve) => {
      store.misbehave = () => resolve() ?? true
    })
    await call('begin', urls, 12)
    await call('endInput')
    await isSending
    expect(await call('cancel')).toEqual({ outcome: 'AbortError', staged: [] })
  })

  test("the next upload clears what a closed tab has left, but not a live tab's files or the site's own", async () => {
    const { call, urls, openTab, storedDigest } = await start()
    await call('makeFile', 'own')
    const digest = await call('begin', urls, 20)
    const live = await call('staged')
    const doomed = await openTab()
    await doomed.call('begin', urls, 12)
    expect(await call('staged')).toHaveLength(7)
    await doomed.page.close()
    const next = await openTab()
    await expect.poll(() => next.call('locksHeld'), { timeout: 30_000 }).toBe(3)
    await next.call('begin', urls, 12)
    expect(await next.call('finish')).toEqual({ outcome: 'stored', staged: live })
    expect(await call('finish')).toEqual({ outcome: 'stored', staged: ['own'] })
    expect(await storedDigest()).toBe(digest)
  })

  test('where the file system is refused, the upload goes on without it', async () => {
    const { call, urls, storedDigest } = await start()
    await call('refuseFileSystem')
    const digest = await call('begin', urls, 12)
    expect(await call('finish')).toEqual({ outcome: 'stored', staged: [] })
    expect(await storedDigest()).toBe(digest)
  })

  if (name === 'Chromium')
    test('when the quota runs out half way, the upload goes on without the disk', async () => {
      const { call, urls, page, site, storedDigest } = await start()
      const session = await page.createCDPSession()
      await session.send('Storage.overrideQuotaForOrigin', { origin: new URL(site.url).origin, quotaSize: 30e6 })
      const digest = await call('begin', urls, 40)
      expect(await call('finish')).toEqual({ outcome: 'stored', staged: [] })
      expect(await storedDigest()).toBe(digest)
    })
})
