import { expect, test } from 'vitest'
import { tabledP, wronglyTabled } from '../support/searched-p.js'
import { code, upTo } from '../support/stripes.js'

// A code stays MDS without its last columns, so a stretch of k with one p is proven by its two ends.
test.each(['evenodd', 'rdp'].flatMap((family) => upTo(5, 4).map((r) => [family, r])))(
  'every default p of %s with r = %i is the one that the search proves',
  (family, r) => {
    const codes = upTo(256 - r, 1).map((k) => code(family, k, r))
    const ps = codes.map(tabledP)
    const ends = codes.filter((_, at) => ps[at] !== ps[at - 1] || ps[at] !== ps[at + 1])
    expect(wronglyTabled(ends)).toEqual([])
  },
)
