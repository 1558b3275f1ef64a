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

/**
 * All get data shard 1 back. We take the pieces of its plan as plain arrays. The peer is timed with its k shards where
 * they lie, and also with plain arrays, which it must copy in. Outputs exist beforehand.
 */
async function repairOfOne(options, size) {
  const codec = createCodec(options)
  const data = randomShards(options.dataShards, size)
  const shards = [...data, ...codec.encode(data)]
  const plan = codec.planRepair(1, { shardSize: size })
  const pieces = plan.reads.map(({ shard, offset, length }) => shards[shard].slice(offset, offset + length))
  const peer = await reedSolomonStripe(data, options.parityShards)
  const sources = peer.shards.slice(0, data.length + 1).map((shard) => shard.slice())
  const outputs = randomShards(2, size)
  function withCopies() {
    for (const [index, source] of sources.entries()) if (index !== 1) peer.shards[index].set(source)
    peer.reconstruct([1])
    outputs[1].set(peer.shards[1])
  }
  const calls = [() => codec.repair(plan, pieces, { into: outputs[0] }), () => peer.reconstruct([1]), withCopies]
  const [ours, inPlace, plain] = await mediansInTurns(calls.map((call) => () => timeCalls(call, TURN_MS)))
  peer.shards[1].fill(0)
  withCopies()
  checkEqual('the repair of one shard', outputs, [data[1], data[1]])
  return { 'repair, ms': ours, 'repair / RS': inPlace / ours, 'repair / RS plain': plain / ours }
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
