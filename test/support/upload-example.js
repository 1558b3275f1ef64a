// Drives examples/browser-upload in a browser, for one test.
import { createHash } from 'node:crypto'
import { expect, onTestFinished } from 'vitest'
import { scratch } from './disk.js'
import { PIECE_BYTES, startExampleServer, withPeakMemory, writeLargeFile } from './large-uploads.js'

export const statusOf = (page) => page.$eval('output', (output) => output.value)

/** Resolves to what the page says at the end. */
export async function pressIn(page, button, meanwhile) {
  await page.$eval('output', (output) => output.replaceChildren())
  await page.locator(`#${button}`).click()
  await meanwhile?.()
  await expect.poll(() => statusOf(page), { timeout: 600_000, interval: 100 }).toMatch(/\.$/)
  return statusOf(page)
}

/** Each server has its own port, and so its page has its own storage. */
export async function openExampleIn(browser, length) {
  const [dir, shards] = [scratch(), scratch()]
  const digest = writeLargeFile(dir.path('picked.bin'), length)
  const server = await startExampleServer(shards.path())
  onTestFinished(server.close)
  const page = await browser.newPage()
  onTestFinished(() => page.isClosed() || page.close())
  await page.goto(server.url)
  await (await page.$('input')).uploadFile(dir.path('picked.bin'))

  const press = (button) => pressIn(page, button)

  async function restoredDigest() {
    const hash = createHash('sha256')
    await page.exposeFunction('addDigest', (hex) => void hash.update(hex))
    await page.evaluate(async (pieceLength) => {
      const blob = await (await fetch(document.querySelector('#save').href)).blob()
      for (let at = 0; at < blob.size; at += pieceLength) {
        const digest = await crypto.subtle.digest('SHA-256', await blob.slice(at, at + pieceLength).arrayBuffer())
        await addDigest(Array.from(new Uint8Array(digest), (byte) => byte.toString(16).padStart(2, '0')).join(''))
      }
    }, PIECE_BYTES)
    return hash.digest('hex')
  }

  /** Resolves to the most memory that the browser added while it uploaded. */
  async function roundTrip() {
    const { result, bytes } = await withPeakMemory(browser, () => press('upload'))
    expect(result).toBe('Stored 6 shards.')
    await press('lose')
    expect(shards.list()).toHaveLength(4)
    expect(await press('download')).toBe(`Restored ${length} bytes, but shard 0 is missing, shard 1 is missing.`)
    expect(await restoredDigest()).toBe(digest)
    return bytes
  }
  return { page, url: server.url, shards, press, roundTrip }
}

export async function openExample(launch, length) {
  const browser = await launch()
  onTestFinished(() => browser.close())
  return openExampleIn(browser, length)
}
