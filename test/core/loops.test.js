// A layered code that is rebuilt by a loop over its base code agrees with the model.
import { describe, test } from 'vitest'
import { checkInForm } from '../support/forms.js'
import { BACKENDS, code, lossPatterns, sampledLosses } from '../support/stripes.js'

describe.each(BACKENDS)('on %s', (backend) => {
  // With 5+3 and 3+2, some columns are in two groups.
  test.each([
    code('optimal-repair', 2, 2),
    code('optimal-repair', 3, 2, { e: 3 }),
    code('optimal-repair', 5, 3),
    code('optimal-repair', 3, 3, { base: 'rdp', helpers: 4, e: 2 }),
  ])('every loss of %j', (options) => checkInForm('loop', { ...options, backend }, lossPatterns(options), 133))

  test.each([
    ['in slices that overlap', 9001, 9001],
    ['of several blocks and a short one', 144, 3 * 144 + 7],
    ['whose short block has one vector and a bit', 256, 256 + 21],
  ])('symbols %s', (_, symbolSize, rowBytes) => {
    const options = code('optimal-repair', 4, 3, { symbolSize, backend })
    checkInForm('loop', options, sampledLosses(options, 6), rowBytes)
  })

  test('the same losses as one long program', () => {
    const options = code('optimal-repair', 5, 3, { backend })
    checkInForm('program', options, sampledLosses(options, 12), 133)
  })

  test.each([1, 40])('a code with many rows, even on symbols of %i bytes', (rowBytes) => {
    const options = code('optimal-repair', 10, 4, { backend })
    checkInForm('loop', options, sampledLosses(options, 2), rowBytes)
  })
})
