// examples/browser-upload with a file that is far larger than the memory it may take.
import { expect, test } from 'vitest'
import { launchChromiumWithProfile } from '../support/browsers.js'
import { openExample } from '../support/upload-example.js'

test('Chromium uploads 1 GB in a fraction of that memory, and restores it without two shards', async () => {
  const { roundTrip } = await openExample(launchChromiumWithProfile, 1e9)
  const bytes = await roundTrip()
  console.log(`The upload added ${Math.round(bytes / 1e6)} MB.`)
  expect(bytes).toBeLessThan(300e6)
}, 1_200_000)
