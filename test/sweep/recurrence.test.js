import { test } from 'vitest'
import { checkInForm } from '../support/forms.js'
import { code, lossPatterns } from '../support/stripes.js'

test.each([
  code('weak-optimal', 5, 3),
  code('weak-optimal', 6, 3),
  code('weak-optimal', 7, 3),
  code('weak-optimal', 8, 3),
  code('weak-optimal', 6, 3, { coupled: true }),
  code('weak-optimal', 4, 4),
  code('weak-optimal', 5, 4),
  code('weak-optimal', 6, 4),
  code('weak-optimal', 4, 5),
  code('weak-optimal', 4, 5, { coupled: true }),
  code('weak-optimal', 4, 7),
])('%j rebuilds every loss, row by row where that is cheaper', (options) => {
  checkInForm('recurrence', options, lossPatterns(options), 128)
})
