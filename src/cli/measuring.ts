// What `bench` and `compare` share: their flag, their figures, and the judgement of those.
import { performance } from 'node:perf_hooks'
import { Option } from 'commander'
import { figureText, isSteady, type Operation, ratioOf, speedText } from '../bench/figures.js'
import { type Measurement, type MeasureOptions, measure } from '../bench/index.js'
import { checkInteger } from '../core/base/options/check.js'
import { parseSize } from './sizes.js'

const MAX_SHARD_SIZE = 64 * 2 ** 20

/** A core that is shared evenly slows every turn alike, so the spread alone would not show it. */
const LEAST_CORE_SHARE = 0.85

export const SPEEDS_LEGEND = 'Speeds are in GB of data a second, in memory on one thread: the median, and its spread.'

export const unsteadyWarning = (figures: string): string =>
  `${figures} are unsteady, as they are on a busy machine; stop other work and run this again`

export const shardSizeOption = (): Option =>
  new Option('--shard-size <size>', 'bytes per shard (default: 1MiB)').argParser(parseSize)

export function checkShardSize(shardSize: number | undefined): void {
  if (shardSize !== undefined) checkInteger('--shard-size', shardSize, 1, MAX_SHARD_SIZE)
}

export async function measureAndJudge(options: MeasureOptions): Promise<Measurement & { steady: boolean }> {
  const [cpu, loop] = [process.cpuUsage(), performance.eventLoopUtilization()]
  const measurement = await measure(options)
  const { user, system } = process.cpuUsage(cpu)
  const hadCore = (user + system) / 1000 >= LEAST_CORE_SHARE * performance.eventLoopUtilization(loop).active
  return { ...measurement, steady: hadCore && isSteady(measurement) }
}

/** Wasm's speed, that of JS, and their ratio. */
export function speedCells(measurement: Measurement, operation: Operation): string[] {
  const { wasm, js } = measurement
  const ratio = ratioOf(measurement, operation)
  return [wasm ? speedText(wasm[operation]) : '-', speedText(js[operation]), ratio ? figureText(ratio) : '-']
}
