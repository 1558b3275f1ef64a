// The `bench` command: measures a code on this machine.
import type { Command } from 'commander'
import { addCodeFlags, type CodeFlags, codecOptions } from '../flags.js'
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
import { codeTitle, table } from '../wording.js'

interface Flags extends CodeFlags {
  readonly shardSize?: number
}

const bench: Action<Flags> = async (_, { shardSize, ...flags }, { signal }) => {
  checkShardSize(shardSize)
  const measured = await measureAndJudge({ ...codecOptions(flags), shardSize, signal })
  const { params, steady } = measured
  // Scripts that were written for 0.1 read the medians here.
  const results = (['wasm', 'js'] as const).flatMap((backend) => {
    const speeds = measured[backend]
    const isAskedFor = speeds && (flags.backend !== 'wasm' || backend === 'wasm')
    return isAskedFor ? { backend, encode: speeds.encode.median, rebuild: speeds.rebuild.median } : []
  })
  const rows = table([
    ['', 'wasm', 'JS', 'ratio'],
    ['encode', ...speedCells(measured, 'encode')],
    [`rebuild ${params.parityShards}`, ...speedCells(measured, 'rebuild')],
  ])
  return {
    json: { ...measured, results },
    lines: [`${codeTitle(params)}; shards of ${formatSize(measured.shardSize)}`, ...rows, SPEEDS_LEGEND],
    warnings: steady ? [] : [unsteadyWarning('the figures')],
  }
}

export function addBench(program: Command): void {
  const command = program
    .command('bench')
    .description('measure how fast this machine encodes and rebuilds, in wasm and in JS')
    .addOption(shardSizeOption())
  const examples = ['arraycodes bench', 'arraycodes bench -k 6 -r 2 --shard-size 64K --json']
  finishCommand(addCodeFlags(command), examples, bench)
}
