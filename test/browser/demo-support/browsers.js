// The built demo in each browser. Puppeteer drives both, as Playwright needs a Firefox of its own making.
import { cpSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import puppeteer from 'puppeteer-core'
import { build } from 'vite'
import { afterAll, beforeAll, describe, expect, onTestFinished } from 'vitest'
import { chromiumPath, serveSite } from '../../support/browsers.js'
import { DemoPage } from './page.js'

const DESKTOP = { width: 1100, height: 900 }
const AS_ROOT = process.getuid?.() === 0 ? ['--no-sandbox'] : []

function findFirefox() {
  const inFolder = (folder) => ['firefox-esr', 'firefox', 'firefox.exe'].map((name) => join(folder, name))
  return process.env.FIREFOX_PATH ?? process.env.PATH.split(delimiter).flatMap(inFolder).find(existsSync)
}

const BROWSERS = {
  Chromium: { executablePath: chromiumPath(), args: [...AS_ROOT, '--disable-quic'] },
  Firefox: {
    browser: 'firefox',
    executablePath: findFirefox(),
    // The panel of downloads would take the keys that are meant for the page.
    extraPrefsFirefox: { 'browser.download.alwaysOpenPanel': false, 'ui.prefersReducedMotion': 1 },
  },
}

const FORCED_COLORS = {
  Chromium: { features: [{ name: 'forced-colors', value: 'active' }] },
  Firefox: { 'browser.display.document_color_use': 2 },
}

/** Firefox reports these as errors of the page, though nothing was thrown. */
const isPolicyReport = (message) => message.startsWith('Content-Security-Policy:')

/** Copies the site to `root`, with a function that its workers call first. */
function copySite(site, root, beforeWorker) {
  cpSync(site, root, { recursive: true })
  if (!beforeWorker) return
  const worker = readdirSync(join(root, 'assets')).find((name) => name.startsWith('worker'))
  const path = join(root, 'assets', worker)
  writeFileSync(path, `(${beforeWorker})();${readFileSync(path, 'utf8')}`)
}

/**
 * Opens the demo for one test, which fails if the page throws or asks for anything from elsewhere.
 * A new tab would take a second, so the tests share one. Each has its own port, and so its own storage.
 */
async function openDemo({ page, built, ...downloads }, { headers, viewport = DESKTOP, beforeLoad, beforeWorker } = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'demo-test-'))
  const root = join(folder, 'site')
  copySite(built, root, beforeWorker)
  const site = await serveSite({ root, headers })
  const demo = new DemoPage({ page, site, folder, ...downloads })
  const faults = []
  const onError = ({ message }) => isPolicyReport(message) || faults.push(message)
  const isOwn = (url) => url.includes(site.url) || url.startsWith('data:')
  const onRequest = (request) => isOwn(request.url()) || faults.push(request.url())
  page.on('pageerror', onError).on('request', onRequest)
  const script = beforeLoad && (await page.evaluateOnNewDocument(beforeLoad))
  onTestFinished(async () => {
    page.off('pageerror', onError).off('request', onRequest)
    if (script) await page.removeScriptToEvaluateOnNewDocument(script.identifier)
    site.close()
    demo.forgetDownloads()
    rmSync(folder, { recursive: true })
    expect(faults).toEqual([])
  })
  await page.setViewport(viewport)
  await page.goto(site.url)
  return demo
}

/** Under test, Chromium saves a download over another of the same name, so the folder cannot show a repeat. */
async function watchDownloads(page) {
  const names = []
  const session = await page.createCDPSession()
  session.on('Page.downloadWillBegin', ({ suggestedFilename }) => names.push(suggestedFilename))
  await session.send('Page.enable')
  return names
}

/** Builds the demo, and calls `defineTests(openDemo, browserName)` for each browser. */
export function inEachBrowser(defineTests, { forcedColors = false } = {}) {
  let folder
  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), 'demo-'))
    await build({ root: 'demo', logLevel: 'warn', build: { outDir: join(folder, 'site') } })
  })
  afterAll(() => rmSync(folder, { recursive: true }))

  for (const [name, options] of Object.entries(BROWSERS)) {
    describe.runIf(options.executablePath)(`in ${name}`, () => {
      let browser
      let tab
      beforeAll(async () => {
        const extraPrefsFirefox = { ...options.extraPrefsFirefox, ...(forcedColors && FORCED_COLORS.Firefox) }
        browser = await puppeteer.launch({ ...options, extraPrefsFirefox, timeout: 100_000 })
        const downloadPath = mkdtempSync(join(folder, 'downloads-'))
        const context = await browser.createBrowserContext({ downloadBehavior: { policy: 'allow', downloadPath } })
        tab = { page: await context.newPage(), built: join(folder, 'site'), downloadPath }
        tab.page.on('dialog', (dialog) => dialog.accept())
        if (name === 'Chromium') tab.begunDownloads = await watchDownloads(tab.page)
        if (name === 'Chromium' && forcedColors) {
          await (await tab.page.createCDPSession()).send('Emulation.setEmulatedMedia', FORCED_COLORS.Chromium)
        }
      })
      afterAll(() => browser?.close())
      defineTests((setting) => openDemo(tab, setting), name)
    })
  }
}
