// Schedules and programs against the model, for many more codes and losses than the quick tests take.
import { describe, expect, test } from 'vitest'
import { LARGE_CODES, mediansOfProcesses } from '../../bench/codec/new-processes.js'
import { checkLosses, checkUpdateAndCorrect, inForm } from '../support/forms.js'
import { BACKENDS, code, lossPatterns, sampledLosses, upTo } from '../support/stripes.js'

const SMALL = [
  ...[3, 5, 7, 11].flatMap((p) =>
    upTo(p - 1, 2).flatMap((n) => upTo(n - 1, 1).map((r) => code('blaum-roth', n - r, r, { p }))),
  ),
  ...['evenodd', 'rdp'].flatMap((family) => upTo(8, 1).flatMap((r) => [1, 2, 4].map((k) => code(family, k, r)))),
  ...upTo(17, 1).map((k) => code('star', k, 3)),
  code('star', 3, 3, { p: 3 }),
  code('evenodd', 10, 4),
  code('rdp', 4, 4, { p: 11, shifts: [0, 1, 2, 3, 10] }),
]
const WIDE = [
  code('evenodd', 20, 6),
  code('evenodd', 16, 8),
  code('evenodd', 200, 4),
  code('rdp', 30, 5),
  code('star', 253, 3),
  ...[20, 10, 32, 64, 1, 192].map((k, i) => code('blaum-roth', k, [10, 20, 32, 64, 64, 64][i])),
]

describe.each(BACKENDS)('on %s', (backend) => {
  describe.each(['schedule', 'program'])('as a %s', (form) => {
    test.each(SMALL)('every loss of %j', (options) => {
      inForm(form, { ...options, backend }, (codec) => {
        checkLosses(codec, lossPatterns(options))
        if (options.parityShards > 1) checkUpdateAndCorrect(codec)
      })
    })
  })

  test.each(WIDE)('samples of %j, as schedules', (options) => {
    inForm('schedule', { ...options, backend }, (codec) => {
      checkLosses(codec, sampledLosses(options, options.parityShards > 32 ? 12 : 150))
      checkUpdateAndCorrect(codec)
    })
  })
})

test.each(LARGE_CODES)('all calls on 5 MB of %s %i+%i with p = %i fit in bounded memory', (family, k, r, p) => {
  const { 'peak MB': peak } = mediansOfProcesses(1, 'large-calls.js', [JSON.stringify(code(family, k, r, { p }))])
  expect(peak).toBeLessThan(400)
})
