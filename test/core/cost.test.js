import { createCodec } from 'arraycodes'
import { expect, test } from 'vitest'
import { rebuildCosts, updateCosts } from '../../bench/paper-figures.js'
import { code, upTo } from '../support/stripes.js'

// As printed, but for two misprints: EVENODD at m = 31 is printed 2.8229, and STAR at m = 13 is printed 4.4571.
const TABLES_II = {
  evenodd: '2.7143 2.7714 2.7857 2.8035 2.8095 2.8182 2.8265 2.8286 2.8333 2.8357 2.8367 2.8385 2.8407',
  'evenodd-plus': '2.7143 2.4286 2.3571 2.2679 2.2381 2.1948 2.1531 2.1429 2.1190 2.1071 2.1020 2.0932 2.0893 2.0824',
  star: '4.4286 4.5429 4.5714 4.6071 4.6190 4.6364 4.6531 4.6571 4.6667 4.6714 4.6735 4.6770 4.6813',
  'star-plus': '4.4286 3.8571 3.7143 3.5357 3.4762 3.3896 3.3061 3.2857 3.2381 3.2143 3.2041 3.1863 3.1786 3.1648',
}

test.each(Object.keys(TABLES_II))('the update cost of %s is that of Table II', (family) => {
  const rows = updateCosts().filter((row) => row.family === family)
  for (const [index, printed] of TABLES_II[family].split(' ').entries()) {
    expect(Math.abs(rows[index].ours - printed)).toBeLessThan(1e-4)
    expect(rows[index].ours).toBeCloseTo(rows[index].paper, 10)
  }
})

test.each([
  [4, 5],
  [6, 17],
  [10, 11],
  [10, 17],
  [12, 13],
])('rebuilding with k = %i, p = %i is within 15 percent of the papers', (k, p) => {
  expect(rebuildCosts([[k, p]]).filter(({ ours, paper }) => ours > 1.15 * paper)).toEqual([])
})

test('XORs are counted from the program', () => {
  const codec = createCodec(code('evenodd', 10, 2))
  expect(codec.cost([]).xors).toBe(0)
  expect(codec.cost([3]).xors).toBe(9 * 16)
  // The EVENODD paper's count, for k columns: rows, then diagonals with their adjuster.
  expect(codec.cost().xors).toBe(9 * 16 + (10 * 16 - 1))
  expect(codec.cost([10, 11])).toEqual(codec.cost())
})

test.each([
  code('evenodd', 6, 4, { p: 11, shifts: [3, 1, 4, 0, 5, 9] }),
  code('evenodd', 9, 1),
  code('star', 5, 3),
  code('evenodd-paired', 6, 2),
  code('rdp', 5, 3),
  code('blaum-roth', 9, 5),
])('the update cost of %j is the mean number of symbols in the deltas', (options) => {
  const codec = createCodec({ ...options, symbolSize: 1 })
  const { rows } = codec
  const deltas = upTo(options.dataShards * rows).flatMap((symbol) =>
    codec.parityDeltas({
      shard: Math.floor(symbol / rows),
      offset: symbol % rows,
      after: Uint8Array.of(1),
      shardSize: rows,
    }),
  )
  const changed = deltas.reduce((sum, { bytes }) => sum + bytes.filter(Boolean).length, 0)
  expect(codec.cost().update).toBeCloseTo(changed / (options.dataShards * rows), 10)
})

// Probing every symbol of these would take hours.
test('the update cost of a huge code is exact by its formula, or close by a sample', () => {
  const p = 16381
  expect(createCodec(code('star', 253, 3, { p })).cost([]).update).toBeCloseTo(
    3 + (2 * 252 * (p - 2)) / (253 * (p - 1)),
    10,
  )
  expect(createCodec(code('rdp', 250, 2, { p })).cost([]).update).toBeCloseTo(3, 1)
})
