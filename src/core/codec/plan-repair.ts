// Plans the reads that rebuild one lost shard.
import { range } from '../base/basics/numbers.js'
import { checkEnough, checkIndices, checkShardSize } from '../base/codec/arguments.js'
import { checkInteger, checkKeys, checkSeekCost } from '../base/options/check.js'
import { ArrayCodeError } from '../base/options/errors.js'
import { rebuildJob, repairProgram } from '../optimiser/policy.js'
import type { Job, Program } from '../optimiser/programs/program.js'
import type { RepairOptions, RepairPlan, RepairRead } from './codec-types.js'
import type { FullEngine } from './full-engine.js'

const DEFAULT_SEEK_COST = 512

/** More would take gigabytes to list. */
const MAX_READS = 5_000_000

/** The rows that a program reads of one shard, as byte ranges of a block. Gaps cheaper than a seek are read too. */
function rangesInBlock(
  { rows, rowsRead }: Program,
  shard: number,
  symbolSize: number,
  seekCost: number,
): [number, number][] {
  const ranges: [from: number, to: number][] = []
  for (let row = 0; row < rows && symbolSize > 0; row++) {
    if (!rowsRead[shard * rows + row]) continue
    const last = ranges.at(-1)
    if (last && row * symbolSize - last[1] <= seekCost) last[1] = (row + 1) * symbolSize
    else ranges.push([row * symbolSize, (row + 1) * symbolSize])
  }
  return ranges
}

/** The reads of a program, or `undefined` if their cost comes to `limit`. */
function partialReads(
  engine: FullEngine,
  program: Program,
  shardSize: number,
  seekCost: number,
  limit: number,
): RepairRead[] | undefined {
  const blockBytes = engine.rows * engine.params.symbolSize
  const rest = shardSize % blockBytes
  const reads: RepairRead[] = []
  let cost = 0
  for (const shard of program.inputs) {
    const read = (from: number, to: number): void => {
      const last = reads.at(-1)
      const gap = last?.shard === shard ? from - last.offset - last.length : Number.POSITIVE_INFINITY
      cost += Math.min(gap, seekCost) + to - from
      if (last && gap <= seekCost) last.length = to - last.offset
      else if (reads.push({ shard, offset: from, length: to - from }) > MAX_READS) {
        const advice = 'raise seekCost, or repair the shard in parts of whole blocks'
        throw new ArrayCodeError('ERR_LIMIT', `this plan would have over ${MAX_READS} reads; ${advice}`)
      }
    }
    const ranges = shardSize > rest ? rangesInBlock(program, shard, engine.params.symbolSize, seekCost) : []
    const [first, last] = ranges[0] ?? []
    if (ranges.length === 1 && blockBytes - last + first <= seekCost) {
      read(first, shardSize - rest - blockBytes + last)
    } else {
      for (let start = 0; start < shardSize - rest && cost < limit; start += blockBytes) {
        for (const [from, to] of ranges) read(start + from, start + to)
      }
    }
    for (const [from, to] of rangesInBlock(program, shard, rest / engine.rows, seekCost)) {
      read(shardSize - rest + from, shardSize - rest + to)
    }
  }
  return cost < limit ? reads : undefined
}

/** The plan, and a way to the job that carries it out. Equal arguments always give equal plans. */
export function planWithJob(
  engine: FullEngine,
  lost: number,
  options: RepairOptions,
): { plan: RepairPlan; job(): Job } {
  const { k, n, params } = engine
  checkInteger('lost', lost, 0, n - 1, 'ERR_SHARD')
  checkKeys('options', options, ['shardSize', 'available', 'seekCost'])
  const { available: given = range(n), seekCost = DEFAULT_SEEK_COST } = options
  const shardSize = checkShardSize(engine, 'shardSize', options.shardSize)
  checkSeekCost(seekCost)
  const available = checkIndices(engine, 'available', given).filter((shard) => shard !== lost)
  const allBut = (shards: readonly number[]): number[] => range(n).filter((shard) => !shards.includes(shard))
  checkEnough(engine, allBut(available))

  const whole = available.slice(0, k)
  const repair = repairProgram(engine, lost, allBut(available))
  const partial =
    repair.outputs.length > 0 && partialReads(engine, repair, shardSize, seekCost, k * (shardSize + seekCost))
  const reads = partial || (shardSize === 0 ? [] : whole.map((shard) => ({ shard, offset: 0, length: shardSize })))
  const bytes = reads.reduce((total, read) => total + read.length, 0)
  return {
    plan: { reads, bytes, lost, shardSize, recipe: JSON.stringify({ params, available, seekCost }) },
    job: () => (partial ? repair : rebuildJob(engine, shardSize, allBut(whole), [lost])),
  }
}
