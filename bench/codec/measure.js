import { randomFillSync } from 'node:crypto'
import { Bench } from 'tinybench'
import { mediansInTurns, ROUNDS } from '../turns.js'

export const TURN_MS = 60

export const upTo = (count, from = 0) => Array.from({ length: count }, (_, i) => from + i)
export const randomShards = (count, size) => upTo(count).map(() => randomFillSync(new Uint8Array(size)))

/** The median milliseconds that `call` takes, once it is warm. */
export async function timeCalls(call, milliseconds, async = false) {
  const bench = new Bench({
    time: milliseconds,
    iterations: 2,
    warmupTime: milliseconds / 2,
    warmupIterations: 1,
    throws: true,
  })
  bench.add('call', call, { async })
  const [task] = await bench.run()
  return task.result.latency.p50
}

export function checkEqual(who, actual, expected) {
  if (expected.some((shard, index) => Buffer.compare(shard, actual[index]) !== 0))
    throw new Error(`${who} gave wrong bytes`)
}

/** `count` of the k data shards for each round: neighbours first, then scattered by a fixed generator. */
function lossesOf(k, count) {
  let state = 7
  const random = () => {
    state = (state * 48271) % 0x7fffffff
    return state
  }
  return upTo(ROUNDS).map((round) => {
    const order = upTo(k).map((shard) => [round === 0 ? shard : random(), shard])
    return order
      .sort(([a], [b]) => a - b)
      .slice(0, count)
      .map(([, shard]) => shard)
      .sort((a, b) => a - b)
  })
}

/**
 * GB/s of data shards for each contender that takes the job. A job is { options, size, rebuild }, and its `losing` may change each round's losses. A contender's
 * `start(job, data)` gives `time(lost, milliseconds)`, which checks its output too, and perhaps `stop()`.
 */
export async function race(contenders, job, milliseconds = TURN_MS) {
  const { dataShards: k, parityShards: r } = job.options
  const data = randomShards(k, job.size)
  const runners = []
  for (const { name, start } of contenders) {
    const runner = await start(job, data)
    if (runner) runners.push({ name, runner })
  }
  const losses = lossesOf(k, job.rebuild ? Math.min(k, r) : 0).map((lost, round) => job.losing?.(lost, round) ?? lost)
  const times = await mediansInTurns(
    runners.map(
      ({ runner }) =>
        (round) =>
          runner.time(losses[round], milliseconds),
    ),
  )
  for (const { runner } of runners) await runner.stop?.()
  return Object.fromEntries(runners.map(({ name }, i) => [name, (k * job.size) / times[i] / 1e6]))
}
