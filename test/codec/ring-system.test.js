import { expect, test } from 'vitest'
import { selectBackend } from '../../src/backend/select.ts'
import { ArrayShards, runThroughWindow } from '../../src/backend/window.ts'
import { Ring } from '../../src/code/algebra/ring.ts'
import { checkCode } from '../../src/code/check-code.ts'
import { Programs } from '../../src/program/programs.ts'
import { xorshiftShards } from '../support/data.js'
import { copies, differing } from '../support/stripes.js'

// M_7(x) has two factors. These four columns are determined, but no three checks determine the last three of them.
// No public code was found that gets there, so the solver is driven directly.
const COLUMNS = test('the general solver solves a system of which no smaller part is solvable', () => {
  const checks = COLUMNS.map((exponents, check) => [check * check, ...exponents])
  const code = checkCode(new Ring(7), checks, () => undefined)
  const programs = new Programs({ dataShards: 1, parityShards: 4, symbolSize: 16 }, code)
  const run = (program, shards) => runThroughWindow(selectBackend(), program, new ArrayShards(shards, 96, 16))

  const encoded = xorshiftShards(5, 96)
  run(programs.encode(), encoded)
  for (const lost of [[0], [2, 3, 4]]) {
    const shards = copies(encoded)
    for (const shard of lost) shards[shard].fill(0)
    run(programs.rebuild(lost), shards)
    expect(differing(shards, encoded)).toEqual([])
  }
})
