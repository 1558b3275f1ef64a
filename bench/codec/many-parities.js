// The `cauchy` family beside `blaum-roth` and the Reed-Solomon peers, with shards of 64 KB in place.
import { createCodec } from 'arraycodes'
import { isalAvx2, isalBest } from '../peers/index.js'
import { reedSolomon } from '../peers/reed-solomon/index.js'
import { mediansInTurns } from '../turns.js'
import { jsInThread } from './js-thread.js'
import { checkEqual, race, randomShards, TURN_MS, timeCalls, upTo } from './measure.js'
import { zeroCopy } from './ours.js'

export const MANY_PARITIES = ['20+10', '10+20', '50+15', '29+51', '32+32', '64+64']
const FAMILIES = ['cauchy', 'blaum-roth']
const SHARD_BYTES = 65_536

function* shapes(names = MANY_PARITIES) {
  for (const name of names) {
    const [dataShards, parityShards] = name.split('+').map(Number)
    yield [name, { dataShards, parityShards }]
  }
}

/** Each family gets whole blocks of its own, so that neither pays for a short one. */
function sizeFor(options) {
  const { rows, params } = createCodec(options)
  return Math.ceil(SHARD_BYTES / rows / params.symbolSize) * rows * params.symbolSize
}

/** A contender of one family, on shards of its own size. Its times are scaled to the job's. */
const ofFamily = (family, { start }) => ({
  name: family,
  async start(job) {
    const options = { ...job.options, family }
    const size = sizeFor(options)
    const runner = await start({ options, size }, randomShards(options.dataShards, size))
    return { ...runner, time: async (...turn) => ((await runner.time(...turn)) * job.size) / size }
  },
})

async function* encoding(names, contenders, quick) {
  for (const [name, options] of shapes(names)) {
    const speeds = await race(contenders.filter(Boolean), { options, size: SHARD_BYTES }, quick ? 1 : TURN_MS)
    yield { 'k+r': name, ...speeds, 'cauchy / blaum-roth': speeds.cauchy / speeds['blaum-roth'] }
  }
}

export function manyEncode(quick) {
  const ours = FAMILIES.map((family) => ofFamily(family, zeroCopy('wasm')))
  return encoding(MANY_PARITIES, [...ours, reedSolomon, isalAvx2, isalBest], quick)
}

export function manyInJs(quick) {
  const contenders = FAMILIES.map((family) => ofFamily(family, jsInThread(family)))
  return encoding(['20+10', '32+32'], contenders, quick)
}

/** Gives a function that times the rebuild of `only`, in milliseconds for each GB of data. */
function rebuilder(options, lost, only, milliseconds) {
  const { dataShards: k } = options
  const size = sizeFor(options)
  const stripe = createCodec(options).allocate(size)
  for (const [index, shard] of randomShards(k, size).entries()) stripe.shards[index].set(shard)
  stripe.encode()
  const expected = stripe.shards.map((shard) => shard.slice())
  return async () => {
    for (const shard of only) stripe.shards[shard].fill(0)
    const time = await timeCalls(() => stripe.reconstruct(lost, { only }), milliseconds)
    checkEqual(options.family, stripe.shards, expected)
    return (time * 1e9) / (k * size)
  }
}

/** With all the other shards at hand, `blaum-roth` reads them all, which takes fewer XORs than reading just k. */
export async function* fewLost(quick) {
  for (const [name, options] of shapes()) {
    const { dataShards: k, parityShards: r } = options
    for (const only of [[3], [3, 7]]) {
      const unread = upTo(r - only.length, k + only.length)
      for (const [from, lost] of Object.entries({ 'k others': [...only, ...unread], 'all others': only })) {
        const timers = FAMILIES.map((family) => rebuilder({ ...options, family }, lost, only, quick ? 1 : TURN_MS))
        const [ours, other] = (await mediansInTurns(timers)).map((time) => 1000 / time)
        yield { 'k+r': name, lost: only.length, from, cauchy: ours, 'blaum-roth': other, ratio: ours / other }
      }
    }
  }
}
