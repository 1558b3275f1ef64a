// npm run bench:browser -- [--json FILE]
import {
  ISOLATION,
  launchChromium,
  launchChromiumWithProfile,
  launchFirefox,
  modulePage,
  serveSite,
} from '../test/support/browsers.js'
import './browser/speed.js'
import { measureUploads } from './browser/uploads.js'
import { report } from './report.js'
import { mediansInTurns } from './turns.js'

const SHARD_SIZE = 1_024_000

// Isolation gives the page a precise clock.
const site = await serveSite({ html: modulePage('bench/browser/speed.js'), headers: ISOLATION })
const tables = {}
for (const [name, launch] of Object.entries({ Chromium: launchChromium, Firefox: launchFirefox })) {
  const browser = await launch()
  try {
    const page = await browser.newPage()
    await page.goto(site.url)
    const rows = []
    for (const job of ['encode in place', 'rebuild in place', 'encode arrays']) {
      for (const r of [2, 3, 4]) {
        const task = (own) => ({ options: { dataShards: 10, parityShards: r, ...own }, shardSize: SHARD_SIZE, job })
        const inBrowser = (own) => () => page.evaluate((task) => measureTurn(task), task(own))
        const contenders = [{}, { fuse: false }, { backend: 'js' }].map(inBrowser)
        const [wasm, unfused, js, node] = await mediansInTurns([...contenders, () => measureTurn(task({}))])
        rows.push({
          job,
          r,
          wasm,
          'not fused': unfused,
          JS: js,
          'wasm / not fused': wasm / unfused,
          'wasm / JS': wasm / js,
          'wasm / Node': wasm / node,
        })
      }
    }
    tables[`${name} (${await browser.version()}): GB/s of data, k = 10, shards of ${SHARD_SIZE} bytes`] = rows
  } finally {
    await browser.close()
  }
}
site.close()
report({ ...tables, ...(await measureUploads({ Chromium: launchChromiumWithProfile, Firefox: launchFirefox })) })
