// examples/browser-upload. The sweep runs it with 1 GB.
import { mkdirSync, rmSync } from 'node:fs'
import { expect, test } from 'vitest'
import { launchChromiumWithProfile, launchFirefox } from '../support/browsers.js'
import { scratch } from '../support/disk.js'
import { openExample } from '../support/upload-example.js'

const BROWSERS = [
  ['Chromium', launchChromiumWithProfile],
  ['Firefox', launchFirefox],
]
const PATIENCE = { timeout: 60_000 }

const storedFiles = (page) =>
  page.evaluate(async () => Array.fromAsync((await navigator.storage.getDirectory()).keys()))
const savedText = (page) => page.$eval('#save', async ({ href }) => (await fetch(href)).text())

async function pressUntil(page, button, text) {
  await page.locator(`#${button}`).click()
  await expect.poll(() => page.$eval('output', ({ value }) => value), PATIENCE).toContain(text)
}

async function sendAndFetch(page, contents) {
  await (await page.$('input')).uploadFile(scratch({ note: contents }).path('note'))
  await pressUntil(page, 'upload', 'Stored')
  await pressUntil(page, 'download', 'Restored')
}

test.each(BROWSERS)(
  'in %s an upload shows its progress, is cancelled, and comes back without two shards',
  async (_, launch) => {
    const { page, shards, press, roundTrip } = await openExample(launch, 60_000_000)
    await page.evaluate(() => {
      const output = document.querySelector('output')
      globalThis.shown = new Set()
      new MutationObserver(() => {
        if (output.value === 'Encoding' && !shown.has('Encoding')) document.querySelector('#cancel').click()
        if (document.querySelector('progress').value > 0) shown.add(output.value)
      }).observe(output, { childList: true, characterData: true, subtree: true })
    })
    expect(await press('upload')).toBe('Cancelled.')
    expect(shards.list()).toEqual([])
    expect(await storedFiles(page)).toEqual([])
    await roundTrip()
    expect(await page.evaluate(() => [...shown])).toEqual(
      expect.arrayContaining(['Encoding', 'Sending', 'Downloading']),
    )
  },
)

test.each(BROWSERS)('in %s each tab keeps its own restored file, until it is closed', async (_, launch) => {
  const { page: first } = await openExample(launch, 1)
  await sendAndFetch(first, 'one')
  const second = await first.browser().newPage()
  await second.goto(first.url())
  await sendAndFetch(second, 'two')
  expect([await savedText(first), await savedText(second)]).toEqual(['one', 'two'])
  await first.close()
  await expect.poll(() => second.evaluate(async () => (await navigator.locks.query()).held), PATIENCE).toHaveLength(1)
  await sendAndFetch(second, 'three')
  expect([await savedText(second), (await storedFiles(second)).length]).toEqual(['three', 1])
})

test.each(BROWSERS)('in %s a refused deletion is told, and a reload leaves no control behind', async (_, launch) => {
  const { page, shards, press } = await openExample(launch, 1000)
  await press('upload')
  const first = shards.path(shards.list().find((name) => name.endsWith('.0')))
  rmSync(first)
  mkdirSync(first)
  expect(await press('lose')).toBe('Failed: the server answered 500')
  await page.reload()
  const enabled = await page.$$eval('button:enabled', (buttons) => buttons.map(({ id }) => id))
  expect([await page.$eval('input', ({ value }) => value), enabled]).toEqual(['', []])
})

test('the file comes back where the private file system is refused', async () => {
  const { page, press } = await openExample(launchChromiumWithProfile, 1)
  await press('upload')
  await page.workers()[0].evaluate(() => {
    navigator.storage.getDirectory = () => Promise.reject(new DOMException('Refused', 'SecurityError'))
  })
  await sendAndFetch(page, 'in memory')
  expect([await savedText(page), await storedFiles(page)]).toEqual(['in memory', []])
})
