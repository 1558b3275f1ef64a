import { expect, vi } from 'vitest'
import { checkLosses, inForm } from './forms.js'

// Only now, since forms.js has to replace the constants that they read.
const { Plans } = await import('../../src/core/optimiser/policy.ts')
const { Programs } = await import('../../src/core/optimiser/programs/programs.ts')
const chosen = vi.spyOn(Plans.prototype, 'chooseForWideSymbols')
const planned = vi.spyOn(Programs.prototype, 'rebuild')

/** Checks the losses against the model, and that at least one of them was rebuilt row by row. */
export function checkRowByRow(options, patterns, rowBytes) {
  chosen.mockClear()
  inForm('program', options, (codec) => checkLosses(codec, patterns, codec.rows * rowBytes))
  const rowByRow = planned.mock.results.filter((_, call) => planned.mock.calls[call][2]).map(({ value }) => value)
  expect(chosen.mock.results.some(({ value }) => rowByRow.includes(value))).toBe(true)
}
