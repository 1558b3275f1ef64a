// examples/browser-upload. The sweep runs it with 1 GB.
import { expect, test } from 'vitest'
import { launchChromiumWithProfile, launchFirefox } from '../support/browsers.js'
import { openExample } from '../support/upload-example.js'

test.each([
  ['Chromium', launchChromiumWithProfile],
  ['Firefox', launchFirefox],
])('in %s an upload shows its progress, is cancelled, and comes back without two shards', async (_, launch) => {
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
  expect(await page.evaluate(async () => Array.fromAsync((await navigator.storage.getDirectory()).keys()))).toEqual([])
  await roundTrip()
  expect(await page.evaluate(() => [...shown])).toEqual(expect.arrayContaining(['Encoding', 'Sending', 'Downloading']))
})
