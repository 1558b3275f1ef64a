import { expect, test } from 'vitest'
import { ArrayShards } from '../../src/core/base/backend/shards.ts'
import { Ring } from '../../src/core/families/algebra/ring.ts'
import { checkCode } from '../../src/core/families/check-code.ts'
import { selectBackend } from '../../src/core/optimiser/backend/full-backends.ts'
import { runThroughWindow } from '../../src/core/optimiser/backend/through-window.ts'
import { Programs } from '../../src/core/optimiser/programs/programs.ts'
import { xorshiftShards } from '../support/data.js'
import { copies, differing } from '../support/stripes.js'

// M_31(x) has six factors. These checks determine columns 0 to 3, but no three of them determine columns 1 to 3.
// No public code was found that gets there, so the solver is driven directly.
const CHECKS = [
  [0, 0, 0, 0, 1],
  [0, 28, 18, 15, 2],
  [0, 17, 9, 27, 3],
  [0, 9, 11, 1, 5],
]

test('the general solver solves a system of which no smaller part is solvable', () => {
  const programs = new Programs(
    { dataShards: 1, parityShards: 4, symbolSize: 16 },
    checkCode(new Ring(31), CHECKS, () => undefined),
  )
  function rebuilt(given, lost) {
    const shards = copies(given)
    for (const shard of lost) shards[shard].fill(0)
    runThroughWindow(selectBackend(), programs.rebuild(lost), new ArrayShards(shards, 480, 16))
    return shards
  }
  const codeword = rebuilt(xorshiftShards(5, 480), [0, 1, 2, 3])
  for (const lost of [[4], [1, 2, 3]]) expect(differing(rebuilt(codeword, lost), codeword)).toEqual([])
})
