import { afterAll, beforeAll, expect, onTestFinished } from 'vitest'
import { launchChromium, serveSite } from '../support/browsers.js'

let browser
beforeAll(async () => {
  browser = await launchChromium()
})
afterAll(() => browser?.close())

/** Opens a site for one test, which fails if the page throws or asks for anything from elsewhere. */
export async function openSite(siteOptions, contextOptions = {}) {
  const site = await serveSite(siteOptions)
  const context = await browser.newContext(contextOptions)
  const page = await context.newPage()
  const faults = []
  page.on('pageerror', (error) => faults.push(error.message))
  context.on('request', (request) => request.url().includes(site.url) || faults.push(request.url()))
  onTestFinished(async () => {
    await context.close()
    site.close()
    expect(faults).toEqual([])
  })
  await page.goto(site.url)
  return page
}
