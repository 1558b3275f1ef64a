// A code that is rebuilt row by row agrees with the model.
import { describe, test } from 'vitest'
import { checkInForm } from '../support/forms.js'
import { BACKENDS, code, lossPatterns, sampledLosses, upTo } from '../support/stripes.js'

describe.each(BACKENDS)('on %s', (backend) => {
  test('every loss of weak-optimal 4+3', () => {
    const options = code('weak-optimal', 4, 3, { backend })
    checkInForm('recurrence', options, lossPatterns(options), 133)
  })

  test.each([
    code('weak-optimal', 6, 3),
    code('weak-optimal', 4, 3, { coupled: true }),
    code('weak-optimal', 4, 4),
    code('weak-optimal', 4, 5),
  ])('some losses of %j', (options) =>
    checkInForm('recurrence', { ...options, backend }, [upTo(options.parityShards), ...sampledLosses(options, 8)], 128),
  )

  test('long symbols, in two blocks and a short one', () => {
    const options = code('weak-optimal', 4, 3, { symbolSize: 512, backend })
    checkInForm('recurrence', options, sampledLosses(options, 8), 2 * 512 + 7)
  })
})
