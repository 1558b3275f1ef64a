// The `bench` command: measures a code on this machine.
import { setImmediate } from 'node:timers/promises'
import type { Command } from 'commander'
import { range } from '../../core/base/basics/numbers.js'
import { checkInteger } from '../../core/base/options/check.js'
import type { BackendName } from '../../core/base/options/types.js'
import { type Codec, createCodec } from '../../core/internal.js'
import { addCodeFlags, type CodeFlags, codecOptions } from '../flags.js'
import { type Action, finishCommand } from '../run.js'
import { formatSize, parseSize } from '../sizes.js'
import { codeTitle, table } from '../wording.js'

const ROUNDS = 5
const ROUND_MILLISECONDS = 60
const MAX_SHARD_SIZE = 64 * 2 ** 20

interface Flags extends CodeFlags {
  readonly shardSize?: number
}

/** In bytes of data per second. */
interface Speeds {
  readonly backend: BackendName
  readonly encode: number
  readonly rebuild: number
}

/** The best of a few rounds, since the first ones run before the engine has optimised the code. */
async function callsPerSecond(work: () => void, signal: AbortSignal | undefined): Promise<number> {
  let best = 0
  for (let round = 0; round < ROUNDS; round++) {
    await setImmediate(undefined, { signal })
    const start = performance.now()
    let calls = 0
    do {
      work()
      calls++
    } while (performance.now() - start < ROUND_MILLISECONDS)
    best = Math.max(best, (1000 * calls) / (performance.now() - start))
  }
  return best
}

async function measure(codec: Codec, shardSize: number, signal: AbortSignal | undefined): Promise<Speeds> {
  const { dataShards, parityShards } = codec.params
  const stripe = codec.allocate(shardSize)
  try {
    // XOR takes the same time on any bytes, but untouched memory would all be one page of zeros.
    for (const [index, shard] of stripe.shards.entries()) shard.fill(index + 1)
    const lost = range(parityShards)
    const speed = async (work: () => void): Promise<number> =>
      Math.round(dataShards * shardSize * (await callsPerSecond(work, signal)))
    const encode = await speed(() => stripe.encode())
    return { backend: codec.backend, encode, rebuild: await speed(() => stripe.reconstruct(lost)) }
  } finally {
    stripe.free()
  }
}

const bench: Action<Flags> = async (_, { shardSize: wanted = 2 ** 20, ...flags }, { signal }) => {
  const first = createCodec(codecOptions(flags))
  const { params, rows } = first
  const compare = first.backend === 'wasm' && flags.backend !== 'wasm'
  const codecs = compare ? [first, createCodec({ ...params, backend: 'js' })] : [first]
  const shardSize = Math.ceil(checkInteger('--shard-size', wanted, 1, MAX_SHARD_SIZE) / rows) * rows
  const results: Speeds[] = []
  for (const codec of codecs) results.push(await measure(codec, shardSize, signal ?? undefined))
  const lines = table([
    ['back end', 'encode', `rebuild ${params.parityShards}`],
    ...results.map(({ backend, encode, rebuild }) => [backend, `${formatSize(encode)}/s`, `${formatSize(rebuild)}/s`]),
  ])
  const heading = `${codeTitle(params)}; shards of ${formatSize(shardSize)} in memory, one thread`
  return { json: { params, shardSize, results }, lines: [heading, ...lines] }
}

export function addBench(program: Command): void {
  const command = program
    .command('bench')
    .description('measure how fast this machine encodes and rebuilds')
    .option('--shard-size <size>', 'bytes per shard (default: 1MiB)', parseSize)
  const examples = ['arraycodes bench', 'arraycodes bench -k 6 -r 2 --shard-size 64K --json']
  finishCommand(addCodeFlags(command), examples, bench)
}
