// A code that is rebuilt row by row agrees with the model.
import { describe, expect, test, vi } from 'vitest'
import { checkLosses, inForm } from '../support/forms.js'
import { BACKENDS, code, lossPatterns, sampledLosses, upTo } from '../support/stripes.js'

// Only now, since forms.js has to replace the constants that they read.
const { Plans } = await import('../../src/core/program/plans.ts')
const { Programs } = await import('../../src/core/program/programs.ts')
const chosen = vi.spyOn(Plans.prototype, 'chooseForWideSymbols')
const planned = vi.spyOn(Programs.prototype, 'rebuild')

function checkRowByRow(options, patterns, rowBytes) {
  chosen.mockClear()
  inForm('program', options, (codec) => checkLosses(codec, patterns, codec.rows * rowBytes))
  const rowByRow = planned.mock.results.filter((_, call) => planned.mock.calls[call][2]).map(({ value }) => value)
  expect(chosen.mock.results.some(({ value }) => rowByRow.includes(value))).toBe(true)
}

describe.each(BACKENDS)('on %s', (backend) => {
  test('every loss of weak-optimal 4+3', () => {
    const options = code('weak-optimal', 4, 3, { backend })
    checkRowByRow(options, lossPatterns(options), 133)
  })

  test.each([
    code('weak-optimal', 6, 3),
    code('weak-optimal', 4, 3, { coupled: true }),
    code('weak-optimal', 4, 4),
    code('weak-optimal', 4, 5),
  ])('some losses of %j', (options) =>
    checkRowByRow({ ...options, backend }, [upTo(options.parityShards), ...sampledLosses(options, 8)], 128),
  )

  test('long symbols, in two blocks and a short one', () => {
    const options = code('weak-optimal', 4, 3, { symbolSize: 512, backend })
    checkRowByRow(options, sampledLosses(options, 8), 2 * 512 + 7)
  })
})
