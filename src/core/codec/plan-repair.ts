// Plans the reads that rebuild one lost shard.
import { range } from '../base/basics/numbers.js'
import { checkEnough, checkIndices, checkShardSize } from '../base/codec/arguments.js'
import { checkInteger, checkKeys, checkSeekCost } from '../base/options/check.js'
import { ArrayCodeError } from '../base/options/errors.js'
import { rebuildJob, repairJob, repairProgram } from '../optimiser/policy.js'
import type { Job, Program } from '../optimiser/programs/program.js'
import type { RepairOptions, RepairPlan, RepairRead } from './codec-types.js'
import type { FullEngine } from './full-engine.js'

const DEFAULT_SEEK_COST = 512

/** More would take gigabytes to list. */
const MAX_READS = 5_000_000

type Run = [from: number, to: number]

/** A way to one shard from parts of the others. */
interface PartialRepair {
  readonly helpers: readonly number[]
  /** The rows that it reads of a helper. */
  runsOf(shard: number): readonly Run[]
  job(): Job
}

function runsReadBy({ rows, rowsRead }: Program, shard: number): Run[] {
  const runs: Run[] = []
  for (let row = 0; row < rows; row++) if (rowsRead[shard * rows + row]) runs.push([row, row + 1])
  return runs
}

/** Where the reads have a closed form, nothing is planned until `repair` asks for the job. */
function partialRepair(engine: FullEngine, lost: number, absent: number[], size: number): PartialRepair | undefined {
  if (!engine.programs) return undefined
  const plain = engine.programs.plainReads(lost, absent)
  if (plain)
    return { helpers: plain.helpers, runsOf: () => plain.runs, job: () => repairJob(engine, size, lost, absent) }
  const program = repairProgram(engine, lost, absent)
  if (program.outputs.length === 0) return undefined
  return { helpers: program.inputs, runsOf: (shard) => runsReadBy(program, shard), job: () => program }
}

/** Runs of rows as byte ranges of a block. Gaps cheaper than a seek are read too. */
function rangesInBlock(runs: readonly Run[], symbolSize: number, seekCost: number): Run[] {
  const ranges: Run[] = []
  for (let i = 0, last: Run | undefined; i < runs.length && symbolSize > 0; i++) {
    if (last && runs[i][0] * symbolSize - last[1] <= seekCost) last[1] = runs[i][1] * symbolSize
    else {
      last = [runs[i][0] * symbolSize, runs[i][1] * symbolSize]
      ranges.push(last)
    }
  }
  return ranges
}

/** The reads of a repair, or `undefined` if their cost comes to `limit`. */
function partialReads(
  engine: FullEngine,
  repair: PartialRepair,
  shardSize: number,
  seekCost: number,
  limit: number,
): RepairRead[] | undefined {
  const blockBytes = engine.rows * engine.params.symbolSize
  const rest = shardSize % blockBytes
  const reads: RepairRead[] = []
  let cost = 0
  for (const shard of repair.helpers) {
    const runs = repair.runsOf(shard)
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
    const ranges = shardSize > rest ? rangesInBlock(runs, engine.params.symbolSize, seekCost) : []
    const [first, last] = ranges[0] ?? []
    if (ranges.length === 1 && blockBytes - last + first <= seekCost) {
      read(first, shardSize - rest - blockBytes + last)
    } else {
      for (let start = 0; start < shardSize - rest && cost < limit; start += blockBytes) {
        for (let i = 0; i < ranges.length; i++) read(start + ranges[i][0], start + ranges[i][1])
      }
    }
    const short = rangesInBlock(runs, rest / engine.rows, seekCost)
    for (let i = 0; i < short.length; i++) read(shardSize - rest + short[i][0], shardSize - rest + short[i][1])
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
  const repair = partialRepair(engine, lost, allBut(available), shardSize)
  const partial = repair && partialReads(engine, repair, shardSize, seekCost, k * (shardSize + seekCost))
  const reads = partial || (shardSize === 0 ? [] : whole.map((shard) => ({ shard, offset: 0, length: shardSize })))
  const bytes = reads.reduce((total, read) => total + read.length, 0)
  return {
    plan: { reads, bytes, lost, shardSize, recipe: JSON.stringify({ params, available, seekCost }) },
    job: () => (partial ? repair.job() : rebuildJob(engine, shardSize, allBut(whole), [lost])),
  }
}
