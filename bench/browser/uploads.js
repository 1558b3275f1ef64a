// The memory and the gaps of `encodeStream` onto `httpSink`, each from a new browser. Memory is measured on Linux only.
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { createServer } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { modulePage, serveSite } from '../../test/support/browsers.js'
import { withPeakMemory, writeLargeFile } from '../../test/support/large-uploads.js'

const MEGABYTES = [200, 1000]
const CODE = { dataShards: 10, parityShards: 4 }
const CORS = { 'Access-Control-Allow-Origin': '*', 'Access-Control-Allow-Methods': 'PUT' }
/** A browser that has just started is still at work, and still growing. */
const SETTLING_MS = 3000

async function measure(launch, siteUrl, path, job) {
  // While Puppeteer watches the network, Firefox keeps a copy of every body for it.
  const browser = await launch({ networkEnabled: false })
  try {
    const page = await browser.newPage()
    await page.goto(siteUrl)
    await (await page.$('input')).uploadFile(path)
    await setTimeout(SETTLING_MS)
    const { result, bytes } = await withPeakMemory(browser, () => page.evaluate((job) => measureUpload(job), job))
    return { 'memory added, MB': Math.round(bytes / 1e6), 'longest gap, ms': result.gap, seconds: result.seconds }
  } finally {
    await browser.close()
  }
}

/** `launchers` has the function that starts each browser, by its name. */
export async function measureUploads(launchers) {
  const site = await serveSite({ html: `<input type="file">${modulePage('bench/browser/upload.js')}` })
  const store = createServer((request, response) =>
    request.resume().on('end', () => response.writeHead(200, CORS).end()),
  )
  await once(store.listen(0, '127.0.0.1'), 'listening')
  const length = CODE.dataShards + CODE.parityShards
  const urls = Array.from({ length }, (_, index) => `http://127.0.0.1:${store.address().port}/${index}`)
  const folder = mkdtempSync(join(tmpdir(), 'arraycodes-bench-'))
  const rows = []
  try {
    for (const megabytes of MEGABYTES) {
      const path = join(folder, `${megabytes}.bin`)
      writeLargeFile(path, megabytes * 1e6)
      for (const [browser, launch] of Object.entries(launchers)) {
        for (const place of ['page', 'worker']) {
          const figures = await measure(launch, site.url, path, { urls, code: CODE, place })
          rows.push({ browser, 'file, MB': megabytes, in: place, ...figures })
        }
      }
    }
  } finally {
    rmSync(folder, { recursive: true })
    site.close()
    store.close()
  }
  return { 'Uploads of a picked file to loopback, k = 10, r = 4': rows }
}
