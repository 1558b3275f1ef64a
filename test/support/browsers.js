// Real browsers, and a site on loopback that has the package installed as a user's would.
import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { createServer } from 'node:http'
import { delimiter, join } from 'node:path'
import { chromium } from 'playwright-core'
import puppeteer from 'puppeteer-core'
import sirv from 'sirv'

export const ISOLATION = { 'Cross-Origin-Opener-Policy': 'same-origin', 'Cross-Origin-Embedder-Policy': 'require-corp' }

function findProgram(variable, ...names) {
  const onPath = names.flatMap((name) => process.env.PATH.split(delimiter).map((folder) => join(folder, name)))
  const path = process.env[variable] ?? onPath.find(existsSync)
  if (!path) throw new Error(`There is no ${names[0]} on PATH. Install it, or set ${variable}.`)
  return path
}

export const chromiumPath = () =>
  findProgram('CHROMIUM_PATH', 'chromium', 'chromium-browser', 'google-chrome', 'chrome.exe')

const firefoxPath = () => findProgram('FIREFOX_PATH', 'firefox-esr', 'firefox', 'firefox.exe')

export const launchChromium = () => chromium.launch({ executablePath: chromiumPath(), args: ['--disable-quic'] })

const AS_ROOT = process.getuid?.() === 0 ? ['--no-sandbox'] : []
const QUIET = ['--disable-quic', '--disable-component-update']

/** By Puppeteer, as Firefox is. Its pages store files on disk, where Playwright's are private and store them in memory. */
export const launchChromiumWithProfile = (options) =>
  puppeteer.launch({ executablePath: chromiumPath(), args: [...AS_ROOT, ...QUIET], timeout: 100_000, ...options })

export const launchFirefox = (options) =>
  puppeteer.launch({ browser: 'firefox', executablePath: firefoxPath(), timeout: 100_000, ...options })

/** A page that runs one module of this repository. A CSP must allow the nonce `map`, for the import map. */
export function modulePage(path) {
  const imports = {
    arraycodes: '/node_modules/arraycodes/dist/index.js',
    'arraycodes/stream': '/node_modules/arraycodes/dist/stream.js',
    'arraycodes/pool': '/node_modules/arraycodes/dist/pool-browser.js',
  }
  return `<script type="importmap" nonce="map">${JSON.stringify({ imports })}</script>
    <script type="module" src="/${path}"></script>`
}

/** Serves the folder `root` with `headers`, and `html` as its front page if that is given. */
export async function serveSite({ root = '.', html, headers = {} }) {
  const files = sirv(root, { dev: true })
  const server = createServer((request, response) => {
    for (const [name, value] of Object.entries(headers)) response.setHeader(name, value)
    request.url = request.url.replace(/^\/node_modules\/arraycodes\//, '/')
    if (html && request.url === '/') response.writeHead(200, { 'Content-Type': 'text/html; charset=utf-8' }).end(html)
    else files(request, response)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return {
    url: `http://127.0.0.1:${server.address().port}/`,
    close: () => server.close().closeAllConnections(),
  }
}
