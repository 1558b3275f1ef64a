import { appendFileSync, mkdirSync, rmSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { blobSource, openShards } from 'arraycodes/stream'
import { describe, expect, test } from 'vitest'
import { xorshiftShards } from '../support/data.js'
import { inEachBrowser } from './demo-support/browsers.js'
import { eventually } from './demo-support/page.js'
import { decoded } from './demo-support/shards.js'

const LARGE = Buffer.from(xorshiftShards(1, 9_000_001)[0])

const reportOn = async (files) => (await openShards(files.map(([, bytes]) => blobSource(bytes)))).verify()

/** Once the page says that it is done, no more downloads can come. */
async function allDownloads(demo, count) {
  await demo.sees('#split-downloads').toContain('The browser was given')
  return demo.downloads(count)
}

/** Lets a test keep the workers' replies from the page, and so make any job as slow as it needs. */
function withPausableWorkers() {
  let held
  const { set } = Object.getOwnPropertyDescriptor(Worker.prototype, 'onmessage')
  Object.defineProperty(Worker.prototype, 'onmessage', {
    set(handler) {
      set.call(this, (event) => (held && event.data !== 'ready' ? held.push(() => handler(event)) : handler(event)))
    },
  })
  globalThis.pauseWorkers = () => {
    held = []
  }
  globalThis.resumeWorkers = () => {
    for (const deliver of held) deliver()
    held = undefined
  }
}

inEachBrowser((openDemo, browserName) => {
  describe('"Download all"', () => {
    test('gives each shard once on a double click, and shows a name as text', async () => {
      const name = '<img src=x onerror=alert(1)>.bin'
      const demo = await openDemo()
      await demo.page.select('#split-family', 'star')
      await demo.split(name, LARGE)
      await demo.page.click('#split-download', { count: 2 })
      const shards = await allDownloads(demo, 7)
      expect(await reportOn(shards)).toMatchObject({ status: 'intact', name, params: { family: 'star' } })
      expect(LARGE.equals(await decoded(shards))).toBe(true)
      expect(await demo.page.$('img')).toBe(null)
    })

    test('goes on to the last shard when another file is chosen', async () => {
      const demo = await openDemo()
      await demo.type('#split-k', '22')
      await demo.split('first.bin', LARGE)
      await demo.page.click('#split-download')
      await demo.split('second.txt')
      expect(await reportOn(await demo.downloads(24))).toMatchObject({ status: 'intact', name: 'first.bin' })
      await demo.sees('#split-downloads').toBe('')
    })

    test('says that the shards were given only while their set is shown', async () => {
      const demo = await openDemo()
      await demo.split()
      await demo.page.click('#split-download')
      await allDownloads(demo, 6)
      await demo.type('#split-k', '5')
      await demo.status('#split').toContain('Any 5 of these 7')
      expect(await demo.text('#split-downloads')).toBe('')
      await demo.type('#split-k', '4')
      await demo.sees('#split-downloads').toContain('given all 6 shards of note.txt')
      await demo.split('other.txt')
      expect(await demo.text('#split-downloads')).toBe('')
    })

    test('gives shards of Cauchy, even with more parity shards than any other family takes', async () => {
      const demo = await openDemo()
      await demo.type('#split-p', '7')
      await demo.page.select('#split-family', 'cauchy')
      await demo.split('note.txt', 'there and back')
      await demo.page.click('#split-download')
      expect(await reportOn(await allDownloads(demo, 6))).toMatchObject({
        status: 'intact',
        params: { family: 'cauchy' },
      })
      await demo.type('#split-r', '70')
      await demo.status('#split').toContain('Any 4 of these 74')
      await demo.page.click('#split-restore')
      expect(String((await demo.restored())[1])).toBe('there and back')
    })

    test('gives the shards of a k that has just been typed, once however often it is pressed', async () => {
      const demo = await openDemo({ beforeLoad: withPausableWorkers })
      await demo.split()
      await demo.page.evaluate('pauseWorkers()')
      await demo.type('#split-k', '2')
      await demo.page.click('#split-download')
      await demo.page.keyboard.press('Enter')
      await demo.status('#split').toContain('The download starts when the shards are ready')
      await demo.page.evaluate('resumeWorkers()')
      expect(await reportOn(await allDownloads(demo, 4))).toMatchObject({ status: 'intact', params: { dataShards: 2 } })
    })

    test('says so if its shards never come, and a late result is not shown', async () => {
      const demo = await openDemo({ beforeLoad: withPausableWorkers })
      await demo.page.evaluate('pauseWorkers()')
      await demo.choose('#split', ['first.txt', 'one'])
      await demo.page.click('#split-download')
      await demo.choose('#split', ['second.txt', 'two'])
      await demo.sees('#split .notice').toBe('The shards of first.txt were not ready, so nothing was downloaded.')
      await demo.page.click('#split .progress button')
      await demo.page.evaluate('resumeWorkers()')
      expect([await demo.text('#split [role=status]'), await demo.texts('#split a')]).toEqual(['Cancelled.', []])
      await demo.page.click('#split .retry')
      await demo.status('#split').toContain('bring back second.txt')
      await eventually(() => demo.storedFolders()).toBe(1)
      expect(await demo.downloads(0)).toEqual([])
    })
  })

  describe('a set that has been downloaded from', () => {
    const downloadShard = (demo, index) => demo.page.click(`#split li:nth-child(${index + 1}) a`)

    test('comes back with its code, however that was left', async () => {
      const demo = await openDemo()
      const { keyboard } = demo.page
      const detours = [
        async () => {
          await demo.page.focus('#split-k')
          await keyboard.press('ArrowUp')
          await demo.status('#split').toContain('Any 5 of these 7')
          await keyboard.press('ArrowDown')
        },
        async () => {
          for (const family of ['rdp', 'evenodd']) await demo.page.select('#split-family', family)
        },
        async () => {
          for (const r of ['', '2']) await demo.type('#split-r', r)
        },
        () => demo.type('#split-p', '5'),
      ]
      await demo.split()
      await downloadShard(demo, 0)
      for (const [at, detour] of detours.entries()) {
        await demo.downloads(at + 1)
        await detour()
        await demo.status('#split').toContain('Any 4 of these 6')
        await downloadShard(demo, at + 1)
      }
      expect(await reportOn(await demo.downloads(5))).toMatchObject({ missing: [5], skipped: [] })
      expect(await demo.text('#split-namesake')).toBe('')
    })

    test('is told apart from a new one with the same file names', async () => {
      const demo = await openDemo()
      await demo.split()
      await downloadShard(demo, 0)
      await demo.downloads(1)
      await demo.type('#split-k', '5')
      await demo.sees('#split-namesake').toMatch(/^You have downloaded another set with the same file names/)
      await demo.split('other.txt')
      expect(await demo.text('#split-namesake')).toBe('')
      await demo.type('#split-k', '4')
      await demo.split()
      expect(await demo.text('#split-namesake')).toMatch(/^You have downloaded another set/)
    })
  })

  describe('the code', () => {
    test('is refused in the words of the fields, with a file or without, and old results leave the disk', async () => {
      const demo = await openDemo()
      await demo.type('#split-k', '255')
      await demo.status('#split').toMatch(/^Data shards \+ parity shards must be at most 256/)
      await demo.type('#split-k', '4')
      await demo.status('#split').toBe('')
      await demo.split()
      await eventually(() => demo.storedFolders()).toBe(1)
      await demo.type('#split-r', '0')
      await demo.status('#split').toMatch(/^Parity shards must be/)
      await eventually(() => demo.storedFolders()).toBe(0)
    })

    test('keeps its r on the way to Blaum-Roth, which a refusal advises on a line of its own', async () => {
      const demo = await openDemo()
      await demo.split()
      await demo.page.select('#split-family', 'star-plus')
      await demo.type('#split-r', '9')
      await demo
        .status('#split')
        .toMatch(/^Parity shards of STAR\+ must be 3, but is 9\.\n.*\nBlaum-Roth with 4 data shards, 9 parity .* works/)
      for (const family of ['evenodd-paired', 'weak-optimal', 'blaum-roth'])
        await demo.page.select('#split-family', family)
      await demo.status('#split').toContain('Any 4 of these 13 shards')
      expect(await demo.values('#split-r')).toEqual(['9'])
    })
  })

  describe('the file', () => {
    test('is not used once it has changed on disk, and the cause is named', async () => {
      const demo = await openDemo()
      const edits = {
        'overwritten.txt': (path) => {
          writeFileSync(path, 'SHORT')
          utimesSync(path, 1, 1)
        },
        'longer.txt': (path) => appendFileSync(path, ' and more'),
        'removed.txt': rmSync,
      }
      for (const [i, [name, edit]] of Object.entries(edits).entries()) {
        edit(await demo.split(name, 'short'))
        await demo.type('#split-k', String(5 + i))
        await demo
          .status('#split')
          .toMatch(new RegExp(`^${name} .*has changed .*since it was chosen.* Choose it again`))
      }
    })

    test('that finds no room says so, and leaves nothing behind', async () => {
      const beforeWorker = () => {
        FileSystemSyncAccessHandle.prototype.write = () => 0
      }
      const demo = await openDemo({ beforeWorker })
      await demo.choose('#split', ['note.txt', 'short'])
      await demo.status('#split').toMatch(/^The browser has no more room/)
      await eventually(() => demo.storedFolders()).toBe(0)
    })

    test('may be empty', async () => {
      const demo = await openDemo()
      await demo.split('empty', '')
      await demo.page.click('#split-restore')
      await demo.status('#restore').toMatch(/^Restored 0 B without/)
    })

    test('is the first of two that are dropped, and the other is named', async () => {
      const demo = await openDemo()
      await demo.drop('#split', ['a.txt', 'one'], ['b.txt', 'two'])
      await demo.status('#split').toContain('bring back a.txt')
      expect(await demo.text('#split .notice')).toBe('One file is split at a time. Not used: b.txt.')
    })

    test.each(['#split', '#restore'])('is not a folder, as %s says', async (panel) => {
      const demo = await openDemo()
      const zone = await demo.page.$(`${panel} .drop`)
      if (browserName === 'Chromium') {
        const folder = join(demo.folder, 'photos')
        mkdirSync(folder)
        await zone.scrollIntoView()
        const drag = { ...(await zone.clickablePoint()), data: { items: [], files: [folder], dragOperationsMask: 1 } }
        const session = await demo.page.createCDPSession()
        for (const type of ['dragEnter', 'dragOver', 'drop'])
          await session.send('Input.dispatchDragEvent', { type, ...drag })
      } else {
        // Firefox cannot be sent a drag from the desktop, so this stands in for the entry that it would give.
        await demo.page.evaluate(() => {
          DataTransferItem.prototype.webkitGetAsEntry = () => ({ isDirectory: true, name: 'photos' })
        })
        await demo.drop(panel, ['photos', ''])
      }
      await demo.sees(`${panel} .notice`).toMatch(/^photos is a folder/)
      expect(await demo.texts(`${panel} li`)).toEqual([])
    })

    test.each([
      ['bytes', '字'.repeat(100), '字'.repeat(100)],
      ['characters', 'n'.repeat(300), 'n'.repeat(248)],
    ])('may have a name of more than 255 %s', async (_, stem, storedStem) => {
      const demo = await openDemo({ viewport: { width: 360, height: 640 } })
      await demo.type('#split-k', '1')
      await demo.drop('#split', [`${stem}.tar.gz`, 'long name'])
      await demo.status('#split').toContain('Any 1 of these 3')
      await demo.page.click('#split-download')
      const shards = await allDownloads(demo, 3)
      expect(shards.map(([name]) => name.slice(-9))).toEqual(['.00.shard', '.01.shard', '.02.shard'])
      expect(await reportOn(shards)).toMatchObject({ status: 'intact', name: `${storedStem}.tar.gz` })
      await demo.choose('#restore', shards[2])
      const [name, bytes] = await demo.restored()
      expect([name, String(bytes)]).toEqual([expect.stringMatching(`^${stem[0]}{70,}\\.tar\\.gz$`), 'long name'])
      expect(await demo.scrollsSideways()).toBe(false)
    })
  })
})
