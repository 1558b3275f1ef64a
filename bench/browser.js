// npm run bench:browser -- [--json FILE]
import { ISOLATION, launchChromium, modulePage, serveSite } from '../test/support/browsers.js'
import './browser/speed.js'
import { report } from './report.js'
import { mediansInTurns } from './turns.js'

const SHARD_SIZE = 1_024_000

// Isolation gives the page a precise clock.
const site = await serveSite({ html: modulePage('bench/browser/speed.js'), headers: ISOLATION })
const browser = await launchChromium()
try {
  const page = await browser.newPage()
  await page.goto(site.url)
  const rows = []
  for (const job of ['encode in place', 'rebuild in place', 'encode arrays']) {
    for (const r of [2, 3, 4]) {
      const task = (backend) => ({ options: { dataShards: 10, parityShards: r, backend }, shardSize: SHARD_SIZE, job })
      const inChromium = (backend) => () => page.evaluate((task) => measureTurn(task), task(backend))
      const [wasm, js, node] = await mediansInTurns([
        inChromium('wasm'),
        inChromium('js'),
        () => measureTurn(task('wasm')),
      ])
      const speeds = { 'Chromium wasm': wasm, 'Chromium JS': js, 'Node wasm': node }
      rows.push({ job, r, ...speeds, 'wasm / JS': wasm / js, 'Chromium / Node': wasm / node })
    }
  }
  report({ [`Chromium ${browser.version()}: GB/s of data, k = 10, shards of ${SHARD_SIZE} bytes`]: rows })
} finally {
  await browser.close()
  site.close()
}
