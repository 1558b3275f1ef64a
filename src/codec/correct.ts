import type { Machine } from '../backend/machine.js'
import { ArrayShards, runThroughWindow } from '../backend/window.js'
import { range, roundUp } from '../basics/numbers.js'
import { ArrayCodeError } from '../options/errors.js'
import type { Program } from '../program/program.js'
import { checkApart, checkShards } from './arguments.js'
import { newShards } from './coding.js'
import { type Engine, runOnArrays } from './engine.js'

/** Damage is looked into this much of a shard at a time, or one block. */
const STRETCH_BYTES = 64 * 1024
const SEVERAL = -1

/** Keeps no output, but notes for each block which of the program's outputs are not zero there. */
class ZeroTest extends ArrayShards {
  /** By block: the buffer, or `SEVERAL`. */
  readonly nonZero = new Map<number, number>()

  constructor(
    engine: Engine,
    arrays: readonly (Uint8Array | undefined)[],
    size: number,
    private readonly blockBytes: number = engine.rows * engine.params.symbolSize,
  ) {
    super(arrays, size, engine.params.symbolSize)
  }

  override write(buffer: number, offset: number, length: number, machine: Machine, address: number): void {
    if (machine.isZero(address, length)) return
    for (let at = 0; at < length; at += this.blockBytes) {
      if (machine.isZero(address + at, Math.min(this.blockBytes, length - at))) continue
      const block = Math.floor((offset + at) / this.blockBytes)
      this.nonZero.set(block, (this.nonZero.get(block) ?? buffer) === buffer ? buffer : SEVERAL)
    }
  }
}

function nonZeroBlocks(
  engine: Engine,
  program: Program,
  arrays: readonly (Uint8Array | undefined)[],
  size: number,
): Map<number, number> {
  const test = new ZeroTest(engine, arrays, size)
  runThroughWindow(engine.backend, program, test)
  return test.nonZero
}

/** The shards, cut into stretches of whole blocks. */
function* stretchesOf(
  { rows, params }: Engine,
  shards: readonly Uint8Array[],
): Generator<[offset: number, parts: Uint8Array[]]> {
  const step = roundUp(STRETCH_BYTES, rows * params.symbolSize)
  for (let offset = 0; offset < shards[0].length; offset += step) {
    yield [offset, shards.map((shard) => shard.subarray(offset, offset + step))]
  }
}

export function verify(engine: Engine, list: unknown): boolean {
  for (const [, parts] of stretchesOf(engine, checkShards(engine, 'shards', list, engine.n))) {
    if (nonZeroBlocks(engine, engine.programs.syndromes(), parts, parts[0].length).size > 0) return false
  }
  return true
}

/** The wrong shard of each damaged block, or `undefined` where no one shard explains the damage. */
function findCulprits(engine: Engine, parts: readonly Uint8Array[], likely: number): Map<number, number | undefined> {
  const { k, n, programs } = engine
  const size = parts[0].length
  const culprits = new Map<number, number | undefined>()
  const open = new Set<number>()
  // In an MDS code, a wrong data shard upsets every parity. So one upset parity is itself the wrong shard.
  for (const [block, upset] of nonZeroBlocks(engine, programs.syndromes(), parts, size)) {
    const isAlone = n - k > 1 && upset !== SEVERAL
    culprits.set(block, isAlone ? k + upset - n : undefined)
    if (!isAlone) open.add(block)
  }
  if (open.size === 0 || n - k === 1) return culprits

  const syndromes = newShards(n - k, size)
  runOnArrays(engine, programs.syndromes(), [...parts, ...syndromes], size)
  for (let tried = 0; tried < k && open.size > 0; tried++) {
    const suspect = (likely + tried) % k
    const explained = (parities: number): number[] => {
      const rest = nonZeroBlocks(
        engine,
        programs.unexplainedBy(suspect, parities),
        [...new Array(k), ...syndromes],
        size,
      )
      return [...open].filter((block) => !rest.has(block))
    }
    // One parity clears most suspects, and costs far less than many do.
    if (n - k > 2 && explained(1).length === 0) continue
    for (const block of explained(n - k - 1)) if (open.delete(block)) culprits.set(block, suspect)
  }
  return culprits
}

export function correct(engine: Engine, list: unknown): number[] {
  const { k, n, rows, params, programs } = engine
  const shards = checkShards(engine, 'shards', list, n)
  checkApart(shards, 1, (index) => `shards[${index}]`)
  const blockBytes = rows * params.symbolSize

  // All damage is located before any is mended, so that a failure changes nothing.
  const damage: { shard: number; from: number; to: number }[] = []
  for (const [offset, parts] of stretchesOf(engine, shards)) {
    for (const [block, shard] of [...findCulprits(engine, parts, damage.at(-1)?.shard ?? 0)].sort(
      ([a], [b]) => a - b,
    )) {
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
    runOnArrays(
      engine,
      programs.rebuild([shard]),
      shards.map((whole) => whole.subarray(from, to)),
      to - from,
    )
  }
  const mended = new Set(damage.map(({ shard }) => shard))
  return range(n).filter((shard) => mended.has(shard))
}
