// Seeded shapes and losses of the cauchy family, against the model.
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { createEngine } from '../../src/core/codec/full-engine.ts'
import { checkInForm } from '../support/forms.js'
import { BACKENDS, code, SEED, sampledLosses, upTo } from '../support/stripes.js'

/** Every pair of the lesser and the greater of k and r that the field has room for. */
const sides = fc.integer({ min: 0, max: 7 }).chain((levels) => {
  const m = 2 ** levels
  return fc
    .integer({ min: (m >> 1) + 1, max: m })
    .chain((less) => fc.tuple(fc.constant(less), fc.integer({ min: less, max: 256 - m })))
})

test('random shapes, symbol sizes and losses agree with the model', () => {
  const symbolSizes = fc.oneof(fc.constant(16), fc.integer({ min: 1, max: 200 }))
  const cases = [sides, fc.boolean(), symbolSizes, fc.integer({ min: 1, max: 40 }), fc.constantFrom(...BACKENDS)]
  const check = ([less, more], hasMoreData, symbolSize, extra, backend) => {
    const options = code('cauchy', hasMoreData ? more : less, hasMoreData ? less : more, { symbolSize, backend })
    checkInForm('transform', options, sampledLosses(options, 8, SEED + extra), symbolSize + extra)
  }
  fc.assert(fc.property(...cases, check), { seed: SEED, numRuns: 200 })
})

// The writer's arrays have a fixed size. These must fit in half of it.
test('the largest jobs leave room in the arrays that they are written in', () => {
  for (const m of upTo(8).map((levels) => 2 ** levels)) {
    for (const options of [code('cauchy', m, 256 - m), code('cauchy', 256 - m, m)]) {
      const { transforms } = createEngine(options)
      for (const lost of sampledLosses(options, 200)) {
        const { steps, scratchColumns } = transforms.rebuild(lost, lost)
        expect(steps.length).toBeLessThan(2 ** 15)
        expect(scratchColumns).toBeLessThanOrEqual(512)
      }
    }
  }
})
