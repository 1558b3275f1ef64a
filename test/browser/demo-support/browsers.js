// The built demo in each browser. Puppeteer drives both, as Playwright needs a Firefox of its own making.
import { execFileSync } from 'node:child_process'
import { existsSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import puppeteer from 'puppeteer-core'
import { afterAll, beforeAll, describe, expect, onTestFinished } from 'vitest'
import { chromiumPath, launchFirefox, serveSite } from '../../support/browsers.js'
import { DemoPage } from './page.js'

const AS_ROOT = process.getuid?.() === 0 ? ['--no-sandbox'] : []

const LAUNCHERS = {
  Chromium: () =>
    puppeteer.launch({ executablePath: chromiumPath(), args: [...AS_ROOT, '--disable-quic'], timeout: 100_000 }),
  Firefox: launchFirefox,
}

function isInstalled(name) {
  if (name === 'Chromium') return true
  const paths = process.env.PATH.split(delimiter)
  const isOnPath = (program) => paths.some((folder) => existsSync(join(folder, program)))
  return 'FIREFOX_PATH' in process.env || ['firefox-esr', 'firefox', 'firefox.exe'].some(isOnPath)
}

/** The page of one test, which fails if the page throws or asks for anything from elsewhere. */
async function openDemo(browser, root, { headers, viewport = { width: 1100, height: 900 }, beforeLoad } = {}) {
  const site = await serveSite({ root, headers })
  const folder = mkdtempSync(join(tmpdir(), 'demo-test-'))
  const downloadPath = join(folder, 'downloads')
  mkdirSync(downloadPath)
  const context = await browser.createBrowserContext({ downloadBehavior: { policy: 'allow', downloadPath } })
  const page = await context.newPage()
  const faults = []
  const isOwn = (url) => url.includes(site.url) || url.startsWith('data:')
  page.on('pageerror', (error) => faults.push(error.message))
  page.on('request', (request) => isOwn(request.url()) || faults.push(request.url()))
  onTestFinished(async () => {
    await context.close()
    site.close()
    rmSync(folder, { recursive: true })
    expect(faults).toEqual([])
  })
  await page.setViewport(viewport)
  if (beforeLoad) await page.evaluateOnNewDocument(beforeLoad)
  await page.goto(site.url)
  return new DemoPage({ page, site, folder, downloadPath })
}

/** Builds the demo, and calls `defineTests(openDemo, browserName)` for each browser. */
export function inEachBrowser(defineTests) {
  const root = mkdtempSync(join(tmpdir(), 'demo-site-'))
  beforeAll(() => execFileSync('npm', ['exec', '--no', '--', 'vite', 'build', 'demo', '--outDir', root]))
  afterAll(() => rmSync(root, { recursive: true }))

  for (const [name, launch] of Object.entries(LAUNCHERS)) {
    describe.runIf(isInstalled(name))(`in ${name}`, () => {
      let browser
      beforeAll(async () => {
        browser = await launch()
      })
      afterAll(() => browser?.close())
      defineTests((options) => openDemo(browser, root, options), name)
    })
  }
}
