// The demo in a high-contrast theme, judged by its pixels.
import { expect, test } from 'vitest'
import { inEachBrowser } from './demo-support/browsers.js'

/** What is painted of each node, as a PNG in base64. */
async function pictures(demo, selectors) {
  const all = []
  for (const selector of selectors) all.push(await (await demo.page.$(selector)).screenshot({ encoding: 'base64' }))
  return all
}

/** For each picture, the share of its pixels that are not white. */
const inkIn = (demo, pngs) =>
  demo.page.evaluate(async (pngs) => {
    async function ink(png) {
      const image = await createImageBitmap(new Blob([Uint8Array.from(atob(png), (letter) => letter.charCodeAt(0))]))
      const context = new OffscreenCanvas(image.width, image.height).getContext('2d')
      context.drawImage(image, 0, 0)
      const pixels = new Uint32Array(context.getImageData(0, 0, image.width, image.height).data.buffer)
      return pixels.filter((pixel) => pixel !== 0xffffffff).length / pixels.length
    }
    return Promise.all(pngs.map(ink))
  }, pngs)

inEachBrowser(
  (openDemo) =>
    test('with forced colours, the bars, the legends and the reads can be seen and told apart', async () => {
      const demo = await openDemo()
      expect(await demo.page.evaluate(() => matchMedia('(forced-colors: active)').matches)).toBe(true)
      for (const selectors of [
        ['data', 'parity', 'rebuilt', 'linked'].map((kind) => `.swatch.${kind}`),
        ['.swatch.wasm', '.swatch.js'],
        ['.bar .wasm', '.bar .js'],
        ['read', 'unread', 'rebuilt'].map((kind) => `.miniature .${kind}`),
      ]) {
        const pngs = await pictures(demo, selectors)
        expect(new Set(pngs).size).toBe(selectors.length)
        expect(Math.min(...(await inkIn(demo, pngs))), String(selectors)).toBeGreaterThan(0.05)
      }
      const cells = ['.data:not(.linked, .rebuilt)', '.data.linked:not(.rebuilt)', '.chosen']
      const [plain, ...marked] = await inkIn(
        demo,
        await pictures(
          demo,
          cells.map((cell) => `#array-grid ${cell}`),
        ),
      )
      expect(Math.min(...marked)).toBeGreaterThan(2 * plain)
    }),
  { forcedColors: true },
)
