// npm run bench:pool -- [--json FILE]
import { monitorEventLoopDelay } from 'node:perf_hooks'
import { createCodec } from 'arraycodes'
import { createPool } from 'arraycodes/pool'
import { checkEqual, randomShards, upTo } from './codec/measure.js'
import { report } from './report.js'
import { mediansInTurns } from './turns.js'

const CODE = { dataShards: 10, parityShards: 4 }
const WORKERS = 2
const TURN_MS = 200
const MB = 1_024_000

const codec = createCodec(CODE)

function filledStripe(coder, data) {
  const stripe = coder.allocate(data[0].length)
  for (const [index, shard] of data.entries()) stripe.shards[index].set(shard)
  return { encode: () => stripe.encode(), parity: () => stripe.shards.slice(data.length) }
}

function arraysOver(Memory) {
  return (coder, data) => {
    const create = () => new Uint8Array(new Memory(data[0].length))
    const [inputs, parity] = [data.map(create), upTo(CODE.parityShards).map(create)]
    for (const [index, shard] of data.entries()) inputs[index].set(shard)
    return { encode: () => coder.encode(inputs, coder === codec ? parity : { parity }), parity: () => parity }
  }
}

const KINDS = {
  'shared stripes': filledStripe,
  'transferred stripes': filledStripe,
  'shared arrays': arraysOver(SharedArrayBuffer),
  'plain arrays': arraysOver(ArrayBuffer),
}

/** GB/s of data while each job is repeated for one turn. On one thread, the jobs alternate. */
async function speedOf(jobs, bytesPerJob) {
  const start = performance.now()
  let done = 0
  const repeat = async ({ encode }) => {
    for (; performance.now() - start < TURN_MS; done++) await encode()
  }
  await Promise.all(jobs.map(repeat))
  return (done * bytesPerJob) / (performance.now() - start) / 1e6
}

async function measure(kind, shardSize, jobCount) {
  // A pool transfers its stripes where it finds the flag that a page without isolation has.
  globalThis.crossOriginIsolated = kind !== 'transferred stripes'
  const pool = createPool({ ...CODE, workers: WORKERS })
  const data = randomShards(CODE.dataShards, shardSize)
  const [alone, pooled] = [codec, pool].map((coder) => upTo(jobCount).map(() => KINDS[kind](coder, data)))
  const bytes = CODE.dataShards * shardSize
  const delays = []
  const [one, two] = await mediansInTurns([
    () => speedOf(alone, bytes),
    async () => {
      const monitor = monitorEventLoopDelay({ resolution: 1 })
      monitor.enable()
      const speed = await speedOf(pooled, bytes)
      monitor.disable()
      delays.push(monitor.percentile(99) / 1e6)
      return speed
    },
  ])
  for (const job of [...alone, ...pooled]) checkEqual(kind, job.parity(), codec.encode(data))
  await pool.close()
  const speeds = { 'one thread': one, pool: two, ratio: two / one }
  return {
    memory: kind,
    'shard bytes': shardSize,
    'jobs at once': jobCount,
    ...speeds,
    'p99 delay, ms': Math.max(...delays.slice(1)),
  }
}

const rows = []
for (const shardSize of [MB / 8, MB, 4 * MB, 16 * MB]) {
  for (const jobCount of [1, 4]) rows.push(await measure('shared stripes', shardSize, jobCount))
}
for (const kind of Object.keys(KINDS).slice(1)) rows.push(await measure(kind, 4 * MB, 4))
report({
  [`${WORKERS} workers against one thread: GB/s of data encoded, k = 10, r = 4; the delay is the worst turn's`]: rows,
})
