// Finds and mends one wrong shard in each block.
import type { Machine } from '../base/backend/machine.js'
import { ArrayShards } from '../base/backend/shards.js'
import { range } from '../base/basics/numbers.js'
import { checkApart, checkShards } from '../base/codec/arguments.js'
import { rebuildArrays } from '../base/codec/coding.js'
import { stretchesOf } from '../base/codec/verify.js'
import { ArrayCodeError } from '../base/options/errors.js'
import { runThroughWindow } from '../optimiser/backend/through-window.js'
import { suspectProgram, syndromesJob } from '../optimiser/policy.js'
import { asProgram, type Job } from '../optimiser/programs/program.js'
import type { FullEngine } from './full-engine.js'

/** Runs a job whose outputs are the buffers after the arrays, and notes in which blocks each of them is not zero. */
class ZeroTest extends ArrayShards {
  isAllZero = true
  /** By output: 1 for each block that is not zero. There is no entry for an output that is all zero. */
  private readonly marks: (Uint8Array | undefined)[] = []
  private readonly firstOutput: number
  private readonly blockBytes: number

  /** The outputs are written to `kept` where they are not zero, if that is given. It is filled as needed. */
  constructor(
    { rows, params, backend }: FullEngine,
    job: Job,
    arrays: readonly Uint8Array[],
    size: number,
    private readonly kept?: (Uint8Array | undefined)[],
  ) {
    super(arrays, size, params.symbolSize)
    this.firstOutput = arrays.length
    this.blockBytes = rows * params.symbolSize
    runThroughWindow(backend, job, this)
  }

  isZero(output: number, block: number): boolean {
    return !this.marks[output]?.[block]
  }

  override write(buffer: number, offset: number, length: number, machine: Machine, address: number): void {
    if (machine.isZero(address, length)) return
    const { blockBytes, kept, size } = this
    const output = buffer - this.firstOutput
    this.isAllZero = false
    const marks = this.marks[output] ?? new Uint8Array(Math.ceil(size / blockBytes))
    this.marks[output] = marks
    for (let at = 0; at < length; at += blockBytes) {
      // Damage mostly shows in the first bytes, which saves looking at the rest.
      const isZero =
        machine.bytes[address + at] === 0 && machine.isZero(address + at, Math.min(blockBytes, length - at))
      if (!isZero) marks[Math.floor((offset + at) / blockBytes)] = 1
    }
    if (!kept) return
    kept[output] ??= new Uint8Array(size)
    kept[output].set(machine.bytes.subarray(address, address + length), offset)
  }
}

/** Runs a job that reads the syndromes, on the part of them from the first of some blocks to the last. */
function testBlocks(
  engine: FullEngine,
  job: Job,
  syndromes: readonly Uint8Array[],
  blocks: readonly number[],
): (output: number, block: number) => boolean {
  const blockBytes = engine.rows * engine.params.symbolSize
  const [first] = blocks
  const parts = syndromes.map((whole) =>
    whole.subarray(first * blockBytes, (blocks[blocks.length - 1] + 1) * blockBytes),
  )
  const test = new ZeroTest(engine, job, parts, parts[0].length)
  return (output, block) => test.isZero(output, block - first)
}

/** Those of the blocks, in ascending order, in which an error in one data shard explains the syndromes. */
function explainedBy(
  engine: FullEngine,
  suspect: number,
  syndromes: readonly Uint8Array[],
  blocks: number[],
): number[] {
  const { schedules, transforms, parities } = engine
  const passing = (job: Job, candidates: number[]): number[] => {
    const isZero = testBlocks(engine, job, syndromes, candidates)
    return candidates.filter((block) => job.outputs.every((_, output) => isZero(output, block)))
  }
  if (schedules) return passing(schedules.unexplainedBy(suspect), blocks)
  if (transforms) return passing(asProgram(transforms.unexplainedBy(suspect)), blocks)
  // One parity clears most suspects, and costs far less than many do.
  const left = parities.length > 2 ? passing(suspectProgram(engine, suspect, 1), blocks) : blocks
  return left.length > 0 ? passing(suspectProgram(engine, suspect, parities.length - 1), left) : left
}

/** The wrong shard of each damaged block, in order, or `undefined` where no one shard explains the damage. */
function findCulprits(
  engine: FullEngine,
  job: Job,
  parts: readonly Uint8Array[],
  likely?: number,
): Map<number, number | undefined> {
  const { k, parities, schedules, transforms, programs, rows, params } = engine
  const size = parts[0].length
  const kept: (Uint8Array | undefined)[] = []
  const test = new ZeroTest(engine, job, parts, size, kept)
  const culprits = new Map<number, number | undefined>()
  let open: number[] = []
  for (let block = 0; !test.isAllZero && block * rows * params.symbolSize < size; block++) {
    const isUpset = (shard: number): boolean => !test.isZero(shard - k, block)
    const upset = parities.find(isUpset)
    if (upset === undefined) continue
    // In an MDS code, a wrong data shard upsets every parity. So one upset parity is itself the wrong shard.
    const isAlone = upset === parities.findLast(isUpset)
    culprits.set(block, isAlone && parities.length > 1 ? upset : undefined)
    if (!isAlone) open.push(block)
  }
  if (open.length === 0) return culprits

  const syndromes = parities.map((_, index) => kept[index] ?? new Uint8Array(size))
  const examine = (suspect: number, blocks: number[]): void => {
    if (blocks.length === 0) return
    for (const block of explainedBy(engine, suspect, syndromes, blocks)) culprits.set(block, suspect)
    open = open.filter((block) => culprits.get(block) === undefined)
  }
  if (likely !== undefined && likely < k) examine(likely, open)
  if (open.length === 0) return culprits
  // One check of all suspects at once clears nearly all of them.
  const screening = transforms
    ? asProgram(transforms.unexplainedByEach())
    : (schedules ?? programs)?.unexplainedByEach()
  const mayExplain = screening && testBlocks(engine, screening, syndromes, open)
  for (let suspect = 0; suspect < k; suspect++) {
    if (suspect !== likely) examine(suspect, mayExplain ? open.filter((block) => mayExplain(suspect, block)) : open)
  }
  return culprits
}

export function correct(engine: FullEngine, list: unknown): number[] {
  const { k, n, rows, params } = engine
  const shards = checkShards(engine, 'shards', list, n)
  checkApart(shards, 1, (index) => `shards[${index}]`)
  const blockBytes = rows * params.symbolSize
  const job = syndromesJob(engine, shards[0].length)

  // All damage is located before any is mended, so that a failure changes nothing.
  const damage: { shard: number; from: number; to: number }[] = []
  for (const [offset, parts] of stretchesOf(engine, shards)) {
    for (const [block, shard] of findCulprits(engine, job, parts, damage.at(-1)?.shard)) {
      const from = offset + block * blockBytes
      const to = Math.min(from + blockBytes, shards[0].length)
      if (shard === undefined) {
        const reason =
          n - k === 1 ? 'one parity shard cannot tell which is wrong' : 'more than one shard is wrong there'
        throw new ArrayCodeError('ERR_CORRUPT', `the shards disagree in bytes ${from} to ${to - 1}, and ${reason}`)
      }
      const last = damage.at(-1)
      if (last?.shard === shard && last.to === from) last.to = to
      else damage.push({ shard, from, to })
    }
  }
  for (const { shard, from, to } of damage) {
    const parts = shards.map((whole) => whole.subarray(from, to))
    rebuildArrays(engine, parts, [shard])
  }
  const mended = new Set(damage.map(({ shard }) => shard))
  return range(n).filter((shard) => mended.has(shard))
}
