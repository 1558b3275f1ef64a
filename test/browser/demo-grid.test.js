// Whether the demo's drawings can be read and steered.
import { expect, test } from 'vitest'
import { inEachBrowser } from './demo-support/browsers.js'
import { eventually } from './demo-support/page.js'

async function openWideCode(openDemo) {
  const demo = await openDemo({ viewport: { width: 1100, height: 1200 } })
  await demo.page.select('#array-code', 'evenodd')
  await demo.enterCode('#array', 20, 4, '')
  return demo
}

inEachBrowser((openDemo) => {
  test('a wide code has room for each heading, and numbers its rows, even when it is scrolled', async () => {
    const demo = await openWideCode(openDemo)
    const spareWidths = await demo.page.$$eval('#array-grid th button', (buttons) =>
      buttons.map((button) => {
        const text = new Range()
        text.selectNodeContents(button)
        return button.clientWidth - text.getBoundingClientRect().width
      }),
    )
    expect(spareWidths).toHaveLength(24)
    expect(Math.min(...spareWidths)).toBeGreaterThan(4)
    const [, rows] = await demo.drawnShape()
    expect(await demo.texts('#array-grid [scope=row]')).toEqual([...Array(rows).keys()].map(String))
    const isOnTop = await demo.page.$eval('#array-grid [scope=row]', (number) => {
      number.scrollIntoView({ block: 'center' })
      number.closest('.scroller').scrollLeft = 300
      const { x, y } = number.getBoundingClientRect()
      return document.elementFromPoint(x + 5, y + 5) === number
    })
    expect(isOnTop).toBe(true)
  })

  test('the arrow keys win over a pointer that rests on the grid, until that moves', async () => {
    const demo = await openWideCode(openDemo)
    const settle = () => demo.page.evaluate(() => new Promise((resolve) => setTimeout(resolve, 300)))
    const cell = await demo.page.$('[aria-label^="D3[3]"]')
    await cell.click()
    const point = await cell.clickablePoint()
    for (const key of ['ArrowDown', 'ArrowRight']) {
      for (let presses = 0; presses < 15; presses++) await demo.page.keyboard.press(key)
    }
    // Only some keys scroll the grid, so this brings a new symbol under the pointer as if the last one had.
    const nudge = (scroller, { x, y }) => {
      scroller.scrollBy(0, -50)
      return document.elementFromPoint(x, y).matches('td button')
    }
    await eventually(() => demo.page.$eval('.scroller', nudge, point)).toBe(true)
    await settle()
    expect(await demo.text('#array-links')).toMatch(/^D18\[18\] feeds/)
    await demo.page.hover('[aria-label^="D16[16]"]')
    await demo.sees('#array-links').toMatch(/^D16\[16\]/)
  })
})
