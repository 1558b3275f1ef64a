// Makes each call once on a code with a huge p, and checks its bytes. Prints JSON: milliseconds, and the peak memory.
import { randomFillSync } from 'node:crypto'
import { existsSync, readFileSync } from 'node:fs'
import { createCodec } from 'arraycodes'

const MOST_BYTES = 5e6

const results = {}
function timed(name, call) {
  const start = performance.now()
  const result = call()
  results[name] = Math.round(performance.now() - start)
  return result
}

function checkEqual(name, actual, expected) {
  if (expected.some((shard, i) => Buffer.compare(shard, actual[i]) !== 0)) throw new Error(`${name} gave wrong bytes`)
}

/** On Linux, maxRSS starts at that of the process that started this one. */
function peakKibibytes() {
  if (!existsSync('/proc/self/status')) return process.resourceUsage().maxRSS
  return Number(readFileSync('/proc/self/status', 'utf8').match(/VmHWM:\s*(\d+)/)[1])
}

const options = JSON.parse(process.argv[2])
const { dataShards: k, parityShards: r } = options
const codec = timed('createCodec', () => createCodec(options))
const shardSize = codec.rows * Math.max(1, Math.floor(MOST_BYTES / (k + r) / codec.rows))
const data = Array.from({ length: k }, () => randomFillSync(new Uint8Array(shardSize)))
const shards = [...data, ...timed('encode', () => codec.encode(data))]

// A gap among the parities is the hardest loss for EVENODD and RDP.
const gaps = r > 3 ? [k + 1, k + 4].slice(0, r >> 2) : []
const lost = [...[...shards.keys()].filter((shard) => !gaps.includes(shard)).slice(0, r - gaps.length), ...gaps]
const survivors = shards.map((shard, index) => (lost.includes(index) ? null : shard))
const rebuilt = timed('reconstruct', () => codec.reconstruct(survivors))
checkEqual('reconstruct', rebuilt, shards)

const plan = timed('planRepair', () => codec.planRepair(0, { shardSize }))
const pieces = plan.reads.map(({ shard, offset, length }) => shards[shard].subarray(offset, offset + length))
checkEqual('repair', [timed('repair', () => codec.repair(plan, pieces))], [data[0]])

// `correct` finds the old bytes to be the wrong ones only if `update` was right.
const write = { shard: k - 1, offset: 1, before: data[k - 1].slice(1), after: randomFillSync(data[0].slice(1)) }
timed('update', () => codec.update(shards.slice(k), write))
timed('correct', () => codec.correct(shards))
checkEqual('update or correct', [data[k - 1].subarray(1)], [write.after])

console.log(JSON.stringify({ ...results, 'peak MB': Math.round((1024 * peakKibibytes()) / 1e6) }))
