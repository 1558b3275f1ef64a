// The `explain` command: shows how a code works and what it costs.
import type { Command } from 'commander'
import { range } from '../../core/base/basics/numbers.js'
import { createCodec } from '../../core/internal.js'
import { addCodeFlags, type CodeFlags, codecOptions } from '../flags.js'
import { isDrawable, parityGrids, repairGrid } from '../grid.js'
import { type Action, finishCommand } from '../run.js'
import { formatSize } from '../sizes.js'
import { codeDetails, codeTitle, table } from '../wording.js'

/** Planning for every shard of a very wide code would take most of a minute. */
const MAX_PLANNED_DATA_SHARDS = 16

const rounded = (value: number): string => String(Number(value.toFixed(2)))

function spread(values: readonly number[]): string {
  const [least, most] = [Math.min(...values), Math.max(...values)].map(rounded)
  return least === most ? least : `${least} to ${most}`
}

const explain: Action<CodeFlags> = async (_, flags) => {
  const codec = createCodec(codecOptions(flags))
  const { params, rows } = codec
  const { dataShards: k, parityShards: r } = params
  const shards = range(params.dataShards + params.parityShards)
  const blockSize = rows * params.symbolSize
  const cost = { ...codec.cost(), rebuildXors: codec.cost(range(r)).xors }
  const plan = (lost: number, seekCost?: number): number =>
    codec.planRepair(lost, { shardSize: blockSize, seekCost }).bytes / blockSize
  const planned = shards.filter((shard) => shard >= k || shard % Math.ceil(k / MAX_PLANNED_DATA_SHARDS) === 0)
  const repair = planned.map((shard) => ({ shard, fewest: plan(shard, 0), usual: plan(shard) }))
  const reads = (group: typeof repair): string =>
    `${spread(group.map(({ usual }) => usual))} shards' worth (${spread(group.map(({ fewest }) => fewest))} if seeks are free)`

  const facts = table([
    ['parameters', codeDetails(params)],
    ['bears', `the loss of any ${r} of ${shards.length} shards, for ${rounded((100 * r) / k)}% more space`],
    ['block', `${rows} rows of ${formatSize(params.symbolSize)}, ${formatSize(blockSize)} per shard`],
    ['encoding', `${rounded(cost.xors / (k * rows))} XORs per data symbol`],
    ['rebuilding', `${rounded(cost.rebuildXors / (k * rows))} XORs per data symbol, with the first ${r} lost`],
    ['small write', `changes ${rounded(cost.update)} parity symbols per data symbol`],
    ['data repair', `reads ${reads(repair.slice(0, -r))}; Reed-Solomon reads ${k}`],
    ['parity repair', `reads ${reads(repair.slice(-r))}`],
  ])
  const picture = isDrawable(codec)
    ? [...parityGrids(codec), ...repairGrid(codec, codec.planRepair(0, { shardSize: rows, seekCost: 0 }))]
    : ['', 'This code is too large to draw. A smaller k and r give a grid.']
  return {
    json: { params, rows, blockSize, cost, repair },
    lines: [codeTitle(params), ...facts.map((line) => `  ${line}`), ...picture],
  }
}

export function addExplain(program: Command): void {
  const command = program
    .command('explain')
    .description("show a code's parameters, costs and repair traffic, and draw it if it is small")
  const examples = ['arraycodes explain -k 4 -r 2', 'arraycodes explain --family optimal-repair -k 10 -r 4']
  finishCommand(addCodeFlags(command), examples, explain)
}
