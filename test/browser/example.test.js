// examples/browser-upload. The sweep runs it with 1 GB.
import { cpSync, mkdirSync, rmSync, symlinkSync } from 'node:fs'
import { resolve } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { Decrypter } from 'age-encryption'
import { decodeShards, encodeShards } from 'arraycodes/stream'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { launchChromiumWithProfile, launchFirefox } from '../support/browsers.js'
import { launch, scratch } from '../support/disk.js'
import { startProxy } from '../support/proxy.js'
import { openExample, openExampleIn, pressIn, statusOf } from '../support/upload-example.js'

const PATIENCE = { timeout: 60_000 }
const SECRET = 'Nobody else may read this. '.repeat(2000)

const storedFiles = (page) =>
  page.evaluate(async () => Array.fromAsync((await navigator.storage.getDirectory()).keys()))
const savedText = (page) => page.$eval('#save', async ({ href }) => (await fetch(href)).text())
const records = (page) => page.evaluate(() => Object.values(localStorage).map((text) => JSON.parse(text)))
const listed = (page) => page.$$eval('option', (options) => options.map(({ text }) => text.split(',')[0]))
const choose = async (page, contents, name = 'note') =>
  (await page.$('input')).uploadFile(scratch({ [name]: contents }).path(name))

async function send(page, contents, name) {
  await choose(page, contents, name)
  expect(await pressIn(page, 'upload')).toBe('Stored 6 shards.')
}

async function sendAndFetch(page, contents) {
  await send(page, contents)
  expect(await pressIn(page, 'download')).toBe(`Restored ${contents.length} bytes.`)
}

describe.each([
  ['Chromium', launchChromiumWithProfile],
  ['Firefox', launchFirefox],
])('in %s', (_, launchBrowser) => {
  let browser
  beforeAll(async () => {
    browser = await launchBrowser()
  })
  afterAll(() => browser?.close())

  async function openThrough(intercept) {
    const example = await openExampleIn(browser, 1)
    const { url, passed } = await startProxy(example.url, intercept)
    await example.page.goto(url)
    await choose(example.page, SECRET)
    return { ...example, passed }
  }

  test('an upload shows its progress, is cancelled, and comes back without two shards', async () => {
    const { page, shards, press, roundTrip } = await openExampleIn(browser, 60_000_000)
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
      expect.arrayContaining(['Encoding', 'Sending', 'Checking', 'Downloading']),
    )
  }, 300_000)

  test('the hosts see neither the bytes nor the name, and hold an age file that the kept key opens', async () => {
    const { page, shards } = await openExampleIn(browser, 1)
    await send(page, SECRET, 'my-diary.txt')
    const files = shards.list().map((name) => shards.read(name))
    const [{ key }] = await records(page)
    const seen = shards.list().join() + Buffer.concat(files).toString('latin1')
    expect(['Nobody', 'my-diary', key].filter((secret) => seen.includes(secret))).toEqual([])
    const decrypter = new Decrypter()
    decrypter.addIdentity(key)
    expect(await decrypter.decrypt(await decodeShards(files), 'text')).toBe(SECRET)
  })

  test('every file comes back after a reload, under its name, until it is deleted', async () => {
    const { page, shards, press } = await openExampleIn(browser, 1)
    await send(page, 'one', '<b>first')
    await send(page, '', 'second')
    await page.reload()
    expect([await page.$eval('input', ({ value }) => value), await listed(page)]).toEqual(['', ['second', '<b>first']])
    expect(await press('download')).toBe('Restored 0 bytes.')
    await page.select('select', await page.$eval('option:last-child', ({ value }) => value))
    expect([await statusOf(page), await page.$eval('#save', ({ hidden }) => hidden)]).toEqual(['', true])
    await press('download')
    expect([await savedText(page), await page.$eval('#save', ({ download }) => download)]).toEqual(['one', '<b>first'])
    expect(await press('remove')).toBe('Deleted <b>first.')
    expect([await listed(page), (await records(page)).length, shards.list().length]).toEqual([['second'], 1, 6])
  })

  test('the status goes when another file is chosen', async () => {
    const { page } = await openExampleIn(browser, 1)
    await sendAndFetch(page, 'one')
    await choose(page, 'two', 'other')
    const shown = () => [document.querySelector('progress').value, document.querySelector('#save').hidden]
    await expect.poll(() => statusOf(page)).toBe('')
    expect(await page.evaluate(shown)).toEqual([0, true])
  })

  test('a late cancel leaves no shard, whether the hosts have stored theirs or are about to', async () => {
    let arrived = 0
    let release
    const released = new Promise((resolve) => {
      release = resolve
    })
    const { page, shards, passed } = await openThrough(({ method }) => method === 'PUT' && ++arrived > 4 && released)
    const status = await pressIn(page, 'upload', async () => {
      await expect.poll(() => [arrived, passed.filter((method) => method === 'PUT').length], PATIENCE).toEqual([6, 4])
      await page.click('#cancel')
      await setTimeout(300)
      release()
    })
    await expect.poll(() => passed.filter((method) => method === 'PUT'), PATIENCE).toHaveLength(6)
    expect([status, shards.list(), await records(page)]).toEqual(['Cancelled.', [], []])
  })

  test("so does one that crosses the worker's last word", async () => {
    const { page, shards, press } = await openExampleIn(browser, 1)
    await page.evaluate(() => {
      const { set } = Object.getOwnPropertyDescriptor(Worker.prototype, 'onmessage')
      const cancellingFirst = (handler) => (event) => {
        if (event.data.result) document.querySelector('#cancel').click()
        handler(event)
      }
      Object.defineProperty(Worker.prototype, 'onmessage', {
        set(handler) {
          set.call(this, cancellingFirst(handler))
        },
      })
    })
    expect([await press('upload'), shards.list(), await records(page)]).toEqual(['Cancelled.', [], []])
  })

  test('a failed upload is undone, and says what it had to leave', async () => {
    const isRefused = ({ method, url }) => (method === 'PUT' ? url.endsWith('.5') : url.endsWith('.0'))
    const { shards, press } = await openThrough((request) => isRefused(request) && 403)
    expect(await press('upload')).toMatch(
      /^Failed: .*403.*\. 1 of 6 shards could not be deleted: .*Nobody has their key/,
    )
    expect(shards.list().filter((name) => !name.endsWith('.0'))).toEqual([])
  })

  test('an upload whose key cannot be kept is undone', async () => {
    const { page, shards, press } = await openExampleIn(browser, 1)
    await page.evaluate(() => {
      Storage.prototype.setItem = () => {
        throw new DOMException('no room', 'QuotaExceededError')
      }
    })
    expect([await press('upload'), shards.list()]).toEqual(['Failed: no room.', []])
  })

  test('damage is named, even where it is not needed, and so is each kind of loss', async () => {
    let isDown = false
    const { page, shards, press } = await openThrough(({ url }) => isDown && url.endsWith('.3') && 403)
    await press('upload')
    const names = shards.list()
    shards.flip(names[5], 5000)
    expect(await press('download')).toBe(`Restored ${SECRET.length} bytes, but shard 5 is damaged.`)
    shards.write(names[0], (await encodeShards(Buffer.from('other'), { dataShards: 1, parityShards: 1 }))[0])
    expect(await press('download')).toMatch(/bytes, but shard 0 is damaged, shard 5 is damaged\.$/)
    expect(await savedText(page)).toBe(SECRET)
    isDown = true
    shards.remove(names[1])
    expect(await press('download')).toBe(
      'Failed: too few good shards are left: shard 0 is damaged, shard 1 is missing, shard 3 is out of reach, shard 5 is damaged.',
    )
    shards.remove(names[0], ...names.slice(2))
    expect(await press('download')).toMatch(/^Failed: too few good shards are left: shard 0 is missing/)
  })

  test('a forged file is refused, though its checksums are right', async () => {
    const { page, shards, press } = await openExampleIn(browser, 1)
    await send(page, SECRET)
    const names = shards.list()
    const encrypted = await decodeShards(names.map((name) => shards.read(name)))
    encrypted[encrypted.length - 100] ^= 1
    // A set is also found by its name, so this one passes for the original.
    const [{ id }] = await records(page)
    const forged = await encodeShards(encrypted, { dataShards: 4, parityShards: 2, name: id })
    for (const [index, name] of names.entries()) shards.write(name, forged[index])
    expect(await press('download')).toMatch(/^Failed: the file does not decrypt/)
    expect(await page.$eval('#save', ({ hidden }) => hidden)).toBe(true)
  })

  test('a worker that does not load is told at each try', async () => {
    const { press } = await openThrough(({ url }) => url === '/worker.js' && 404)
    for (const _ of [1, 2]) expect(await press('upload')).toBe('Failed: the worker did not load.')
  })

  test('each tab keeps its own restored file until it is closed, and lists the uploads of both', async () => {
    const { page: first } = await openExampleIn(browser, 1)
    await sendAndFetch(first, 'one')
    const second = await browser.newPage()
    onTestFinished(() => second.close())
    await second.goto(first.url())
    await sendAndFetch(second, 'two')
    expect([await savedText(first), await savedText(second)]).toEqual(['one', 'two'])
    await expect.poll(() => listed(first), PATIENCE).toHaveLength(2)
    await first.close()
    await expect.poll(() => second.evaluate(async () => (await navigator.locks.query()).held), PATIENCE).toHaveLength(1)
    await sendAndFetch(second, 'three')
    expect([await savedText(second), (await storedFiles(second)).length]).toEqual(['three', 1])
  })

  test('a refused deletion is told, and the key stays', async () => {
    const { page, shards, press } = await openExampleIn(browser, 1000)
    await press('upload')
    const first = shards.path(shards.list().find((name) => name.endsWith('.0')))
    rmSync(first)
    mkdirSync(first)
    expect(await press('lose')).toBe('Failed: 1 of 2 shards could not be deleted: the server answered 500.')
    expect(await press('remove')).toMatch(/^Failed: 1 of 6/)
    expect(await records(page)).toHaveLength(1)
  })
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

test.each(['installed', 'built'])('where nothing is %s, the server says what to run, and ends', async (step) => {
  const checkout = scratch()
  for (const path of ['examples', 'package.json']) cpSync(path, checkout.path(path), { recursive: true })
  if (step === 'built') symlinkSync(resolve('node_modules'), checkout.path('node_modules'), 'junction')
  const server = [checkout.path('examples/browser-upload/server.js'), checkout.path('shards'), '0']
  const { child, finished } = launch(process.execPath, server)
  onTestFinished(() => child.kill())
  expect((await finished).stderr).toContain('use: npm run example')
})
