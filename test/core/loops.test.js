// A layered code that is rebuilt by a loop over its base code agrees with the model.
import { describe, expect, test, vi } from 'vitest'
import { checkLosses, inForm } from '../support/forms.js'
import { BACKENDS, code, lossPatterns, sampledLosses } from '../support/stripes.js'

// Only now, since forms.js has to replace the constants that it reads.
const { Plans } = await import('../../src/core/optimiser/policy.ts')
const planning = vi.spyOn(Plans.prototype, 'program')

function checkInLoops(options, patterns, rowBytes) {
  planning.mockClear()
  inForm('program', options, (codec) => checkLosses(codec, patterns, codec.rows * rowBytes))
  expect(planning.mock.results.some(({ value }) => value.loop)).toBe(true)
}

describe.each(BACKENDS)('on %s', (backend) => {
  // With 5+3 and 3+2, some columns are in two groups.
  test.each([
    code('optimal-repair', 2, 2),
    code('optimal-repair', 3, 2, { e: 3 }),
    code('optimal-repair', 5, 3),
    code('optimal-repair', 3, 3, { base: 'rdp', helpers: 4, e: 2 }),
  ])('every loss of %j', (options) => checkInLoops({ ...options, backend }, lossPatterns(options), 133))

  test.each([
    ['in slices that overlap', 9001, 9001],
    ['of several blocks and a short one', 144, 3 * 144 + 7],
    ['whose short block has one vector and a bit', 256, 256 + 21],
  ])('symbols %s', (_, symbolSize, rowBytes) => {
    const options = code('optimal-repair', 4, 3, { symbolSize, backend })
    checkInLoops(options, sampledLosses(options, 6), rowBytes)
  })

  test.each([1, 40])('a code with many rows, even on symbols of %i bytes', (rowBytes) => {
    const options = code('optimal-repair', 10, 4, { backend })
    checkInLoops(options, sampledLosses(options, 2), rowBytes)
  })
})
