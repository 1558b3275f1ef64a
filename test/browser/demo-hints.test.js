// What the demo advises is tried, for every family.
import { createCodec, families } from 'arraycodes'
import { describe, expect, test } from 'vitest'
import { FAMILIES } from '../../demo/src/families.ts'
import { inEachBrowser } from './demo-support/browsers.js'

/** As k, r and p. Each family refuses several of them, and for different reasons. */
const CODES = [
  [4, 4, ''],
  [4, 4, 3],
  [8, 2, ''],
  [8, 2, 5],
  [4, 2, 8],
  [5, 3, 8],
  [5, 3, 1],
  [6, 3, 9],
  [6, 3, 1009],
  [1, 1, ''],
  [3, 5, ''],
  [10, 8, 7],
  [6, 12, ''],
  [30, 3, ''],
  [3, 70, ''],
  [300, 2, ''],
]

const HINT = /^(.+) with (\d+) data shards?(?:,| and) (\d+) parity shards?(?: and p = (\d+))? works\.$/

function hintsIn(refusal) {
  const [, ...hints] = refusal.split('\n')
  expect(hints, refusal).not.toEqual([])
  return hints.map((hint) => {
    expect(hint).toMatch(HINT)
    const [, title, k, r, p] = HINT.exec(hint)
    return [families.find((family) => FAMILIES[family].title === title), Number(k), Number(r), p ? Number(p) : '']
  })
}

/** Enters each `[family, k, r, p]`, and gives what the panel says. It stays within the page, which is much quicker. */
function answersTo(demo, panel, codes) {
  async function enterAll(root, codes) {
    const [family, k, r, p] = root.querySelectorAll('[name]')
    const said = () => root.querySelector('#array-refusal, #split [role=status]').textContent.replaceAll('\u00a0', ' ')
    function set(field, value) {
      if (field.disabled) return
      field.value = value
      field.dispatchEvent(new Event(field === family ? 'change' : 'input'))
    }
    // The panel for files answers later, from its worker.
    async function untilEmpty(isEmpty) {
      while (said().includes('is empty') !== isEmpty) await new Promise((resolve) => setTimeout(resolve))
    }
    const answers = []
    for (const code of codes) {
      for (const field of [k, r]) set(field, '')
      await untilEmpty(true)
      for (const [field, at] of [
        [family, 0],
        [r, 2],
        [p, 3],
        [k, 1],
      ])
        set(field, code[at])
      await untilEmpty(false)
      answers.push({ refusal: said(), drawn: root.querySelectorAll('th button').length })
    }
    return answers
  }
  return demo.page.$eval(panel, enterAll, codes)
}

function isAccepted(family, dataShards, parityShards, p) {
  try {
    return Boolean(createCodec({ family, dataShards, parityShards, p: p && family !== 'cauchy' ? p : undefined }))
  } catch {
    return false
  }
}

inEachBrowser((openDemo) => {
  describe.each(families)('%s', (family) => {
    const codes = CODES.map((numbers) => [family, ...numbers])

    test('has hints for each code that cannot be drawn, and each of them can be', async () => {
      const demo = await openDemo()
      const hinted = (await answersTo(demo, '#array', codes)).flatMap(({ refusal }) =>
        refusal ? hintsIn(refusal) : [],
      )
      const hints = [...new Map(hinted.map((hint) => [String(hint), hint])).values()]
      expect(hints).not.toEqual([])
      expect(await answersTo(demo, '#array', hints)).toEqual(hints.map(([, k, r]) => ({ refusal: '', drawn: k + r })))
    })

    test('has hints for each code that cannot split a file, and the library takes each of them', async () => {
      const demo = await openDemo()
      const refused = codes.filter((code) => !isAccepted(...code))
      const hints = (await answersTo(demo, '#split', refused)).flatMap(({ refusal }) => hintsIn(refusal))
      expect(hints).not.toEqual([])
      expect(hints.filter((hint) => !isAccepted(...hint))).toEqual([])
    })

    test('says that one lost shard takes fewer symbols only if it does', async () => {
      const demo = await openDemo()
      await demo.page.select('#array-code', family)
      const toggle = (name) => demo.page.$eval(`[aria-label="Lose ${name}"]`, (button) => button.click())
      async function isCheap() {
        const [own, whole] = (await demo.texts('#array-reads strong')).map((text) => Number.parseInt(text, 10))
        expect(await demo.text('#array-status')).toContain(own === whole ? 'as many as' : 'fewer than')
        return own < whole
      }
      const cheap = { D1: await isCheap() }
      await toggle('P0')
      const both = await demo.text('#array-status')
      await toggle('D1')
      cheap.P0 = await isCheap()
      const named = Object.keys(cheap).find((name) => cheap[name])
      expect(both).toMatch(
        named ? new RegExp(`shards\\. ${named} alone would take fewer symbols\\.$`) : /whole shards\.$/,
      )
    })
  })
})
