// npm run costs: the papers' complexity figures beside ours, and what repairs read. Counts only, no timing.
import { createCodec } from 'arraycodes'
import { rebuildCosts, updateCosts } from './paper-figures.js'
import { printTable } from './table.js'

const updates = updateCosts()
printTable(
  'Parity symbols changed per data symbol, k = 7: ours (the formula of the paper)',
  [...new Set(updates.map(({ p }) => p))]
    .sort((a, b) => a - b)
    .map((p) => {
      const cells = updates
        .filter((row) => row.p === p)
        .map((row) => [row.family, `${row.ours.toFixed(4)} (${row.paper.toFixed(4)})`])
      return { p, ...Object.fromEntries(cells) }
    }),
)

printTable(
  'XORs per block to rebuild r data shards, averaged over all such losses',
  rebuildCosts([
    [4, 5],
    [10, 11],
    [10, 17],
    [16, 17],
  ]).map((row) => ({ ...row, 'ours / paper': row.ours / row.paper })),
)

printTable(
  'XORs per data symbol with many parities, to encode and to rebuild r evenly spread shards',
  [
    [20, 10],
    [10, 20],
    [32, 32],
    [64, 64],
  ].map(([k, r]) => {
    const lost = Array.from({ length: r }, (_, i) => Math.floor((i * (k + r)) / r))
    const cells = ['cauchy', 'blaum-roth'].flatMap((family) => {
      const codec = createCodec({ family, dataShards: k, parityShards: r })
      const { xors, update } = codec.cost()
      return [
        [`${family} encodes`, xors / (k * codec.rows)],
        [`${family} rebuilds`, codec.cost(lost).xors / (k * codec.rows)],
        [`${family} update`, update],
      ]
    })
    return { 'k+r': `${k}+${r}`, ...Object.fromEntries(cells) }
  }),
)

const REPAIRED = [
  ['evenodd', 10, 2],
  ['rdp', 10, 2],
  ['evenodd-plus', 10, 2],
  ['star', 10, 3],
  ['star-plus', 10, 3],
  ['evenodd-paired', 10, 2],
  ['optimal-repair', 6, 3],
  ['optimal-repair', 10, 4],
  ['weak-optimal', 6, 3],
  ['weak-optimal', 6, 3, { coupled: true }],
  ['weak-optimal', 6, 4],
]

printTable(
  "Shards' worth read to repair one shard, on average, with seekCost 0",
  REPAIRED.map(([family, k, r, more]) => {
    const codec = createCodec({ family, dataShards: k, parityShards: r, ...more })
    const { rows, params } = codec
    const read = Array.from(
      { length: k + r },
      (_, lost) => codec.planRepair(lost, { shardSize: rows, seekCost: 0 }).bytes / rows,
    )
    const mean = (values) => values.reduce((total, value) => total + value) / values.length
    const code = `${family}${more ? ', coupled' : ''} (${k}, ${r})`
    return {
      code,
      rows,
      symbolSize: params.symbolSize,
      block: rows * params.symbolSize,
      data: mean(read.slice(0, k)),
      parity: mean(read.slice(k)),
      bound: (k + r - 1) / r,
      update: codec.cost().update,
    }
  }),
)
