// The codes with cheap repair, and wide stripes, beside the SIMD Reed-Solomon at the same k and r.
import { createCodec } from 'arraycodes'
import { reedSolomon, reedSolomonStripe } from '../peers/reed-solomon/index.js'
import { mediansInTurns } from '../turns.js'
import { checkEqual, race, randomShards, TURN_MS, timeCalls } from './measure.js'
import { zeroCopy } from './ours.js'

const CODES = [
  ['optimal-repair', 10, 4, 2 ** 20],
  ['optimal-repair', 6, 3, 2 ** 20],
  ['weak-optimal', 6, 3, 2 ** 20],
  ['weak-optimal', 6, 4, 2 ** 20],
  ['evenodd', 32, 4, 2 ** 18],
  ['evenodd', 48, 4, 2 ** 18],
]

/** Both sides get data shard 1 back: we from the pieces of its plan, and the peer from k shards where they lie. */
async function repairOfOne(options, size) {
  const codec = createCodec(options)
  const data = randomShards(options.dataShards, size)
  const shards = [...data, ...codec.encode(data)]
  const plan = codec.planRepair(1, { shardSize: size })
  const pieces = plan.reads.map(({ shard, offset, length }) => shards[shard].slice(offset, offset + length))
  const peer = await reedSolomonStripe(data, options.parityShards)
  const calls = [() => codec.repair(plan, pieces), () => peer.reconstruct([1])]
  peer.shards[1].fill(0)
  const [ours, theirs] = await mediansInTurns(calls.map((call) => () => timeCalls(call, TURN_MS)))
  checkEqual('the repair of one shard', [calls[0](), peer.shards[1]], [data[1], data[1]])
  return { 'repair, ms': ours, 'repair / RS': theirs / ours }
}

export async function* repairCodes() {
  for (const [family, dataShards, parityShards, about] of CODES) {
    const options = { family, dataShards, parityShards }
    const { rows } = createCodec(options)
    const size = Math.ceil(about / rows) * rows
    const row = { code: `${family} ${dataShards}+${parityShards}` }
    for (const job of ['encode', 'rebuild']) {
      const speeds = await race([zeroCopy('wasm'), reedSolomon], { options, size, rebuild: job === 'rebuild' })
      Object.assign(row, { [job]: speeds.wasm, [`${job} / RS`]: speeds.wasm / speeds['RS SIMD'] })
    }
    yield { ...row, ...(family === 'evenodd' ? {} : await repairOfOne(options, size)) }
  }
}
