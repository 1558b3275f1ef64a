// The cheap part of the table's proof. The sweep has the rest.
import { expect, test } from 'vitest'
import { wronglyTabled } from '../support/searched-p.js'
import { code, upTo } from '../support/stripes.js'

const codes = (family, ks, rs) => ks.flatMap((k) => rs.filter((r) => k + r <= 256).map((r) => code(family, k, r)))

test.each([
  ['evenodd', upTo(255, 1), [1, 2, 3]],
  ['rdp', upTo(255, 1), [1, 2, 3]],
  ['star', upTo(255, 1), [3]],
  ['blaum-roth', upTo(255, 1), [1, 2, 9, 64]],
  ['evenodd', upTo(30, 1), [4, 5]],
  ['evenodd', upTo(10, 1), [6, 7, 8]],
  ['rdp', upTo(8, 1), [4, 5, 6, 7, 8]],
])('the default p of %s is the one that the search proves', (family, ks, rs) => {
  expect(wronglyTabled(codes(family, ks, rs))).toEqual([])
})
