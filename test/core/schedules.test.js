// Rebuilding with no plan agrees with the model, and with the programs that take over from it.
import { describe, test } from 'vitest'
import { checkInForm, checkLosses, checkUpdateAndCorrect, inForm } from '../support/forms.js'
import { BACKENDS, code, lossPatterns, sampledLosses, upTo } from '../support/stripes.js'

const SMALL = [
  code('evenodd', 4, 2),
  code('evenodd', 4, 4),
  code('evenodd', 3, 3, { p: 7, shifts: [5, 0, 3] }),
  code('star', 5, 3),
  code('rdp', 3, 4),
  code('blaum-roth', 3, 4, { p: 7 }),
  code('blaum-roth', 1, 5, { p: 7 }),
  code('blaum-roth', 3, 3, { p: 13 }),
]
const MEDIUM = [code('star', 17, 3), code('evenodd', 10, 4), code('evenodd', 20, 6), code('rdp', 6, 8)]
const WIDE = [code('blaum-roth', 20, 10), code('blaum-roth', 10, 20), code('blaum-roth', 32, 32)]

describe.each(BACKENDS)('on %s', (backend) => {
  describe.each(['schedule', 'program'])('as a %s', (form) => {
    test.each(SMALL)('every loss of %j', (options) => {
      inForm(form, { ...options, backend }, (codec) => checkLosses(codec, lossPatterns(options)))
    })

    test.each(MEDIUM)('samples of %j', (options) => {
      inForm(form, { ...options, backend }, (codec) => checkLosses(codec, sampledLosses(options, 12)))
    })

    test.each([...SMALL, ...MEDIUM.slice(0, 2)])('update and correct with %j', (options) => {
      inForm(form, { ...options, backend }, checkUpdateAndCorrect)
    })
  })

  test.each(WIDE)('samples of the wide code %j, as schedules', (options) => {
    inForm('schedule', { ...options, backend }, (codec) => checkLosses(codec, sampledLosses(options, 6)))
  })

  test.each(['evenodd', 'star', 'blaum-roth'])('every encoder of %s, on whole blocks and a short one', (family) => {
    for (const r of family === 'star' ? [3] : [1, 2, 3, 4]) {
      for (const k of upTo(17, 1)) {
        const options = code(family, k, r, { backend })
        checkInForm(
          'schedule',
          options,
          [upTo(r, k), ...sampledLosses(options, 2)],
          [3, 16, 133, 2 ** 9 + 7][(k + r) % 4],
        )
        if (r > 1) inForm('schedule', options, checkUpdateAndCorrect)
      }
    }
  })

  // The last is sliced on its way through the window.
  test.each([1, 3, 15, 16, 31, 100, 4200])('schedules take symbols of %i bytes, in one tile or many', (symbolSize) => {
    for (const options of [code('evenodd', 4, 4), code('blaum-roth', 2, 5, { p: 7 })]) {
      inForm('schedule', { ...options, symbolSize, backend }, (codec) => {
        const blocks = Math.ceil(1000 / symbolSize)
        for (const rowBytes of [1, symbolSize, (blocks + 1) * symbolSize - 1]) {
          checkLosses(codec, sampledLosses(options, 3), codec.rows * rowBytes)
        }
      })
    }
  })
})
