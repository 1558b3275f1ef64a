// The `compare` command: the speed and the costs of every family, for one k and r.
import type { Command } from 'commander'
import { range } from '../../core/base/basics/numbers.js'
import { ArrayCodeError } from '../../core/base/options/errors.js'
import type { Family } from '../../core/base/options/types.js'
import { type Codec, createCodec, families } from '../../core/internal.js'
import { EXIT } from '../exit.js'
import { parseCount } from '../flags.js'
import {
  checkShardSize,
  measureAndJudge,
  SPEEDS_LEGEND,
  shardSizeOption,
  speedCells,
  unsteadyWarning,
} from '../measuring.js'
import { type Action, finishCommand } from '../run.js'
import { formatSize } from '../sizes.js'

/** Planning the repair of every shard of a very wide code would take longer than measuring it. */
const MOST_PLANNED_SHARDS = 10

/** Each row is printed as soon as it is known, so the widths are fixed. */
const WIDTHS = [5, 14, 9, 10, 10, 5, 10, 10, 5, 5, 5, 6]
const HEADINGS = [
  ['', '', '', 'encode', '', '', 'rebuild'],
  ['', 'family', 'shard', 'wasm', 'JS', 'ratio', 'wasm', 'JS', 'ratio', 'XORs', 'write', 'repair'],
]
const COSTS_LEGEND = [
  'XORs: for each data symbol encoded. write: parity symbols that change when one data symbol does.',
  "repair: shards' worth that is read for one lost data shard, if seeks are free.",
]

interface Flags {
  readonly dataShards: number
  readonly parityShards: number
  readonly shardSize?: number
}

interface Refusal {
  readonly family: Family
  readonly reason: string
}

const line = (cells: readonly string[]): string =>
  cells
    .map((cell, column) => cell.padEnd(WIDTHS[column]))
    .join(' ')
    .trimEnd()

function costOf(codec: Codec): { xors: number; xorsPerDataSymbol: number; update: number; repair: number } {
  const { rows, params } = codec
  const k = params.dataShards
  const { xors, update } = codec.cost()
  const planned = range(k).filter((shard) => shard % Math.ceil(k / MOST_PLANNED_SHARDS) === 0)
  const read = planned.reduce((sum, shard) => sum + codec.planRepair(shard, { shardSize: rows, seekCost: 0 }).bytes, 0)
  return { xors, xorsPerDataSymbol: xors / (k * rows), update, repair: read / (rows * planned.length) }
}

/** @throws the refusal that every family gives alike, since the fault is then not theirs. */
function codecsFor(shape: Omit<Flags, 'shardSize'>): { codecs: Codec[]; refused: Refusal[] } {
  const codecs: Codec[] = []
  const errors = new Map<Family, ArrayCodeError>()
  for (const family of families) {
    try {
      codecs.push(createCodec({ ...shape, family }))
    } catch (error) {
      if (!(error instanceof ArrayCodeError)) throw error
      errors.set(family, error)
    }
  }
  const [first, ...others] = errors.values()
  if (codecs.length === 0 && others.every(({ message }) => message === first.message)) throw first
  return { codecs, refused: [...errors].map(([family, { message }]) => ({ family, reason: message })) }
}

const compare: Action<Flags> = async (_, { dataShards, parityShards, shardSize }, { signal }, report) => {
  checkShardSize(shardSize)
  const { codecs, refused } = codecsFor({ dataShards, parityShards })
  const refusals = refused.map(({ family, reason }) => `${family} refuses: ${reason}`)
  if (codecs.length === 0) return { json: { results: [], refused }, lines: refusals, exit: EXIT.failure }

  report.line(`k=${dataShards}, r=${parityShards}. Each family takes a few seconds.`)
  for (const heading of HEADINGS) report.line(line(heading))
  const results = []
  for (const codec of codecs) {
    const measured = await measureAndJudge({ ...codec.params, shardSize, signal })
    const cost = costOf(codec)
    results.push({ ...measured, rows: codec.rows, cost })
    report.line(
      line([
        `${results.length}/${codecs.length}`,
        codec.params.family,
        formatSize(measured.shardSize),
        ...speedCells(measured, 'encode'),
        ...speedCells(measured, 'rebuild'),
        ...[cost.xorsPerDataSymbol, cost.update, cost.repair].map((value) => String(Number(value.toPrecision(3)))),
      ]),
    )
  }
  const unsteady = results.filter(({ steady }) => !steady).map(({ params }) => params.family)
  return {
    json: { results, refused },
    lines: ['', SPEEDS_LEGEND, ...COSTS_LEGEND, ...(refusals.length > 0 ? ['', ...refusals] : [])],
    warnings: unsteady.length > 0 ? [unsteadyWarning(`the figures of ${unsteady.join(', ')}`)] : [],
  }
}

export function addCompare(program: Command): void {
  const command = program
    .command('compare')
    .description('measure every family in wasm and in JS, and show its costs')
    .option('-k, --data-shards <n>', 'how many shards bring the data back', parseCount, 10)
    .option('-r, --parity-shards <n>', 'how many may be lost', parseCount, 3)
    .addOption(shardSizeOption())
  finishCommand(command, ['arraycodes compare', 'arraycodes compare -k 6 -r 2 --shard-size 64K --json'], compare)
}
