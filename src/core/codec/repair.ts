// Rebuilds one shard from the reads that were planned for it.
import type { Machine } from '../base/backend/machine.js'
import { ArrayShards } from '../base/backend/shards.js'
import { checkApart, checkList } from '../base/codec/arguments.js'
import { intoOf } from '../base/codec/buffers.js'
import { checkBytes, describe } from '../base/options/check.js'
import { ArrayCodeError } from '../base/options/errors.js'
import { runThroughWindow } from '../optimiser/backend/through-window.js'
import type { Job } from '../optimiser/programs/program.js'
import type { RepairPlan, RepairRead } from './codec-types.js'
import type { FullEngine } from './full-engine.js'
import { planWithJob } from './plan-repair.js'

const endOf = ({ offset, length }: RepairRead): number => offset + length

/** Puts each piece where it lies in its shard. The rows between hold leftovers, which the program does not read. */
class PiecewiseShards extends ArrayShards {
  /** By shard: the read that was needed last. A large block comes a symbol at a time, too often for a search. */
  private readonly cursors: number[] = []

  constructor(
    { params, n }: FullEngine,
    private readonly plan: RepairPlan,
    private readonly pieces: readonly Uint8Array[],
    output: Uint8Array,
  ) {
    super(new Array(n).fill(output), plan.shardSize, params.symbolSize)
  }

  override read(shard: number, offset: number, length: number, machine: Machine, address: number): void {
    const { reads } = this.plan
    let index = this.cursors[shard] ?? reads.findIndex((read) => read.shard === shard)
    while (index > 0 && reads[index - 1].shard === shard && endOf(reads[index - 1]) > offset) index--
    while (index < reads.length && reads[index].shard === shard && endOf(reads[index]) <= offset) index++
    this.cursors[shard] = index
    for (; index < reads.length && reads[index].shard === shard && reads[index].offset < offset + length; index++) {
      const skip = offset - reads[index].offset
      const piece = this.pieces[index]
      const isWhole = skip <= 0 && piece.length <= skip + length
      machine.bytes.set(
        isWhole ? piece : piece.subarray(Math.max(skip, 0), skip + length),
        address + Math.max(-skip, 0),
      )
    }
  }
}

const sameRead = (a: RepairRead, b: RepairRead | undefined): boolean =>
  a.shard === b?.shard && a.offset === b.offset && a.length === b.length

/** Plans again from the recipe. That proves that the reads are the ones which the program needs. */
function checkPlan(engine: FullEngine, given: RepairPlan): { plan: RepairPlan; job(): Job } {
  let fault = `is ${describe(given)} that planRepair did not make, or that was changed since`
  let cause: unknown
  try {
    const { params, available, seekCost } = JSON.parse(given.recipe)
    if (JSON.stringify(params) === JSON.stringify(engine.params)) {
      const again = planWithJob(engine, given.lost, { shardSize: given.shardSize, available, seekCost })
      const { reads, recipe } = again.plan
      const isSame =
        reads.length === given.reads.length && reads.every((read, index) => sameRead(read, given.reads[index]))
      if (isSame && recipe === given.recipe) return again
    } else fault = `is for the code ${JSON.stringify(params)}, but this one is ${JSON.stringify(engine.params)}`
  } catch (error) {
    cause = error
  }
  throw new ArrayCodeError('ERR_PLAN', `plan ${fault}; make it with this codec's planRepair`, { cause })
}

function checkOutput(into: unknown, size: number, pieces: readonly Uint8Array[]): Uint8Array {
  const output = checkBytes('into', into)
  if (output.length !== size)
    throw new ArrayCodeError('ERR_SHARD', `into has ${output.length} bytes, but the shard has ${size}`)
  checkApart([...pieces, output], pieces.length, (at) => (at < pieces.length ? `pieces[${at}]` : 'into'))
  return output
}

export function repair(engine: FullEngine, given: RepairPlan, list: unknown, options?: unknown): Uint8Array {
  const into = intoOf(options)
  const { plan, job } = checkPlan(engine, given)
  const pieces = Array.from(checkList('pieces', list, plan.reads.length), (entry, index) => {
    const piece = checkBytes('pieces', entry, index)
    const { length } = plan.reads[index]
    if (piece.length === length) return piece
    throw new ArrayCodeError(
      'ERR_SHARD',
      `pieces[${index}] has ${piece.length} bytes, but plan.reads[${index}] asks for ${length}`,
    )
  })
  const shard = into === undefined ? new Uint8Array(plan.shardSize) : checkOutput(into, plan.shardSize, pieces)
  runThroughWindow(engine.backend, job(), new PiecewiseShards(engine, plan, pieces, shard))
  return shard
}
