import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { blobSource, openShards } from 'arraycodes/stream'
import { beforeAll, describe, expect, test } from 'vitest'
import { xorshiftShards } from '../support/data.js'
import { openSite } from './pages.js'

const NAME = '<img src=x onerror=alert(1)>.bin'
const original = Buffer.from(xorshiftShards(1, 9_000_001)[0])

beforeAll(() => execFileSync('npm', ['exec', '--no', 'vite', 'build', 'demo']))

const openDemo = (contextOptions) => openSite({ root: 'build/demo' }, contextOptions)
const asFile = (name, buffer) => ({ name, buffer, mimeType: 'application/octet-stream' })
const statusOf = (page, panel) =>
  expect.poll(() => page.locator(`${panel} [role=status]`).textContent(), { timeout: 90_000 })
const savedBytes = async (download) => readFileSync(await download.path())

async function download(page, link) {
  const [saved] = await Promise.all([page.waitForEvent('download'), link.click()])
  return savedBytes(saved)
}

async function split(page, bytes = original) {
  await page.locator('#split [type=file]').setInputFiles(asFile(NAME, bytes))
  await statusOf(page, '#split').toContain(`shards bring back ${NAME}`)
}

describe('files', () => {
  test('a file goes through the page and comes back with shards lost and damaged', async () => {
    const page = await openDemo()
    await page.locator('#split-family').selectOption('star')
    await split(page)
    const downloads = []
    page.on('download', (saved) => downloads.push(saved))
    await page.getByRole('button', { name: 'Download all' }).click()
    await expect.poll(() => downloads.length, { timeout: 30_000 }).toBe(7)
    const shards = await Promise.all(downloads.map(savedBytes))
    const set = await openShards(shards.map((shard) => blobSource(shard)))
    expect(await set.verify()).toMatchObject({ status: 'intact', name: NAME, params: { family: 'star' } })

    shards[1][100_000] ^= 1
    const add = (indices) =>
      page.locator('#restore [type=file]').setInputFiles(indices.map((i) => asFile(`${NAME}.${i}`, shards[i])))
    await add([6, 1, 3])
    await statusOf(page, '#restore').toMatch(/only 3|3 of/i)
    await add([4, 5])
    await statusOf(page, '#restore').toContain('without shards 0, 2')
    expect(original.equals(await download(page, page.locator('#restore a')))).toBe(true)
    expect(await page.locator('img').count()).toBe(0)
  })

  test('a dropped file is restored even where the browser has no private file system', async () => {
    const page = await openDemo()
    await page.route('**/worker-*.js', async (route) => {
      const body = `delete StorageManager.prototype.getDirectory;${await (await route.fetch()).text()}`
      await route.fulfill({ body, contentType: 'text/javascript' })
    })
    const dataTransfer = await page.evaluateHandle(() => {
      const transfer = new DataTransfer()
      transfer.items.add(new File(['dropped'], 'note.txt'))
      return transfer
    })
    await page.locator('#split .drop').dispatchEvent('drop', { dataTransfer })
    await page.getByRole('button', { name: 'Lose 2 and restore' }).click()
    expect(String(await download(page, page.getByRole('link', { name: 'Download note.txt' })))).toBe('dropped')
    expect(await storedFolders(page)).toBe(0)
  })

  test('a bad code is explained, and old results do not pile up on disk', async () => {
    const page = await openDemo()
    await split(page, Buffer.from('short'))
    expect(await storedFolders(page)).toBe(1)
    await page.locator('#split-r').fill('0')
    await page.keyboard.press('Tab')
    await statusOf(page, '#split').toContain('Parity shards must be')
    await expect.poll(() => storedFolders(page)).toBe(0)
  })

  test('errors call the fields and the families by their labels', async () => {
    const page = await openDemo()
    await split(page, Buffer.from('short'))
    const enter = async (label, value) => {
      await page.getByLabel(label).fill(value)
      await page.keyboard.press('Tab')
    }
    await enter('Data shards', '0')
    await statusOf(page, '#split').toMatch(/^Data shards must be/)
    await enter('Data shards', '255')
    await statusOf(page, '#split').toMatch(/^Data shards \+ parity shards /)
    await enter('Data shards', '4')
    await page.locator('#split-family').selectOption('star-plus')
    await enter('Parity shards', '2')
    await statusOf(page, '#split').toMatch(/^Parity shards of STAR\+ must be 3.*"Blaum-Roth" takes any data shards and/)
  })
})

function storedFolders(page) {
  return page.evaluate(async () => (await Array.fromAsync((await navigator.storage.getDirectory()).keys())).length)
}

describe('the array', () => {
  const cell = (page, name) => page.getByRole('button', { name: `${name}:` })
  const symbols = (page) => page.locator('#array-grid td').allTextContents()

  test('shows what feeds a parity symbol, by pointer and by keyboard', async () => {
    const page = await openDemo()
    await cell(page, 'P0[2]').hover()
    expect(await page.locator('#array-links').textContent()).toBe(
      'P0[2] = D0[2] ⊕ D1[2] ⊕ D2[2] ⊕ D3[2] ⊕ D4[2] ⊕ D5[2]',
    )
    expect(await page.locator('#array-grid .linked').count()).toBe(6)
    await page.getByRole('button', { name: 'Lose P1' }).focus()
    for (const key of ['Tab', 'ArrowRight', 'ArrowDown']) await page.keyboard.press(key)
    expect(await page.locator('#array-links').textContent()).toMatch(/^P1\[1\] = /)
  })

  test('rebuilds up to r lost shards, and compares the reads with Reed-Solomon', async () => {
    const page = await openDemo()
    expect(await page.locator('#array-reads strong').allTextContents()).toEqual(['27 symbols', '36 symbols'])
    expect(await page.locator('#array-reads .read').count()).toBe(27 + 36)
    await page.getByRole('button', { name: 'Lose D1' }).click()
    const whole = await symbols(page)
    for (const name of ['Lose D0', 'Lose D4']) await page.getByRole('button', { name }).press('Space')
    expect([await symbols(page), await page.locator('#array-grid .rebuilt').count()]).toEqual([whole, 12])
    await page.getByRole('button', { name: 'Lose P0' }).click()
    await statusOf(page, '#array').toContain('can rebuild only 2')
    expect(await page.locator('#array-grid .gone').count()).toBe(18)
  })

  test('every family fits a phone, as does the rest of the page', async () => {
    const page = await openDemo({ viewport: { width: 320, height: 640 } })
    await split(page, Buffer.from('short'))
    for (let index = 0; index < 8; index++) {
      await page.locator('#array-code').selectOption({ index })
      await statusOf(page, '#array').toContain('D1 is rebuilt')
      expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(320)
    }
  })
})

test('the speed chart can be cancelled, measured and saved', async () => {
  const page = await openDemo()
  const start = page.getByRole('button', { name: 'Measure' })
  await start.click()
  await page.getByRole('button', { name: 'Cancel' }).click()
  await statusOf(page, '#speed').toBe('Cancelled.')
  await start.click()
  await statusOf(page, '#speed').toContain('times as fast')
  const { results } = JSON.parse(await download(page, page.getByRole('link', { name: 'Save as JSON' })))
  expect(results).toHaveLength(9 * 3)
  expect(await page.locator('.bar').allTextContents()).toEqual(
    results.flatMap(({ wasm, js }) => [wasm.toFixed(1), js.toFixed(1)]),
  )
})
