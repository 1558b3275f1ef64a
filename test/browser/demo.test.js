import { createCodec, families } from 'arraycodes'
import { describe, expect, test } from 'vitest'
import { FAMILIES } from '../../demo/src/families.ts'
import { speedText } from '../../src/bench/figures.ts'
import { inEachBrowser } from './demo-support/browsers.js'
import { eventually } from './demo-support/page.js'

const NO_WASM = { 'Content-Security-Policy': "default-src 'self'; script-src 'self'; img-src data:" }
const NO_WORKERS = { 'Content-Security-Policy': "worker-src 'none'" }

const labelled = (start) => `[aria-label^="${start}"]`

test.each(Object.entries(FAMILIES))('the page and the library agree on the r of %s', (family, { parityRange }) => {
  const [least, most] = parityRange
  const dataShards = family === 'cauchy' ? 1 : 8
  const withParity = (parityShards) => () => createCodec({ family, dataShards, parityShards })
  for (const r of [least, most]) expect(withParity(r)).not.toThrow(/^parityShards|cauchy(?!")/)
  for (const r of [least - 1, most + 1]) expect(withParity(r)).toThrow(/parityShards/)
})

/** Makes the race ten times as short. */
function withFastClock() {
  const now = performance.now.bind(performance)
  performance.now = () => 10 * now()
}

/** Each reading of the clock is 30 to 600 ms after the last. */
function withSlowAndJerkyMachine() {
  let time = 0
  performance.now = () => {
    time += 30 + 570 * Math.random()
    return time
  }
}

async function roundTrip(demo) {
  await demo.split('note.txt', 'there and back')
  await demo.page.click('#split-restore')
  expect((await demo.restored()).map(String)).toEqual(['note.txt', 'there and back'])
}

inEachBrowser((openDemo) => {
  describe('the array', () => {
    test('shows what feeds a parity symbol, by pointer and by keyboard', async () => {
      const demo = await openDemo()
      await demo.page.hover(labelled('P0[2]'))
      await demo.sees('#array-links').toBe('P0[2] = D0[2] ⊕ D1[2] ⊕ D2[2] ⊕ D3[2] ⊕ D4[2] ⊕ D5[2]')
      expect(await demo.texts('#array-grid .linked')).toHaveLength(6)
      await demo.page.focus(labelled('Lose P1'))
      for (const key of ['Tab', 'ArrowRight', 'ArrowDown']) await demo.page.keyboard.press(key)
      await demo.sees('#array-links').toMatch(/^P1\[1\] = /)
    })

    test('rebuilds up to r lost shards, and compares the reads with Reed-Solomon', async () => {
      const demo = await openDemo()
      const toggle = (name) => demo.page.click(labelled(`Lose ${name}`))
      expect(await demo.texts('#array-reads strong')).toEqual(['27 symbols', '36 symbols'])
      expect(await demo.texts('#array-reads .read')).toHaveLength(27 + 36)
      await toggle('D1')
      const whole = await demo.texts('#array-grid td')
      for (const name of ['D0', 'D4']) await toggle(name)
      expect(await demo.texts('#array-grid td')).toEqual(whole)
      expect(await demo.texts('#array-grid .rebuilt')).toHaveLength(12)
      await toggle('P0')
      await demo.status('#array').toContain('can rebuild only 2')
      expect(await demo.texts('#array-grid .gone')).toHaveLength(18)
    })

    test("draws the user's own k, r and p, and can return to the example", async () => {
      const demo = await openDemo()
      await demo.enterCode('#array', 9, 3, 11)
      expect(await demo.drawnShape()).toEqual([12, 10])
      await demo.enterCode('#array', 1, 1, 3)
      expect(await demo.drawnShape()).toEqual([2, 2])
      await demo.page.click('#array-example')
      expect([await demo.values('#array [name]'), await demo.drawnShape()]).toEqual([
        ['rdp', '6', '2', '7'],
        [8, 6],
      ])
    })

    test("gives refusals in the page's terms, on several lines, and without a drawing", async () => {
      const demo = await openDemo()
      for (const [family, k, r, p, refusal] of [
        ['rdp', '', 2, 7, /^Data shards must be .*, but is empty\.$/],
        ['rdp', 4, 2, 8, /^p must be odd, but is 8\.\nRDP with 4 data shards, 2 parity shards and p = \d+ works\.$/],
        [
          'evenodd',
          6,
          2,
          5,
          /^EVENODD with 6 data shards, 2 parity shards and p = 5 could not rebuild shards D0, D5 .*\nEVENODD with .* works\.$/,
        ],
        ['evenodd-plus', 3, 2, 20001, /p = 20001 must be at most \d+, but is 20000\.\nEVENODD\+ with .* works\.$/],
        ['optimal-repair', 3, 5, '', /^Optimal repair needs at least as many data shards as parity shards\.\n/],
        ['rdp', 40, 2, '', /^The drawing has room for 32 shards/],
        ['rdp', 6, 2, 1009, /^The drawing has room for 2048 symbols/],
      ]) {
        await demo.page.select('#array-code', family)
        await demo.enterCode('#array', k, r, p)
        expect(await demo.text('#array-refusal')).toMatch(refusal)
        expect(await demo.drawnShape()).toEqual([0, 0])
      }
    })

    test('keeps k and r when Blaum-Roth is chosen on the advice of a refusal', async () => {
      const demo = await openDemo()
      await demo.type('#array-r', '9')
      await demo.sees('#array-refusal').toContain('Blaum-Roth with 6 data shards, 9 parity shards and p = 17 works.')
      await demo.page.select('#array-code', 'blaum-roth')
      expect(await demo.values('#array [name]')).toEqual(['blaum-roth', '6', '9', ''])
      expect(await demo.drawnShape()).toEqual([15, 16])
    })

    test('draws Cauchy, which has no p, and brings a typed p back with the next family', async () => {
      const demo = await openDemo()
      await demo.type('#array-p', '11')
      await demo.page.select('#array-code', 'cauchy')
      expect([await demo.values('#array [name]'), await demo.drawnShape()]).toEqual([
        ['cauchy', '6', '2', ''],
        [8, 8],
      ])
      expect(await demo.page.$eval('#array-p', ({ disabled, placeholder }) => [disabled, placeholder])).toEqual([
        true,
        'none',
      ])
      await demo.page.select('#array-code', 'rdp')
      expect(await demo.drawnShape()).toEqual([8, 10])
    })

    test.each([
      ['Back', undefined],
      ['Back without the cache', () => addEventListener('unload', () => {})],
    ])('shows the drawing of its controls after %s, and after a reload', async (_, beforeLoad) => {
      const demo = await openDemo({ beforeLoad })
      async function expectAgreement() {
        const [family, k, r, p, text] = await demo.values('#array [name], #array-text')
        expect(await demo.drawnShape()).toEqual([Number(k) + Number(r), p - 1])
        expect(await demo.text('#array-reads figure')).toMatch(new RegExp(`^${family}\\s`, 'i'))
        expect(await demo.text(labelled('D0[0]'))).toBe(text[0])
      }
      await demo.page.select('#array-code', 'star')
      await demo.type('#array-k', '4')
      await demo.type('#array-text', 'Mine')
      await demo.page.goto(`${demo.site.url}?elsewhere`)
      await demo.page.evaluate(() => void setTimeout(() => history.back()))
      await eventually(() => demo.page.evaluate(() => location.search + document.readyState)).toBe('complete')
      await expectAgreement()
      await demo.split()
      await demo.page.select('#array-code', 'evenodd')
      await demo.type('#array-p', '13')
      await demo.page.reload()
      await expectAgreement()
    })

    test('fits a phone with every family and with a wide code, as does the rest of the page', async () => {
      const demo = await openDemo({ viewport: { width: 320, height: 640 } })
      await demo.split('x'.repeat(150))
      for (const family of Object.keys(FAMILIES)) {
        await demo.page.select('#array-code', family)
        await demo.status('#array').toContain('D1 is rebuilt')
        expect(await demo.scrollsSideways()).toBe(false)
      }
      await demo.page.select('#array-code', 'blaum-roth')
      await demo.enterCode('#array', 27, 4, 31)
      expect([await demo.drawnShape(), await demo.scrollsSideways()]).toEqual([[31, 30], false])
    })
  })

  describe('the race', () => {
    test('runs every family at the chosen size, and can be saved', async () => {
      const demo = await openDemo({ beforeWorker: withFastClock })
      expect(await demo.texts('#speed-chart table:first-child th')).toEqual(['encode', 'rebuild'])
      await demo.page.select('#speed-size', '16384')
      await demo.page.click('#speed-start', { count: 2 })
      await demo.status('#speed').toContain('times as fast')
      await demo.page.click('#speed a')
      const [[, saved]] = await demo.downloads(1)
      const { results } = JSON.parse(saved)
      expect(results.map(({ params }) => params.family)).toEqual(families)
      expect(results[0].shardSize).toBe(16384)
      const speeds = results.flatMap(({ wasm, js }) => [wasm.encode, js.encode, wasm.rebuild, js.rebuild])
      expect(await demo.texts('.bar')).toEqual(speeds.map(speedText))
      await demo.page.select('#speed-size', '131072')
      expect([await demo.text('#speed .message'), await demo.texts('#speed a')]).toEqual(['\n', []])
      expect(new Set(await demo.texts('.bar'))).toEqual(new Set(['–']))
    })

    test('gives slow speeds two significant digits, and says that unsteady ones are so', async () => {
      const demo = await openDemo({ beforeWorker: withSlowAndJerkyMachine })
      await demo.page.select('#speed-size', '16384')
      await demo.page.click('#speed-start')
      await demo.status('#speed').toContain('times as fast')
      for (const text of await demo.texts('.bar')) expect(text).toMatch(/^0\.00+[1-9]\d ±\d+%$/)
      expect(await demo.text('#speed .notice')).toMatch(/^The figures of .* are unsteady/)
    })
  })

  describe('the page works', () => {
    test('with wasm forbidden, and says what it cannot race', async () => {
      const demo = await openDemo({ headers: NO_WASM, beforeWorker: withFastClock })
      await demo.sees('#speed .notice').toMatch(/^WebAssembly .* cannot race/)
      await demo.page.click('#speed-start')
      await roundTrip(demo)
      await demo.status('#speed').toMatch(/^JavaScript encoded .* WebAssembly could not race/)
      expect((await demo.texts('.bar')).map((text) => text === '–')).toEqual(
        Array(2 * families.length)
          .fill([true, false])
          .flat(),
      )
    })

    test('once its server has gone, even after a cancelled job', async () => {
      const demo = await openDemo({ headers: { 'Cache-Control': 'no-store' } })
      demo.site.close()
      await demo.page.click('#speed-start')
      await demo.page.click('#speed .progress button')
      await demo.status('#speed').toBe('Cancelled.')
      expect(await demo.focused()).toBe('status')
      await roundTrip(demo)
      await demo.page.click('#speed-start')
      await eventually(() => demo.page.$eval('#speed progress', (bar) => bar.value)).toBeGreaterThan(0)
      await demo.page.click('#speed .progress button')
    })

    test('without a private file system', async () => {
      const demo = await openDemo({ beforeWorker: () => delete StorageManager.prototype.getDirectory })
      await roundTrip(demo)
      expect(await demo.storedFolders()).toBe(0)
    })

    test('without workers', async () => {
      const demo = await openDemo({ headers: NO_WORKERS })
      await roundTrip(demo)
      expect(await demo.text('#speed .notice')).toBe('')
    })
  })
})
